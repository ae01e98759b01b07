"""The values that ``--help`` lists. Their homes import statsmodels, so a test keeps these equal."""

FAMILIES = (
    "gaussian",
    "binomial",
    "poisson",
    "gamma",
    "inverse_gaussian",
    "negative_binomial",
    "tweedie",
)
LINKS = ("logit", "probit", "cloglog", "loglog", "cauchy", "identity", "log", "sqrt", "inverse")
PROBABILITY_LINKS = ("logit", "probit", "cloglog", "loglog", "cauchy")
MEASURES = ("risk_difference", "risk_ratio", "rmst_difference")
ESTIMANDS = ("ATE", "ATT", "ATC", "ATO", "ATM", "ATEN")
METHODS = ("ipw", "aipw", "gcomp")
PS_METHODS = ("glm", "cbps", "ipt", "entropy")
SCENARIOS = ("binary_rare", "binary_common", "count", "continuous", "binary", "paper")
