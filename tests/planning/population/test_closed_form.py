"""The closed form of the model-based variance gives what the stack does on expanded rows."""

import numpy as np
import pytest

from msm_design import design_outcome_free
from msm_design.planning.population.glm import glm_population
from msm_design.planning.population.glm.closed_form import has_closed_form
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

DATA = cohort(300)
DATA["until"] = DATA["time"] + 0.01
# One far outlier, and a level that only the controls have.
DATA["far"] = DATA["x"].mask(DATA.index == DATA["t"].idxmax(), 14.0)
DATA["lonely"] = (DATA["t"] == 0) & (DATA.index < 12)
BINARY = {"formula": "event ~ t", "family": "binomial"}
CASES = {
    "gaussian": ({}, {}),
    "logit": (BINARY, {"baseline": 0.1}),
    "risk_difference": (BINARY | {"link": "identity"}, {}),
    "gamma": ({"formula": "cost ~ t", "family": "gamma"}, {}),
    "rate": ({"formula": "visits ~ t", "family": "poisson", "exposure": "years"}, {}),
    "first_event": ({"formula": "died ~ t", "family": "poisson", "exposure": "until"}, {}),
    **{name: (BINARY | {"estimand": name}, {}) for name in ("ATT", "ATC", "ATO", "ATM", "ATEN")},
    "stabilized": ({"stabilized": True}, {}),
    "sampling_weights": ({"sampling_weights": "survey"}, {}),
    "groups": ({"groups": "site"}, {}),
    "prevalence": (BINARY, {"prevalence": 0.1}),
    "multiple": ({}, {"term": "-2 * t"}),
    "outlier": ({"propensity": "t ~ far + z"}, {}),
    "separated": ({"propensity": "t ~ x + lonely", "estimand": "ATT"}, {}),
    "no_constant": ({"propensity": "t ~ 0 + x + z"}, {}),
}


def both_ways(monkeypatch, make_plan):
    calls = []
    monkeypatch.setattr(
        glm_population, "has_closed_form", lambda *a: calls.append(has_closed_form(*a)) or calls[-1]
    )
    closed = make_plan().lsvf_boot
    assert calls
    assert all(calls)
    monkeypatch.setattr(glm_population, "has_closed_form", lambda *_: False)
    return closed, make_plan().lsvf_boot


@pytest.mark.parametrize("cov_type", ["stacked", "fixed"])
@pytest.mark.parametrize("name", CASES)
def test_a_fitted_outcome(name, cov_type, monkeypatch):
    options, planning = CASES[name]
    fit = build(DATA, **options).fit(cov_type)
    planning = planning | {"variance": "model", "n_boot": 12, "n_ucb": 2, "rng": 1}
    np.testing.assert_allclose(*both_ways(monkeypatch, lambda: fit.design(0.1, **planning)), 1e-6)


def test_an_assumed_outcome(monkeypatch):
    goal = {"family": "poisson", "exposure": "years", "baseline": 0.2, "effect_ratio": 0.7}
    values = both_ways(
        monkeypatch, lambda: design_outcome_free("t ~ x + z", DATA, n_boot=12, rng=1, **goal)
    )
    np.testing.assert_allclose(*values, rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["clip", "trim", "aipw", "censoring", "modifier", "three_levels", "scores", "cox"]
)
def test_other_analyses_write_out_their_rows(name):
    fit = build(DATA, **ANALYSES[name]).fit()._rows("design")
    assert not has_closed_form(fit.sample, fit.estimator)
