"""Times that are coarse, that start late, or whose horizon or reference arm is changed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from msm_design import StackedCox, StackedSurvival

QUICK = {"rule": "pilot", "n_boot": 5, "n_ucb": 5, "rng": 1}


def people(n_rows):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n_rows)
    t = rng.binomial(1, expit(0.7 * x))
    event = rng.exponential(1 / (0.15 * np.exp(0.5 * x - 0.3 * t)))
    leaves = rng.uniform(4, 10, n_rows)
    return pd.DataFrame({"x": x, "t": t, "time": np.minimum(event, leaves), "d": event < leaves})


def fit(data, formula="time ~ t", **options):
    kind = StackedSurvival if "horizon" in options else StackedCox
    return kind.from_formula(formula, data, status="d", propensity="t ~ x", **options).fit()


@pytest.mark.parametrize(
    "record",
    [np.ceil, lambda time: np.floor(time) + 0.5, lambda time: 2 ** np.ceil(np.log2(time + 0.3))],
    ids=["years", "midpoints", "doubling visits"],
)
def test_a_restricted_mean_is_planned_for_times_as_they_are_recorded(record):
    data = people(20_000)
    res = fit(data.assign(time=record(data.time)), horizon=3, measure="rmst_difference")
    with pytest.warns(SpecificationWarning, match="records them likewise") as doubts:
        sandwich = res.design(res.params["t"], **QUICK)
        modelled = res.design(res.params["t"], follow_up=3, **QUICK)
    assert len(doubts) == 2
    assert_allclose(modelled.lsvf, sandwich.lsvf, rtol=0.05)
    assert "records them likewise" in str(modelled.summary()).replace("\n", " ")
    # 400 studies have a standard error of 0.02.
    assert abs(modelled.simulate(n_sims=400, rng=1).table["power"].iloc[0] - 0.8) < 0.06


def test_fine_times_that_are_tied_change_nothing():
    data, how = people(6000), {"horizon": 3, "measure": "rmst_difference"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exact, weekly = (
            fit(data.assign(time=time), **how).design(0.1, follow_up=5, horizon=5, **QUICK).lsvf
            for time in (data.time, np.ceil(data.time * 52) / 52)
        )
    assert_allclose(weekly, exact, rtol=0.015)


def test_a_grid_of_horizons_warns_that_the_baseline_moves_with_it():
    res = fit(people(600), horizon=2)
    with pytest.warns(ValueWarning, match="each horizon here assumes another hazard"):
        res.design(-0.08, baseline=0.3, follow_up=4, **QUICK).sensitivity(horizon=[1, 2])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res.design(-0.08, follow_up=4, **QUICK).sensitivity(horizon=[2, 3])


def test_curves_on_the_scale_of_age_start_at_the_first_entry():
    data = people(600).assign(time=lambda d: d.time + 50, entry=50.0)
    res = fit(data, horizon=53, entry="entry", measure="rmst_difference")
    assert res.curves([10])[["risk", "se", "lower", "upper"]].isna().all(axis=None)
    assert (res.curves([0, 50])["risk"] == 0).all()
    for summary in (res.summary(), res.design(0.2, **QUICK).summary()):
        assert "start at time 50, the earliest entry" in " ".join(str(summary).split())


@pytest.mark.parametrize("formula", ["time ~ C(t, Treatment(1))", "time ~ I(1 - t)"])
@pytest.mark.parametrize(("options", "effect"), [({}, -0.4), ({"horizon": 2}, -0.08)])
def test_no_baseline_is_given_to_the_treated_when_they_are_the_reference(formula, options, effect):
    usual, turned = (fit(people(300), text, **options) for text in ("time ~ t", formula))
    assert turned.design(-effect, **QUICK).nobs == usual.design(effect, **QUICK).nobs
    with pytest.raises(ValueError, match="an MSM other than 'y ~ t'"):
        turned.design(-effect, baseline=0.3, follow_up=3, **QUICK)
