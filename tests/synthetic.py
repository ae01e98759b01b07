"""A synthetic cohort with a column for every option, and an analysis that uses each option."""

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.genmod import families

from msm_design import StackedCox, StackedGEE, StackedSurvival


def cohort(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    v = rng.integers(2, size=n)
    score = expit(-0.4 + 0.7 * x - 0.4 * z + 0.3 * v)
    t = (rng.random(n) < score).astype(int)
    years = rng.uniform(0.5, 2, n)
    event_time = rng.exponential(1 / np.exp(-0.5 + 0.4 * x - 0.4 * t))
    y = 2 + x + 0.5 * v + 0.5 * t + rng.normal(size=n)
    columns = {
        "x": x,
        "z": z,
        "v": v,
        "t": t,
        "level": np.digitize(0.6 * x + rng.logistic(size=n), [-0.7, 0.7]),
        "y": y,
        "y_seen": np.where(rng.random(n) < expit(1.5 + 0.5 * x - 0.5 * t), y, np.nan),
        "event": (rng.random(n) < expit(-1.2 + 0.5 * x + 0.5 * t)).astype(int),
        "visits": rng.poisson(years * np.exp(0.3 * x - 0.3 * t)),
        "cost": rng.gamma(3, np.exp(0.3 * x + 0.2 * t)),
        "years": years,
        "time": np.ceil(20 * np.minimum(event_time, years)) / 20,
        "died": (event_time <= years).astype(int),
        "site": rng.integers(50, size=n),
        "survey": rng.uniform(0.5, 3, n),
        "score": score,
    }
    data = pd.DataFrame(columns)
    # 2 is a competing event.
    data["cause"] = np.where(data.died & (rng.random(n) < expit(z - 1)), 2, data.died)
    data["start"] = np.floor(20 * data.time * rng.random(n) ** 4) / 20
    return data


_LOG_BINOMIAL = families.Binomial(families.links.Log())
_PROBIT = families.Binomial(families.links.Probit())
_THREE_LEVELS = {"formula": "y ~ C(level)", "propensity": "level ~ x + z", "term": "C(level)[T.2]"}

# Keyword arguments for `build`; "term" is for planning.
ANALYSES = {
    "gaussian": {},
    "logit": {"formula": "event ~ t", "family": "binomial"},
    "risk_ratio": {"formula": "event ~ t + v", "family": _LOG_BINOMIAL},
    "probit_msm": {"formula": "event ~ t + x", "family": _PROBIT},
    "gamma": {"formula": "cost ~ t + x", "family": "gamma"},
    "modifier": {"formula": "y ~ t * v", "term": "t:v"},
    **{name: {"estimand": name} for name in ("ATT", "ATC", "ATO", "ATM", "ATEN")},
    "stabilized": {"formula": "y ~ t + v", "stabilized": True},
    "stabilized_given_v": {"formula": "y ~ t + v", "stabilized": "~ v"},
    "clip": {"clip": (0.2, 0.7)},
    "trim": {"trim": (0.15, 0.8)},
    "ps_link": {"ps_link": "probit"},
    "cloglog_score": {"ps_link": "cloglog"},
    "three_levels_ipt": _THREE_LEVELS | {"ps_method": "ipt"},
    "cbps": {"ps_method": "cbps", "formula": "time ~ t", "status": "died", "stabilized": True},
    "entropy": {"ps_method": "entropy", "formula": "y ~ t + v", "sampling_weights": "survey"},
    "balanced_att": {"ps_method": "entropy", "estimand": "ATT", "trim": (0.15, 0.8)},
    "scores": {"scores": "score", "method": "aipw", "estimand": "ATT", "trim": (0.15, 0.8)},
    "exposure": {"formula": "visits ~ t", "family": "poisson", "exposure": "years"},
    "negative_binomial": {
        "formula": "visits ~ t",
        "family": "negative_binomial",
        "exposure": "years",
    },
    "offset": {"offset": "years"},
    "groups": {"groups": "site"},
    "sampling_weights": {"sampling_weights": "survey"},
    "censoring": {"formula": "y_seen ~ t", "censoring": "~ t + x"},
    "aipw": {"formula": "event ~ t", "family": "binomial", "method": "aipw"},
    "aipw_censored": {"formula": "y_seen ~ t", "censoring": "~ t + x", "method": "aipw"},
    "aipw_rate": {
        "formula": "visits ~ t",
        "family": "poisson",
        "exposure": "years",
        "method": "aipw",
    },
    "gcomp": {"method": "gcomp", "outcome_model": "y ~ t * x + v"},
    "three_levels": _THREE_LEVELS,
    "three_levels_att": _THREE_LEVELS | {"estimand": "ATT", "treated": 1, "method": "aipw"},
    "three_levels_ato": _THREE_LEVELS | {"estimand": "ATO"},
    "three_levels_atm": _THREE_LEVELS | {"estimand": "ATM"},
    "gcomp_atc": {
        "formula": "visits ~ t",
        "family": "poisson",
        "exposure": "years",
        "method": "gcomp",
        "estimand": "ATC",
    },
    "cox": {"formula": "time ~ t", "status": "died"},
    "cox_everything": {
        "formula": "time ~ t + v",
        "status": "died",
        "stabilized": "~ v",
        "estimand": "ATT",
        "groups": "site",
        "sampling_weights": "survey",
    },
    "cox_strata": {
        "formula": "time ~ t + x",
        "status": "cause",
        "competing": 2,
        "ties": "efron",
        "entry": "start",
        "strata": "v",
    },
    "risk_at_horizon": {
        "formula": "time ~ t",
        "status": "died",
        "horizon": 1,
        "measure": "risk_ratio",
    },
    "rmst": {
        "formula": "time ~ t",
        "status": "cause",
        "competing": 2,
        "entry": "start",
        "horizon": 1.5,
        "measure": "rmst_difference",
        "estimand": "ATO",
    },
    "everything": {
        "formula": "y_seen ~ t + v",
        "censoring": "~ t + x",
        "stabilized": "~ v",
        "estimand": "ATO",
        "ps_link": "probit",
        "clip": (0.2, 0.7),
        "trim": (0.1, 0.85),
        "sampling_weights": "survey",
    },
}


def build(data, formula="y ~ t", propensity="t ~ x + z + v", term=None, **options):
    model = StackedCox if "status" in options else StackedGEE
    model = StackedSurvival if "horizon" in options else model
    return model.from_formula(formula, data, propensity=propensity, **options)
