"""In a large sample, each consistent estimator finds the true effect under options in pairs."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from msm_design import StackedGEE

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

EFFECT = 0.3


@cache
def population():
    """The rate ratio is the same in everyone, so every estimand has the same true value."""
    rng, n = np.random.default_rng(5), 120_000
    x, v = rng.uniform(-1.5, 1.5, n), rng.integers(2, size=n)
    t = rng.binomial(1, expit(-0.8 + 0.9 * x))
    years = rng.uniform(0.5, 1.5, n) * np.where(t, 0.4, 1)
    rate = np.exp(0.7 * x + 0.3 * v + EFFECT * t)
    columns = {"x": x, "v": v, "t": t, "years": years, "site": np.arange(n) // 10}
    columns |= {"y": rng.poisson(rate), "y_in_time": rng.poisson(rate * years)}
    columns |= {"seen": rng.random(n) < expit(1 + 0.8 * x - 0.8 * t), "survey": np.exp(0.3 * x)}
    return pd.DataFrame(columns)


OPTIONS = [
    *({"estimand": name} for name in ("ATT", "ATO")),
    *({"method": name} for name in ("aipw", "gcomp")),
    {"stabilized": True},
    {"trim": (0.15, 0.55)},
    {"exposure": "years"},
    {"groups": "site"},
    {"sampling_weights": "survey"},
    {"censoring": "~ t + x"},
    {"formula": "y ~ t + v"},
]


def misses_by(formula="y ~ t", propensity="t ~ x", **options):
    """In standard errors."""
    data = population()
    y = data["y_in_time" if "exposure" in options else "y"]
    data = data.assign(y=y.where(data["seen"] | ("censoring" not in options)))
    model = StackedGEE.from_formula(
        formula, data, propensity=propensity, family="poisson", **options
    )
    result = model.fit()
    return abs(result.params["t"] - EFFECT) / result.bse["t"]


def test_every_pair_recovers_the_effect():
    misses = {}
    for one, other in combinations(OPTIONS, 2):
        try:
            misses[str(one | other)] = misses_by(**one | other)
        except ValueError as error:
            assert "cannot be combined" in str(error)
    assert len(misses) > 40
    assert not {pair: miss for pair, miss in misses.items() if miss > 3.5}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"exposure": "years"},
        {"censoring": "~ t + x"},
        {"sampling_weights": "survey"},
        {"exposure": "years", "censoring": "~ t + x"},
    ],
    ids=str,
)
def test_aipw_needs_only_one_right_model(options):
    wrong_score, wrong_outcome = {"propensity": "t ~ v"}, {"outcome_model": "y ~ t + v"}
    assert misses_by(method="aipw", **wrong_score, outcome_model="y ~ t + x + v", **options) < 3.5
    assert misses_by(method="aipw", **wrong_outcome, **options) < 3.5
    assert misses_by(method="aipw", **wrong_score, **wrong_outcome, **options) > 10
