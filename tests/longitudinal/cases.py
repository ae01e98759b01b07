"""The reference analyses, and short ways to vary them."""

import json

import numpy as np
import pandas as pd
import pytest

from msm_design import StackedLongitudinal
from tests.reference import HERE
from tests.reference.histories import World, long_data, switching

CASES = {case["id"]: case for case in json.loads((HERE / "longitudinal.json").read_text())}
QUIET = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
# Between them, these have every kind of weight model.
VARIED = [
    "trial_per_protocol",
    "monthly_first_treatment",
    "monthly_both_losses",
    "leaky_final_censoring",
    "leaky_final_complete_cases",
    "cohort_event_unseen",
    "initiators_cloglog",
]


def case_data(name, n_people=None):
    data, id = long_data(CASES[name]["data"]), CASES[name]["options"]["id"]
    return data if n_people is None else data[data[id] < n_people]


def case_model(name, data=None, **changes):
    case = CASES[name]
    options = {key: case[key] for key in ("formula", "family", "link")} | case["options"] | changes
    data = case_data(name) if data is None else data
    return StackedLongitudinal.from_formula(data=data, context={"np": np}, **options)


def panel(n_people=120, n_periods=4, outcome="score", seed=0):
    """Whole histories, with no losses."""
    return World(n_people, seed).unfold(n_periods, switching(0.4), outcome)


def model(data, formula="y ~ cumsum(a) + period", **options):
    defaults = {"propensity": "a ~ x + lag(a)", "id": "id", "time": "period", "outcome": "repeated"}
    return StackedLongitudinal.from_formula(formula, data, **defaults | options)


def copied(data, counts):
    """Each person as often as `counts`, a Series by id, says."""
    copies = [
        data[data["id"].map(counts) > copy].assign(id=lambda d, copy=copy: d["id"] + 10**6 * copy)
        for copy in range(int(counts.max()))
    ]
    return pd.concat(copies, ignore_index=True)


def ids_in_order(fitted, data):
    """Of the people, as the stack has them."""
    fit = fitted.model._fit
    return data["id"].to_numpy()[fit.inputs.positions[: fit.sample.units.size]]
