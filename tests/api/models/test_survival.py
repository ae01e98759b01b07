"""Fitting times to an event: curves, the edge cases of their data, and what must not matter."""

import io
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from msm_design import Scenario, StackedCox, StackedSurvival, simulate_power
from tests.compare import assert_same_fit
from tests.synthetic import build, cohort

DATA = cohort(600)
RISK = {"horizon": 1.0}
WITH_RIVALS = {"status": "cause", "competing": 2}
BOTH = pytest.mark.parametrize("kind", [{"ties": "efron"}, RISK], ids=["cox", "curves"])


def fit(data=DATA, formula="time ~ t", cov_type="stacked", **options):
    return build(data, formula, **{"status": "died"} | options).fit(cov_type)


def by_hand(time, status, t, **columns):
    return pd.DataFrame({"time": time, "died": status, "t": t, **columns})


def unweighted(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit(data, propensity="t ~ 1", stabilized=True, **options)


def test_unweighted_curves_are_statsmodels_cumulative_incidence():
    curves = unweighted(DATA, **WITH_RIVALS).curves()
    for arm, own in DATA.groupby("t"):
        theirs = CumIncidenceRight(own.time, own.cause)
        ours = curves[(curves.arm == arm) & curves.time.isin(theirs.times)]
        assert len(ours) > 10
        assert_allclose(ours.risk, theirs.cinc[0][np.isin(theirs.times, ours.time)], atol=1e-12)


@pytest.mark.parametrize("formula", ["time ~ t", "time ~ t + x"])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.filterwarnings("ignore:Many times are tied")
def test_unweighted_cox_with_entry_and_strata_is_phreg(formula, ties):
    ours = unweighted(DATA, formula=formula, ties=ties, entry="start", strata="v")
    # statsmodels counts a row as at risk at its entry, so its entries are a moment later.
    how = {"status": DATA.died, "entry": DATA.start + 1e-6, "strata": DATA.v, "ties": ties}
    theirs = PHReg(DATA.time, DATA[ours.params.index], **how).fit()
    assert_allclose(ours.params, theirs.params, rtol=1e-6)


def test_curves_by_hand():
    data = by_hand([0, 1, 1, 2, 4, 1, 3, 3], [1, 1, 0, 1, 0, 1, 1, 1], [0] * 5 + [1] * 3)
    curves = unweighted(data).curves([5, 0, 1, 4, 2])
    assert list(curves) == ["arm", "time", "risk", "se", "lower", "upper", "at_risk"]
    assert curves.time.tolist() == [0, 1, 2, 4, 5] * 2
    assert_allclose(curves.risk, [0.2, 0.4, 0.7, 0.7, np.nan, 0, 1 / 3, 1 / 3, 1, 1])
    assert curves.at_risk.tolist() == [5, 4, 2, 1, 0, 3, 3, 2, 0, 0]
    # Greenwood's formula, and its limits on the scale of log(-log(1 - risk)).
    assert_allclose(curves.se[1], 0.6 * np.sqrt(1 / 20 + 1 / 12))
    assert_allclose(curves.loc[1, ["lower", "upper"]], [0.11824, 0.87427], atol=1e-4)
    assert_allclose(curves.loc[[5, 9], ["lower", "upper"]], [[0, 0], [1, 1]])


@pytest.mark.parametrize("cov_type", ["stacked", "fixed", "jackknife"])
@pytest.mark.parametrize("groups", [None, "site"])
def test_curves_at_the_horizon_are_the_fit(cov_type, groups):
    res = fit(DATA[:300], cov_type=cov_type, groups=groups, stabilized=True, **RISK, **WITH_RIVALS)
    table, curves = res.effect_table(0.1), res.curves(1.0, 0.1)
    assert_allclose(curves[["risk", "se", "lower", "upper"]], table.iloc[:2, :4], rtol=1e-6)
    assert_allclose(table.loc["risk_difference"][:2], [res.params["t"], res.bse["t"]])
    assert_allclose(res.predict({"t": [0, 1]}), curves.risk)


def test_the_measures_agree_with_each_other_and_with_the_area_under_the_curve():
    difference, ratio, area = (
        fit(**RISK, **WITH_RIVALS, measure=measure)
        for measure in ("risk_difference", "risk_ratio", "rmst_difference")
    )
    assert_allclose(ratio.effect_table(), difference.effect_table())
    assert_allclose(np.exp(ratio.conf_int().loc["t"]), ratio.effect_table().iloc[3, 2:4])
    lost = area.curves(np.arange(20) / 20).groupby("arm").risk.mean()
    assert_allclose(area.params, [1 - lost[0], lost[0] - lost[1]])


@pytest.mark.filterwarnings("ignore:Many times are tied")
def test_cox_curves_ignore_the_msm_its_strata_and_its_numerator():
    elaborate = fit(formula="time ~ t + x", stabilized="~ x", strata="v")
    pd.testing.assert_frame_equal(elaborate.curves(), fit(**RISK).curves())


def test_three_arms_have_three_curves():
    res = fit(formula="time ~ C(level)", propensity="level ~ 1", ties="efron")
    alone = unweighted(DATA.assign(t=1 * (DATA.level == 2)), **RISK).curves(1)
    assert_allclose(res.curves(1).iloc[2, 2:], alone.iloc[1, 2:])
    assert len(res.plot_curves().axes[0].get_legend().get_texts()) == 3


def test_default_times_are_thinned_and_need_no_array_of_rows_by_times():
    data = cohort(20_000)
    res = fit(data.assign(time=data.time + data.years / 100), **RISK)
    tracemalloc.start()
    curves = res.curves()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(curves) == 1000 and curves.time[0] == 0
    assert peak < 20_000 * 500 * 8 / 2


@BOTH
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.integers(0, 100))
def test_the_unit_of_time_rounding_and_the_order_of_rows_do_not_matter(kind, log_unit, seed):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    noisy = unit * (1 + 1e-12 * rng.normal(size=(2, 600)))
    data = DATA.assign(time=DATA.time * noisy[0], start=DATA.start * noisy[1])
    moved = kind | {name: unit for name in kind if name == "horizon"}
    ours = fit(data.iloc[rng.permutation(600)], entry="start", **moved, **WITH_RIVALS)
    plain = fit(entry="start", **kind, **WITH_RIVALS)
    assert_same_fit(ours, plain)
    assert_allclose(ours.curves(0.5 * unit).iloc[:, 2:], plain.curves(0.5).iloc[:, 2:], rtol=1e-9)


@BOTH
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(1, 15))
def test_splitting_rows_at_a_time_changes_nothing(kind, twentieths):
    at, data = twentieths / 20, DATA.assign(person=range(600), start=0.0)
    late = data.time > at
    first = data.assign(time=data.time.clip(upper=at), died=data.died * ~late)
    halves = pd.concat([first, data[late].assign(start=at)], ignore_index=True)
    how = {"propensity": "t ~ 1", "cov_type": "fixed", **kind}
    # Known scores keep the weights from following the number of rows.
    split = fit(halves.assign(e=0.5), entry="start", groups="person", scores="e", **how)
    whole = fit(data.assign(e=0.5), scores="e", **how)
    assert_allclose([split.params, split.bse], [whole.params, whole.bse], rtol=1e-8)


@BOTH
def test_swapping_the_arms_turns_the_sign(kind):
    ours, swapped = fit(**kind), fit(treated=0, **kind)
    assert_allclose([swapped.params["t"], swapped.bse["t"]], [-ours.params["t"], ours.bse["t"]])


def test_a_code_for_missing_among_the_times_joins_no_others():
    last = DATA.index[(DATA.died == 0) & (DATA.time == DATA.time.max())][0]
    assert_same_fit(
        fit(DATA.assign(time=DATA.time.mask(DATA.index == last, 1e12)), **RISK), fit(**RISK)
    )


def test_strata_may_be_columns_or_arrays():
    data = DATA.assign(high=np.where(DATA.z > 0, "high", "low"))
    joint = fit(data.assign(both=data.high + data.v.astype(str)), strata="both", ties="efron")
    for strata in (["v", "high"], data[["v", "high"]], (data.v + 2 * (data.z > 0)).tolist()):
        assert_same_fit(fit(data, strata=strata, ties="efron"), joint)
    covariates = data[["x", "z", "v"]].assign(const=1)
    arrays = data.time, data[["t"]], data.t, covariates
    res = StackedCox(*arrays, status=data.died, strata=data[["v", "high"]], ties="efron").fit()
    assert_same_fit(res, joint)
    with pytest.warns(ValueWarning, match="3 of 600 rows have missing"):
        fit(data.assign(high=data.high.mask(data.index < 3)), strata=["v", "high"], ties="efron")


def test_competing_events_are_censored_in_a_cox_model_and_may_be_text():
    words = DATA.assign(cause=np.array(["alive", "relapse", "died"])[DATA.cause])
    res = fit(words, status="cause", event="relapse", competing=["died"], ties="efron")
    assert_same_fit(res, fit(DATA.assign(died=1 * (DATA.cause == 1)), ties="efron"))


def test_a_competing_value_that_never_occurs_gives_a_note():
    res = fit(competing=9, **RISK)
    assert "competing=9 never occurs" in str(res.summary())
    assert_same_fit(res, fit(**RISK))


@pytest.mark.parametrize("as_arrays", [False, True])
def test_rows_that_are_never_at_risk_are_dropped_and_counted(as_arrays):
    data = DATA.assign(start=DATA.start.mask(DATA.index < 5, DATA.time * (1 + 1e-13)))
    events = DATA.died[:5].sum()

    def model(**options):
        if not as_arrays:
            return build(data, "time ~ t", status="died", entry="start", **RISK, **options)
        exog, covariates = (data[names].assign(c=1) for names in (["t"], ["x", "z", "v"]))
        how = {"status": data.died, "entry": data.start, **RISK, **options}
        return StackedSurvival(data.time, exog, data.t, covariates, **how)

    with pytest.warns(ValueWarning, match=f"5 of 600 rows, with {events} events, enter at"):
        res = model().fit()
    assert res.nobs == 595
    assert_allclose(res.bse["t"], fit(DATA[5:], entry="start", **RISK).bse["t"])
    with pytest.raises(ValueError, match="never at risk"):
        model(missing="raise")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"status": "cause"}, "holds 0, 1, 2.*competing="),
        ({"status": "cause", "competing": 1}, "holds 0, 2.*event="),
        ({"status": "cause", "competing": 0}, "holds 1, 2.*event="),
        ({"status": "cause", "competing": 2, "event": 2}, "in competing= too"),
        ({"competing": [0, 1]}, "names them all"),
        ({"entry": "years"}, "entry lies after the time"),
        ({"entry": "start - 1"}, "entry must be zero or more"),
        ({"entry": np.full(600, np.inf)}, "infinite"),
        ({"formula": "I(time - 1) ~ t"}, "must be zero or more"),
        ({"strata": "t"}, "Within the strata"),
        ({"strata": "v", "formula": "time ~ t + v"}, "Within the strata"),
        ({"strata": ["v", "nowhere"]}, "no column 'nowhere'"),
        ({"horizon": 2.5}, r"past the last time in the arm t = \d, 2,"),
        ({"horizon": 0.01}, "no events of 'died' by the horizon"),
        ({"horizon": 0}, "horizon must be above 0"),
        ({"horizon": 1, "measure": "odds"}, "measure must be one of"),
        ({"horizon": 1, "strata": "v"}, "strata cannot be combined with StackedSurvival"),
        ({"horizon": 1, "formula": "time ~ t + v"}, "cannot be combined with StackedSurvival"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


@pytest.mark.parametrize("times", [-1, [1, np.nan], "soon", []])
def test_bad_times_are_refused(times):
    with pytest.raises((TypeError, ValueError), match="times must be"):
        fit(**RISK).curves(times)


def test_a_horizon_may_be_the_last_time_or_pass_an_arm_that_has_run_out():
    with pytest.warns(ValueWarning, match="Few rows are at risk at the horizon"):
        assert np.isfinite(fit(horizon=2).bse).all()
    data = by_hand([1, 2, 3, 1, 2, 6, 7], [1, 1, 1, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1, 1])
    assert_allclose(unweighted(data, horizon=5).params, [1, -0.5])
    assert_allclose(unweighted(data, horizon=5, measure="rmst_difference").params, [2, 1.25])
    for measure in ("risk_difference", "risk_ratio"):
        with pytest.raises(ValueError, match="leave no variance"):
            unweighted(data.assign(died=1), horizon=8, measure=measure)


@pytest.mark.parametrize(("died", "harm"), [(0, "misses any events"), (1, "jumped to its end")])
def test_a_risk_set_that_empties_early_is_warned_of(died, harm):
    later = DATA.assign(start=DATA.start + 1, time=DATA.time + 1)
    early = later.groupby("t").head(1).assign(start=0, time=0.5, died=[died, 0])
    data = pd.concat([later, early], ignore_index=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(data, entry="start", horizon=2)
        cox = fit(data, entry="start", ties="efron")
        in_fits = len(caught)
        cox.curves()
    for part in (caught[:in_fits], caught[in_fits:]):
        assert any("empties at time 0.5" in str(w.message) and harm in str(w.message) for w in part)


def test_an_arm_that_enters_late_is_warned_of():
    data = DATA.assign(start=0.3 * DATA.t).query("time > start")
    with pytest.warns(ValueWarning, match="t = 1, no one is at risk until time 0.3"):
        fit(data, entry="start", **RISK)


def test_very_coarse_times_name_the_remedies():
    data = DATA.assign(time=np.ceil(DATA.time), died=DATA.died | DATA.v)
    with pytest.warns(SpecificationWarning, match="StackedSurvival"):
        fit(data, ties="efron")


def test_the_figure_has_steps_bands_and_the_numbers_at_risk():
    res = fit(DATA.rename(columns={"time": "$_t$"}), "`$_t$` ~ t", **RISK)
    figure = res.plot_curves()
    (ax,) = figure.axes
    figure.savefig(io.BytesIO())
    expected, texts = res.curves(ax.get_xticks()), [text.get_text() for text in ax.texts]
    assert [text for text in texts if text.isdigit()] == list(map(str, expected.at_risk))
    assert "Number at risk" in texts and ax.get_xlabel() == "$_t$" and len(ax.collections) == 2
    times, risks = ax.lines[1].get_data()
    assert_allclose(risks, res.curves(times).query("arm == 1").risk)
    assert all(figure.bbox.contains(*text.get_window_extent().min) for text in ax.texts)


def test_without_rows_the_effects_remain_and_the_curves_say_why_they_do_not():
    res, file = fit(**RISK), io.BytesIO()
    table = res.effect_table()
    res.save(file, remove_data=True)
    reopened = res.load(io.BytesIO(file.getvalue()))
    pd.testing.assert_frame_equal(reopened.effect_table(), table)
    with pytest.raises(ValueError, match="curves needs the rows"):
        reopened.curves()


def test_intervals_cover_a_known_restricted_mean_with_delayed_entry():
    def people(nobs, rng):
        x = rng.integers(2, size=3 * nobs)
        t = rng.binomial(1, 0.3 + 0.4 * x)
        start = rng.uniform(-1, 1, 3 * nobs).clip(0)
        time, end = rng.exponential(1 + t), start + rng.uniform(1, 4, 3 * nobs)
        rows = {"x": x, "t": t, "start": start, "time": np.minimum(time, end), "died": time < end}
        return pd.DataFrame(rows)[time > start][:nobs]

    effect = 2 * (1 - np.exp(-1)) - (1 - np.exp(-2))
    how = {"status": "died", "entry": "start", "horizon": 2, "measure": "rmst_difference"}
    scenario = Scenario(
        people, formula="time ~ t", propensity="t ~ x", family="survival", effect=effect, **how
    )
    found = simulate_power(scenario, 500, n_sims=600, rng=1).table.iloc[0]
    assert abs(found["coverage"] - 0.95) < 0.027 and abs(found["bias"]) < 0.01
