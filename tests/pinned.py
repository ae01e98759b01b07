"""Every kind of fit and plan, with the numbers and statements that release 0.2.0 gave.

They prove nothing right, but show what a change alters. After one that is meant to, run
``python -m tests.pinned`` and read the diff of the fixture.
"""

import json
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from msm_design import __version__, design_from_summary, design_outcome_free
from tests.longitudinal.cases import VARIED, case_data, case_model
from tests.synthetic import ANALYSES, build, cohort

FIXTURE = Path(__file__).parent / "fixtures" / "pinned.json"
SEEDED = {"n_boot": 20, "n_ucb": 20, "rng": 5}
SCHEDULE = {"baseline": 0.3, "horizon": 1, "follow_up": 1, "accrual": 1, "loss_rate": 0.05}

# Further questions, each put to one of ANALYSES.
QUESTIONS = {
    "schedule": ("cox", SCHEDULE | {"effect_ratio": 0.7}),
    "schedule_at_horizon": ("risk_at_horizon", SCHEDULE | {"effect_ratio": 0.7, "horizon": 1.5}),
    "baseline": ("logit", {"effect_ratio": 2, "baseline": 0.05, "dropout": 0.1}),
    "baseline_sandwich": ("logit", {"effect_ratio": 2, "baseline": 0.1, "variance": "sandwich"}),
    "power": ("logit", {"effect_ratio": 2, "nobs": (600, 200)}),
    "detectable": ("logit", {"nobs": 900}),
    "detectable_model": ("logit", {"nobs": 900, "variance": "model"}),
    "margin_ruled_out": ("exposure", {"effect_ratio": 1, "nobs": 900, "variance": "model"}),
    "margin": ("gaussian", {"effect": 0, "margin": 0.2, "alternative": "smaller"}),
    "half_width": ("gamma", {"half_width": 0.1, "rule": "ucb_mean"}),
    "prevalence": ("trim", {"effect": 0.3, "prevalence": 0.2, "rule": "pilot"}),
    "n_groups": ("groups", {"effect": 0.3, "n_groups": 80}),
    "simulated": ("logit", {"effect_ratio": 5, "baseline": 0.05, "n_sims": 100}),
}
# Outcomes that are assumed, for plans without outcomes or without a pilot.
ASSUMED = {
    "gaussian": {"family": "gaussian", "effect": 0.3, "sd": 1.5},
    "binomial": {"family": "binomial", "effect_ratio": 0.7, "baseline": 0.2, "estimand": "ATT"},
    "poisson": {"family": "poisson", "effect_ratio": 1.3, "baseline": 0.8, "sd": (1.2, 1.4)},
    "detectable": {"family": "binomial", "baseline": 0.2, "nobs": 2000},
    "cox": {"family": "cox", "effect_ratio": 0.7} | SCHEDULE,
    "rmst": {"family": "survival", "measure": "rmst_difference", "effect": 0.05} | SCHEDULE,
}
SUMMARIES = {
    **{name: given | {"c_statistic": 0.7} for name, given in ASSUMED.items()},
    "overlap": ASSUMED["gaussian"] | {"overlap": 0.9, "r_squared": 0.1, "cov_type": "fixed"},
    "event_shares": {"family": "cox", "effect_ratio": 0.7, "overlap": 0.9}
    | {"event_shares": (0.4, 0.2), "cov_type": "jackknife"},
}


@cache
def model_of(name):
    if name in VARIED:
        return case_model(name, case_data(name, 300))
    return build(cohort(), **ANALYSES[name])


def _fit(name, cov_type):
    return model_of(name).fit(cov_type)


def _plan(name, cov_type="stacked", **question):
    results = _fit(name, cov_type)
    term = ANALYSES.get(name, {}).get("term")
    if name in VARIED and np.ndim(results.lsvf):
        term = results.lsvf.index[0]
    return results.design(term=term, **question, **SEEDED)


def _without_outcomes(**assumed):
    return design_outcome_free("t ~ x + z + v", cohort(), **assumed, **SEEDED)


FITS = {
    f"{name}-{cov_type}": partial(_fit, name, cov_type)
    for name in (*ANALYSES, *VARIED)
    for cov_type in ("stacked", "fixed", "jackknife")
}
PLANS = {
    **{
        f"{name}-{variance}": partial(_plan, name, effect=0.2, variance=variance)
        for name in ANALYSES
        for variance in ("sandwich", "model")
    },
    **{
        f"{name}-{cov_type}": partial(_plan, name, cov_type, effect=0.2)
        for name in ("logit", "groups", "cox", VARIED[0])
        for cov_type in ("fixed", "jackknife")
    },
    **{name: partial(_plan, name, effect=0.2) for name in VARIED},
    **{name: partial(_plan, of, **question) for name, (of, question) in QUESTIONS.items()},
    **{f"no_outcomes-{name}": partial(_without_outcomes, **ASSUMED[name]) for name in ASSUMED},
    **{
        f"no_pilot-{name}": partial(design_from_summary, prevalence=0.3, **given)
        for name, given in SUMMARIES.items()
    },
}


def _numbers(*tables):
    values = [pd.DataFrame(table).to_numpy(float).ravel() for table in tables]
    return [float(f"{value:.9g}") for value in np.concatenate(values)]


def of_fit(results):
    tables = [results.params, results.bse, results.pvalues]
    if results.family is None:
        tables.append(results.curves([0.5, 1])[["risk", "se", "upper"]])
    try:
        tables.append(results.effect_table()[["estimate", "se", "upper"]])
    except ValueError as error:
        return {"numbers": _numbers(*tables), "text": str(error)}
    return {"numbers": _numbers(*tables), "text": ""}


def of_plan(plan):
    totals = [plan.nobs, plan.events, plan.person_time, plan.lsvf_cross_check]
    return {
        "numbers": _numbers(totals, plan.table, plan.sensitivity()),
        "text": plan.statement().replace(__version__, "VERSION"),
    }


def observed(make, describe):
    """Its numbers and words, or else its refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return describe(make())
        except ValueError as error:
            return {"numbers": [], "text": str(error)}


CASES = {f"fit {name}": partial(observed, make, of_fit) for name, make in FITS.items()}
CASES |= {f"plan {name}": partial(observed, make, of_plan) for name, make in PLANS.items()}

if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(case(), ensure_ascii=False)}' for name, case in CASES.items()]
    FIXTURE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
