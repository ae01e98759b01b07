"""What becomes of long data that are not as they should be."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SpecificationWarning

from msm_design import StackedLongitudinal
from tests.longitudinal.cases import QUIET, case_data, case_model, model, panel
from tests.reference.histories import stopped

DATA = panel()
EVENTS = panel(400, outcome="event")


def at(data, person, period):
    return (data["id"] == person) & (data["period"] == period)


def changed(data, person, period, /, **values):
    return data.assign(**{k: data[k].mask(at(data, person, period), v) for k, v in values.items()})


def notes(res):
    return " ".join(res._summary(0.05).notes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.concat([DATA, DATA[at(DATA, 7, 2)]]), {}, "more than one row for id = 7 at period = 2"),
        (DATA[~at(DATA, 7, 1)], {}, "id = 7 has no row for period = 1.*cut each history"),
        (DATA[~at(DATA, 7, 0)], {}, "id = 7 has no row for period = 0.*from each one's entry"),
        (changed(DATA, 7, 1, id=np.nan), {}, "id='id' is missing in 1 rows, first in row 29"),
        (changed(DATA, 7, 1, period=np.nan), {}, "time='period' is missing.*id = 7"),
        (DATA.assign(period="v" + DATA["period"].astype(str)), {}, "text such as 'v0'"),
        (changed(DATA, 7, 1, x=np.nan), {"missing": "raise"}, "x: 3 rows of 1 person.*id = 7 at"),
        (DATA.assign(y=np.nan), {}, "Missing values.*leave those columns out"),
        (DATA, {"monotone": True}, r"nobody stops treatment, but id = \d+ at period = \d"),
        (
            DATA.assign(arm=DATA["a"]),
            {"adherence": "~ x", "assigned": "arm", "propensity": "a ~ 1"},
            r"assigned='arm' changes for id = \d+",
        ),
        (changed(DATA, 7, 1, a=2), {}, "3 levels cannot be combined with StackedLongitudinal"),
        (DATA.rename(columns={"period": "visit"}), {"formula": "y ~ a"}, "wide_to_long"),
        (
            DATA.rename(columns={"a": "a_1", "x": "x_1"}),
            {},
            r"wide_to_long\(data, \['a', 'x'\].*sep='_'",
        ),
        (DATA.set_index("period"), {}, "'period' is in the index.*reset_index"),
        (DATA, {"outcome": "event"}, "must have two levels"),
        (EVENTS.assign(y=0), {"outcome": "event"}, "no events of 'y'"),
        (changed(EVENTS, 0, 0, y=0.5), {"outcome": "event"}, "must have two levels"),
        (DATA, {"outcome": "event", "family": "poisson"}, "must be binomial"),
        (DATA, {"assigned": "v"}, "needs adherence="),
        (
            DATA,
            {"adherence": "~ x", "monotone": True},
            "monotone cannot be combined with adherence",
        ),
        (DATA, {"estimand": "ATT"}, "estimand='ATT' cannot be combined with StackedLongitudinal"),
        (DATA, {"groups": "v"}, "groups cannot be combined"),
        (DATA, {"trim": (0.1, 0.9)}, "trim cannot be combined"),
        (DATA, {"method": "aipw"}, "method='aipw' cannot be combined"),
        (DATA, {"subset": DATA["id"] < 0}, "no rows"),
        (DATA.assign(z=DATA["a"]), {"propensity": "a ~ z"}, "'z' determines the treatment"),
    ],
)
def test_errors_name_the_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        model(data, **options).fit()


def test_there_is_no_model_from_arrays():
    with pytest.raises(TypeError, match="from_formula"):
        StackedLongitudinal()


@pytest.mark.parametrize(
    "junk",
    [{"y": 1}, {"y": 9, "a": 7, "x": np.inf}, {"x": "dead", "y": "dead"}, {"period": 2.5}],
    ids=str,
)
def test_rows_after_an_event_may_hold_anything(junk):
    clean = stopped(EVENTS, EVENTS["y"])
    after = clean[(clean["y"] == 1) & (clean["period"] < 2)].assign(period=3).assign(**junk)
    res, expected = (model(d, outcome="event").fit() for d in (pd.concat([clean, after]), clean))
    assert_allclose(res.cov_params(), expected.cov_params(), rtol=1e-9)
    assert f"Rows after an event were dropped unread: {len(after)}, of" in notes(res)


def test_a_missing_value_ends_follow_up_and_is_counted():
    data = changed(changed(DATA, 3, 1, x=np.nan), 5, 3, y=np.nan)
    with pytest.warns(Warning, match=r"4 rows of 2 people \(y: 1 row of 1 person; x: 3 rows of 1"):
        res = model(data).fit()
    cut = DATA[~(DATA.eval("id == 3 and period > 0") | at(DATA, 5, 3))]
    assert_allclose(res.params, model(cut).fit().params, rtol=1e-9)
    assert res.weight_table()["lost"].tolist() == [1, 0, 1, 0]
    assert "for 2 of 120 people. That loss is taken to be uninformative" in notes(res)


@QUIET
def test_the_weight_table_counts_how_follow_up_ends():
    data = case_data("trial_per_protocol")
    table = case_model("trial_per_protocol").fit().weight_table()
    kept = stopped(data, data["a"] != data["arm"])
    kept["deviated"] = kept["a"] != kept["arm"]
    kept["events"] = kept["y"] * ~kept["deviated"]
    is_last = ~kept["id"].duplicated(keep="last")
    kept["lost"] = is_last & kept.eval("period < 5 and events == 0 and not deviated")
    expected = kept.assign(rows=1, treated=kept["a"]).groupby("period")[list(table)[:5]].sum()
    assert_allclose(table.iloc[:, :5], expected)


@pytest.mark.parametrize(
    "time",
    [
        lambda p: pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * p, "D"),
        lambda p: (pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * p, "D")).dt.date,
        lambda p: pd.Categorical.from_codes(p, ["start", "early", "late", "end"], ordered=True),
        lambda p: p / 4 - 1,
    ],
)
def test_periods_may_be_dates_or_ordered_categories(time):
    options = {"formula": "y ~ cumsum(a) + C(period)", "outcome": "event"}
    other = EVENTS.assign(period=time(EVENTS["period"]))
    res, expected = (model(data, **options).fit() for data in (other[::-1], EVENTS))
    last = other["period"].iloc[3]
    assert_allclose(res.curves(last)["risk"], expected.curves(3)["risk"], rtol=1e-9)
    assert_allclose(res.predict(other), expected.predict(EVENTS), rtol=1e-9)
    assert "uneven" not in notes(res)
    with pytest.raises(ValueError, match="the MSM's periods are"):
        res.curves(17)


def test_an_msm_without_time_is_noted_where_time_could_confound_it():
    for formula, is_noted in (("cumsum(a)", True), ("cumsum(a) + C(period)", False), ("a", False)):
        assert ("no term for time" in notes(model(DATA, f"y ~ {formula}").fit())) == is_noted


def test_uneven_periods_are_noted():
    assert "unevenly spaced" in notes(model(DATA.assign(period=DATA["period"] ** 2)).fit())


STARTERS = DATA.assign(a=DATA.groupby("id")["a"].cummax())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"formula": "y ~ cumsum(a) + x"}, "'x' is neither treatment history"),
        (DATA, {"formula": "y ~ cumsum(a * x)"}, "'x' is neither treatment history"),
        (DATA, {"formula": "y ~ cumsum(a) + lag(y)"}, r"'lag\(y\)' is neither"),
        (DATA, {"formula": "y ~ a", "stabilized": True}, "numerator uses past treatment"),
        (DATA[~at(DATA, 7, 3)], {"outcome": "final"}, "come from 2 different periods"),
        (STARTERS, {}, "Nobody stops treatment.*monotone=True"),
        (DATA.assign(a=DATA["v"]), {}, "Nobody starts late.*adherence='~ 1'"),
    ],
)
def test_doubtful_analyses_are_warned_of(data, options, message):
    with pytest.warns(SpecificationWarning, match=message):
        model(data, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (
            DATA,
            {
                "formula": "y ~ a * v + lag(cumsum(a)) + first(x) + bs(period, df=3)",
                "stabilized": True,
            },
        ),
        (DATA, {"formula": "y ~ a", "stabilized": "~ period"}),
        (STARTERS, {"formula": "y ~ a", "monotone": True, "stabilized": True}),
        (DATA.assign(a=DATA["v"]), {"formula": "y ~ a", "adherence": "~ x", "censoring": "~ x"}),
    ],
)
def test_sound_analyses_are_not(data, options):
    assert np.isfinite(model(data, **options).fit().effect_table()).all(axis=None)


def test_a_period_in_which_no_one_is_treated_fails_positivity():
    with pytest.warns(PerfectSeparationWarning, match="month == 0.*certainty in 103 rows"):
        res = case_model("transplant_monotone").fit()
    assert res.weight_table().loc[0, ["min", "max"]].tolist() == pytest.approx([1, 1])


def test_subset_picks_rows_before_anything_else():
    data = pd.concat([DATA, DATA.assign(id=np.nan)], ignore_index=True)
    res = model(data, subset=data["id"].notna() & (data["period"] > 0)).fit()
    assert_allclose(res.params, model(DATA[DATA["period"] > 0]).fit().params, rtol=1e-9)


def walked(data, outcome, has_censoring, is_per_protocol):
    """The labels of the kept rows and of the MSM's, by one row of one person at a time."""
    kept, in_msm = [], []
    for _, person in data.groupby("id"):
        own, is_whole = [], True
        for row in person.itertuples():
            last = data["period"].max() if has_censoring else person["period"].max()
            is_due = outcome != "final" or row.period == last
            if np.isnan(row.a + row.x):
                is_whole = False
                break
            deviates = is_per_protocol and row.a != person["a"].iloc[0]
            lacks_outcome = is_due and np.isnan(row.y)
            is_whole = deviates or has_censoring or not lacks_outcome
            own += [row.Index] * bool(is_whole)
            if deviates or lacks_outcome:
                break
            in_msm += [row.Index] * bool(is_due)
            if outcome == "event" and row.y:
                break
        kept += own if is_whole or has_censoring or outcome != "final" else []
    return kept, in_msm


@QUIET
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(["final", "repeated", "event"]), *[st.booleans()] * 2)
def test_rows_are_kept_as_a_plain_walk_keeps_them(seed, outcome, has_censoring, is_per_protocol):
    rng = np.random.default_rng(seed)
    data = stopped(DATA.assign(y=1.0 * (DATA["y"] > 0.5)), rng.random(len(DATA)) < 0.1)
    data[["a", "x", "y"]] = data[["a", "x", "y"]].mask(rng.random((len(data), 3)) < 0.04)
    options = {"censoring": "~ x"} if has_censoring else {}
    options |= {"adherence": "~ x"} if is_per_protocol else {}
    weights = model(data, "y ~ cumsum(a)", outcome=outcome, **options).fit().weights
    found = list(weights.index), list(weights.index[weights > 0])
    assert found == walked(data, outcome, has_censoring, is_per_protocol)
