import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, logit
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import design_from_summary
from msm_design.api.models.cox import StackedCox
from msm_design.planning.summaries.score_distribution import ScoreDistribution
from tests.reference import PLANNING

PSPOWER = PLANNING["pspower"]


def goal(given):
    side = "larger" if given["effect_size"] > 0 else "smaller"
    return {
        "effect": given["effect_size"],
        "prevalence": given["r"],
        "overlap": given.get("phi", 1),
        "estimand": given.get("estimand", "ATE"),
        "alpha": given["sig_level"],
        "power": given.get("power", 0.8),
        "alternative": "two-sided" if given["test"] == "two-sided" else side,
        "cov_type": "fixed",
    }


def check(plan, case):
    assert plan.lsvf == pytest.approx(case["internal"]["V"], rel=case["rtol_V"])
    if "power" in case["output"]:
        assert plan.power(case["input"]["sample_size"]) == pytest.approx(case["output"]["power"])
    else:
        # PSpower simulates the cases that carry a note.
        allowed = case["rtol_V"] if "note" in case else 0
        assert plan.nobs == pytest.approx(case["output"]["sample_size"], rel=allowed)


@pytest.mark.parametrize("case", PSPOWER["power_ps"])
def test_matches_power_ps(case):
    given = case["input"]
    check(
        design_from_summary(family="gaussian", sd=1, r_squared=given["rho2"], **goal(given)), case
    )


@pytest.mark.parametrize(
    "case", [c for c in PSPOWER["power_cox"] if c["input"]["method"] == "robust"]
)
def test_matches_power_cox_where_events_are_rare_and_proportional(case):
    """Only there does the risk set keep its first make-up, as PSpower's formula assumes."""
    given, rare = case["input"], 1e-5
    r, ratio = given["r"], np.exp(given["effect_size"])
    q = r * ratio / (r * ratio + 1 - r)

    def trial(d0, d1):
        return (r * d1 / q**2 + (1 - r) * d0 / (1 - q) ** 2) / (r * d1 + (1 - r) * d0) ** 2

    options = goal(given) | {"family": "cox", "event_shares": (rare, rare * ratio)}
    ours = design_from_summary(**options).table["lsvf"]
    assert ours["rct"] == pytest.approx(trial(rare, rare * ratio), rel=1e-4)
    if given.get("estimand") in ("ATO", "ATT"):
        design_effect = case["internal"]["V"] / trial(given["d0"], given["d1"])
        assert ours["summary"] / ours["rct"] == pytest.approx(design_effect, rel=0.1)


@pytest.mark.parametrize(
    ("ratio", "shares"), [(0.7, (0.05, 0.018)), (1.5, (0.6, 0.747)), (0.5, (0.3, 0.6))]
)
@pytest.mark.parametrize("estimand", ["ATE", "ATO"])
def test_cox_variance_is_that_of_a_large_simulated_study(ratio, shares, estimand):
    rng, n = np.random.default_rng(1), 200_000
    score = rng.beta(6, 14, n)
    t = rng.binomial(1, score)
    rate = ratio**t
    time, end = rng.exponential(1 / rate), -np.log1p(-np.take(shares, t)) / rate
    data = pd.DataFrame({"t": t, "x": logit(score), "time": np.fmin(time, end), "died": time < end})
    fitted = StackedCox.from_formula(
        "time ~ t", data, status="died", propensity="t ~ x", estimand=estimand
    ).fit()
    overlap = np.sqrt(score * (1 - score)).mean() / np.sqrt(0.21)
    plan = design_from_summary(
        family="cox",
        prevalence=0.3,
        overlap=overlap,
        effect_ratio=ratio,
        event_shares=shares,
        estimand=estimand,
    )
    assert plan.lsvf == pytest.approx(fitted.lsvf, rel=0.08)


def test_overlap_and_c_statistic_describe_one_beta_distribution():
    scores = ScoreDistribution(prevalence=0.4, concentration=5)
    assert scores.overlap == pytest.approx(PSPOWER["overlap_coef"][0]["output"]["phi"])
    area = integrate.quad(lambda e: stats.beta.pdf(e, 3, 3) * stats.beta.cdf(e, 2, 4), 0, 1)[0]
    assert scores.c_statistic == pytest.approx(area)
    assert ScoreDistribution.checked(0.4, None, area).concentration == pytest.approx(5)


@pytest.mark.parametrize(
    ("estimand", "tilt"), [("ATE", np.ones_like), ("ATT", lambda e: e), ("ATO", lambda e: e - e**2)]
)
def test_the_stacked_variance_matches_the_integral_of_the_squared_influence(estimand, tilt):
    center, spread = ScoreDistribution.checked(0.3, 0.9, None).logit_moments()
    x, mass = np.polynomial.hermite_e.hermegauss(60)
    mass, e = mass / mass.sum(), expit(center + spread * x)
    h = tilt(e) / (mass @ tilt(e))
    mean = 0.4**0.5 * (x - mass @ (h * x))
    fixed = mass @ (h**2 / (e * (1 - e)) * (mean**2 + 0.6))
    # With a constant effect, estimating the score removes the projection on its equations.
    design = np.array([x**0, x])
    shared = design @ (mass * h * mean)
    stacked = fixed - shared @ np.linalg.solve(design * (mass * e * (1 - e)) @ design.T, shared)
    summaries = {"prevalence": 0.3, "overlap": 0.9, "sd": 2, "r_squared": 0.4}
    plan = design_from_summary(family="gaussian", effect=1, estimand=estimand, **summaries)
    assert plan.lsvf == pytest.approx(4 * stacked, rel=1e-6)


def test_perfect_overlap_is_the_papers_trial():
    plan = design_from_summary(
        family="binomial", prevalence=0.25, c_statistic=0.5, effect_ratio=2, baseline=0.03
    )
    assert plan.table["nobs"].to_dict() == {"summary": 1940, "rct": 1940}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": 0.5}, "too little overlap"),
        ({"overlap": None, "c_statistic": 0.99}, "too little overlap"),
        ({"overlap": 1.1}, "overlap must be"),
        ({"c_statistic": 0.7}, "one of overlap= and c_statistic="),
        ({"baseline": None}, "baseline="),
        ({"sd": 1}, "sd has no place"),
        ({"family": "gamma"}, "Give sd="),
        ({"prevalence": 30}, "prevalence"),
        ({"event_shares": (0.1, 0.2)}, "family='cox'"),
        ({"family": "cox", "baseline": None}, "event_shares="),
        (
            {"family": "cox", "baseline": None, "event_shares": (0.3, 0.3), "overlap": 0.78},
            "too low",
        ),
    ],
)
def test_refusals(options, message):
    usual = {"family": "binomial", "prevalence": 0.3, "overlap": 0.9, "baseline": 0.1, "effect": 1}
    with pytest.raises(ValueError, match=message):
        design_from_summary(**usual | options)


def test_what_needs_a_bootstrap_says_so():
    plan = design_from_summary(family="gaussian", sd=1, prevalence=0.3, overlap=0.9, effect=1)
    for needs in (
        lambda: plan.assurance(50),
        plan.plot_lsvf,
        lambda: plan.lsvf_boot,
        plan.simulate,
    ):
        with pytest.raises(ValueError, match="made from summaries"):
            needs()


def test_a_rare_treatment_is_not_inflated():
    summaries = {
        "family": "gaussian",
        "sd": 1,
        "effect": 0.2,
        "prevalence": 0.02,
        "estimand": "ATO",
    }
    plan = design_from_summary(c_statistic=0.8, **summaries)
    assert plan.lsvf > plan.table.lsvf["rct"]
    with pytest.warns(ValueWarning, match="smaller arm"):
        assert design_from_summary(c_statistic=0.8, cov_type="fixed", **summaries).lsvf < plan.lsvf


def test_assumptions_that_are_easy_to_miss_are_shown():
    usual = {"prevalence": 0.3, "overlap": 0.95, "effect_ratio": 0.5}
    with pytest.warns(ValueWarning, match="opposite directions"):
        design_from_summary(family="cox", event_shares=(0.2, 0.4), **usual)
    plan = design_from_summary(family="negative_binomial", baseline=2, **usual)
    assert f"{6**0.5:.3g} in the comparison group" in plan.statement()


def test_a_size_that_owes_much_to_the_shape_of_the_scores_says_how_much():
    summaries = {"family": "gaussian", "sd": 1, "effect": 0.2, "cov_type": "fixed"}
    plan = design_from_summary(prevalence=0.5, c_statistic=0.9, **summaries)

    # With equal arms and fixed weights, V is 2 E[1 / e] = 2 + 2 exp(s^2 / 2) for logit-normal e.
    def c_statistic(spread):
        x = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
        treated = expit(spread * x)
        return np.average(np.cumsum(1 - treated) / np.sum(1 - treated), weights=treated)

    spread = optimize.brentq(lambda s: c_statistic(s) - 0.9, 0.1, 5)
    ratio = plan.lsvf / (2 + 2 * np.exp(spread**2 / 2))
    assert f"it is {ratio:.1f} times that of" in " ".join(str(plan.summary()).split())

    overlap = design_from_summary(prevalence=0.5, c_statistic=0.9, estimand="ATO", **summaries)
    assert "tails" not in str(overlap.summary())
