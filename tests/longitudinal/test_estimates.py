"""The numbers, against other software, numerical derivatives, refits and a forced truth."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from msm_design import StackedGEE, scenarios
from msm_design.support.parallel import Workers
from msm_design.support.randomness import Purpose, stream
from tests.longitudinal.cases import (
    CASES,
    QUIET,
    VARIED,
    case_data,
    case_model,
    copied,
    ids_in_order,
    model,
    panel,
)
from tests.reference.histories import World, stopped, switching

pytestmark = QUIET


@pytest.mark.parametrize("name", CASES)
def test_other_software_agrees(name):
    case, built = CASES[name], case_model(name)
    res, term = built.fit(), case["term"]
    found = {
        "estimate": res.params[term],
        "se": res.bse[term],
        "se_fixed_weights": built.fit("fixed").bse[term],
        "nobs": res.nobs,
        "n_rows": res.n_rows,
        "weights_sum": res.weights.sum(),
        "weights_max": res.weights.max(),
    }
    assert found == pytest.approx({key: case[key] for key in found}, rel=case["rtol"])
    for point in case.get("curves", []):
        row = res.curves(point["time"]).iloc[point["arm"]]
        assert row[list(point)].to_dict() == pytest.approx(point, rel=case["rtol"])
        difference = res.effect_table().loc["difference", "se"]
        assert difference == pytest.approx(case["risk_difference_se"], rel=case["rtol"])


@pytest.mark.parametrize("cov_type", ["stacked", "fixed", "jackknife"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stabilized": True, "truncate": (0.05, 0.95)},
        {"stabilized": "~ v", "censoring": "~ a + x"},
        {"family": "poisson", "exposure": "years"},
    ],
    ids=str,
)
def test_one_period_is_stacked_gee(options, cov_type):
    data = panel(150, 1).assign(years=lambda d: 1 + d["id"] % 3)
    data["y"] = data["y"].abs().round().where(data["id"] % 9 > 0)
    options = options | {"formula": "y ~ a + v", "data": data, "propensity": "a ~ x + v"}
    point = StackedGEE.from_formula(**options).fit(cov_type)
    long = model(outcome="final", **options).fit(cov_type)
    assert long.nobs == point.nobs
    assert_allclose(long.conf_int(), point.conf_int(), rtol=1e-7)
    if cov_type == "stacked":
        plans = [res.design(0.3, n_boot=30, rng=1) for res in (long, point)]
        assert_allclose(plans[0].lsvf_boot, plans[1].lsvf_boot, rtol=1e-5)


@pytest.mark.parametrize("name", VARIED)
def test_the_bootstrap_is_a_refit_on_copied_people(name):
    data, term = case_data(name, 400), CASES[name]["term"]
    res = case_model(name, data).fit()
    plan = res.design(0.3, term=term, n_boot=3, n_ucb=2, rng=7)
    draws = stream(7, Purpose.RESAMPLES, 0).integers(res.nobs, size=(3, res.nobs))
    for drawn, lsvf in zip(draws, plan.lsvf_boot, strict=True):
        counts = pd.Series(np.bincount(drawn, minlength=res.nobs), ids_in_order(res, data))
        refit = case_model(name, copied(data, counts)).fit()
        assert lsvf == pytest.approx(refit.nobs * refit.bse[term] ** 2, rel=1e-5)


def test_a_resample_may_lack_a_level_a_cell_or_every_loss():
    data = panel(80).assign(site=lambda d: np.where(d["id"] < 2, "rare", "usual"))
    data = data[~((data["id"] == 2) & (data["period"] > 1))]
    options = {"propensity": "a ~ x + lag(a) + site", "censoring": "~ x", "stabilized": True}
    res = model(data, **options).fit()
    fit, ids = res.model._fit, ids_in_order(res, data)
    is_always = data.groupby("id")["a"].first() == 1
    counts = pd.Series(1.0 * (ids > 2), ids) * ~is_always
    counts[ids[counts > 0][:5]] = 3
    draws = fit.sample.units.to_rows(counts[ids].to_numpy()[None].repeat(2, axis=0))
    resampled = fit.stack.solve(draws, fit.solution.starts())
    refit = model(copied(data, counts), **options).fit()
    assert_allclose(resampled.params[0], refit.params, rtol=1e-4)
    assert_allclose(resampled.variance(np.eye(3)[[1]]), refit.bse.iloc[1] ** 2, rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in VARIED if "complete" not in name])
def test_influence_is_the_derivative_by_a_persons_count(name):
    fit = case_model(name, case_data(name, 300))._fit
    people = fit.sample.units
    direction = np.random.default_rng(0).normal(size=people.size)
    up, down = fit.stack.solve(people.to_rows(1 + np.outer([1e-4, -1e-4], direction))).params
    influence = fit.estimate("stacked", Workers()).influence.to_numpy().T
    assert_allclose(influence @ direction, (up - down) / 2e-4, rtol=1e-5)


def test_the_jackknife_leaves_out_people_and_serves_the_curves():
    data = panel(40, 3, "event", seed=3)
    data["y"] = 1 * (np.random.default_rng(1).random(len(data)) < 0.3)
    options = {"formula": "y ~ cumsum(a) + first(x)", "outcome": "event", "stabilized": True}
    res = model(data, **options).fit("jackknife")
    refits = [model(data[data["id"] != person], **options).fit() for person in range(40)]
    for found, values in (
        (res.bse, [refit.params for refit in refits]),
        (res.curves()["se"], [refit.curves()["risk"] for refit in refits]),
    ):
        assert_allclose(found, np.sqrt(39 * np.var(values, axis=0)), rtol=1e-5)
    assert res.df_resid_inference == 39


def forced(treatment, outcome, n_periods):
    return World(200_000, 9).unfold(n_periods, lambda *_: np.inf if treatment else -np.inf, outcome)


def test_weighting_recovers_the_forced_means_where_adjustment_does_not():
    always, never = (forced(a, "score", 3).query("period == 2")["y"].mean() for a in (1, 0))
    data = World(40_000, 1).unfold(3, switching(0.7), "score")
    formula = "y ~ a + lag(a) + lag(a, 2)"
    res = model(data, formula, propensity="a ~ v + x + lag(a)", outcome="final").fit()
    effect = res.effect_table().loc["difference"]
    assert abs(effect["estimate"] - (always - never)) < 3 * effect["se"] < 0.1

    wide = data.pivot(index="id", columns="period")
    wide.columns = [f"{name}{period}" for name, period in wide.columns]
    for covariates in ("1", "v0 + x0 + x1 + x2"):
        adjusted = smf.ols(f"y2 ~ a0 + a1 + a2 + {covariates}", wide).fit().t_test("a0 + a1 + a2")
        assert abs(adjusted.effect[0] - (always - never)) > 10 * adjusted.sd[0, 0]


@cache
def forced_risks(always):
    world = scenarios.visits(400_000, rng=2, n_periods=3, always=always)
    return np.bincount(world["month"], world["died"]).cumsum() / 400_000


@pytest.mark.parametrize("is_per_protocol", [True, False])
def test_the_curves_recover_the_forced_risks_despite_losses(is_per_protocol):
    options = {
        "formula": "died ~ (a + lag(a) + lag(a, 2)) + C(month)",
        "propensity": "a ~ (old + x + lag(a)) * I(month == 0)",
    }
    if is_per_protocol:
        options = {
            "formula": "died ~ a * C(month)",
            "propensity": "a ~ old + x",
            "adherence": "~ old + x",
        }
    data = scenarios.visits(60_000, rng=1, n_periods=3)
    res = model(
        data, time="month", outcome="event", stabilized=True, censoring="~ x", **options
    ).fit()
    curves = res.curves()
    for arm in (0, 1):
        truth = forced_risks(bool(arm))
        own = curves[curves["arm"] == arm]
        error = np.sqrt(own["se"] ** 2 + truth * (1 - truth) / 400_000)
        assert (abs(own["risk"] - truth) < 3 * error).all()
        kept_to = stopped(data, data["a"] != arm).query(f"a == {arm}")
        crude = 1 - (1 - kept_to.groupby("month")["died"].mean()).prod()
        assert abs(crude - truth[-1]) > 4 * error.iloc[-1]


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.sampled_from(VARIED), st.integers(0, 999), st.floats(0.01, 100))
def test_order_labels_and_units_change_nothing(name, seed, unit):
    data, term = case_data(name, 300), CASES[name]["term"]
    other = data.sample(frac=1, random_state=seed).assign(x=lambda d: unit * d["x"] + seed)
    other = other.assign(id=other["id"].map("p{:04d}".format))
    before = other.copy()
    first, second = (case_model(name, frame).fit() for frame in (data, other))
    assert_allclose(second.cov_params(), first.cov_params(), rtol=1e-6)
    assert_allclose(second.weights, first.weights[second.weights.index], rtol=1e-6)
    assert list(second.weights.index) == [i for i in other.index if i in first.weights.index]
    sizes = [res.design(0.3, term=term, n_boot=10, rng=1).lsvf for res in (first, second)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-5)
    pd.testing.assert_frame_equal(other, before)


def test_balance_and_the_weight_table_are_those_worked_out_by_hand():
    data = panel(300)
    res = model(data, stabilized=True).fit()
    data["last"] = data.groupby("id")["a"].shift(fill_value=0)
    score = smf.logit("a ~ x + last", data).fit(disp=0).predict(data)
    assert_allclose(res.propensity_scores, score, rtol=1e-6)
    own = score.where(data["a"] == 1, 1 - score)
    share = data.groupby(["period", "last"])["a"].transform("mean")
    weight = (share.where(data["a"] == 1, 1 - share) / own).groupby(data["id"]).cumprod()
    assert_allclose(res.weights, weight, rtol=1e-6)
    spread = weight.groupby(data["period"]).agg(["mean", "min", "max"])
    assert_allclose(res.weight_table()[["mean", "min", "max"]], spread, rtol=1e-6)

    data["w"] = weight.groupby(data["id"]).shift(fill_value=1) / own
    control, treated = (rows for _, rows in data[data["period"] == 2].groupby("a"))
    gap = np.subtract(*(np.average(rows["x"], weights=rows["w"]) for rows in (treated, control)))
    expected = gap / np.sqrt((treated["x"].var() + control["x"].var()) / 2)
    assert res.balance().loc[(2, "x"), "smd_weighted"] == pytest.approx(expected, rel=1e-6)


def test_weights_balance_past_treatment_and_adherence():
    data = panel(20_000, 3)
    for options in (
        {"propensity": "a ~ v + x + lag(a)"},
        {"propensity": "a ~ v + x", "adherence": "~ v + x"},
    ):
        largest = model(data, stabilized=True, **options).fit().balance().abs().max()
        assert largest["smd_weighted"] < 0.06 < 0.25 < largest["smd_unweighted"]


def test_only_a_wrong_model_is_told_of_poor_balance():
    data = panel(4000, 3)
    texts = [
        str(model(data, propensity=f"a ~ v + x + {past}").fit().summary())
        for past in ("lag(a)", "lag(a, 2) + lag(a):x")
    ]
    assert ["Poor balance" in text for text in texts] == [False, True]
