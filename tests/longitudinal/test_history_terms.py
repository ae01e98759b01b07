"""`lag`, `cumsum` and `first`, and where they may stand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.longitudinal.cases import QUIET, model, panel

pytestmark = QUIET

DATA = panel().assign(stage=lambda d: np.where(d["x"] > 0, "high", "low"), first=lambda d: d["v"])
DATA["my x"] = DATA["x"]
BY = DATA.groupby("id")
SHUFFLED = DATA.sample(frac=1, random_state=0)


def shifted(values, n=1, fill=0):
    return values.groupby(DATA["id"]).shift(n, fill_value=fill)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", shifted(DATA["x"])),
        ("lag(x, 2, -1.5)", shifted(DATA["x"], 2, -1.5)),
        ("lag(x, n=steps, fill=start)", shifted(DATA["x"], 2, 0.5)),
        ("lag(x, fill=first(x))", BY["x"].shift().fillna(DATA["x"])),
        ("lag(`my x`)", shifted(DATA["x"])),
        ("lag(cumsum(a))", BY["a"].cumsum() - DATA["a"]),
        ("cumsum(x > 0)", (DATA["x"] > 0).groupby(DATA["id"]).cumsum()),
        ("cumsum(stage == 'low')", (DATA["x"] <= 0).groupby(DATA["id"]).cumsum()),
        ("np.exp(first(double(x)))", np.exp(2 * BY["x"].transform("first"))),
        ("first(x):first", BY["x"].transform("first") * DATA["v"]),
        ("I(x - lag(x))", DATA["x"] - shifted(DATA["x"])),
        ("lag(stage, fill='high')[T.low]", shifted(DATA["stage"], fill="high") == "low"),
        ("C(lag(a))[T.1]", shifted(DATA["a"])),
    ],
)
def test_terms_follow_each_person_in_any_order_of_rows(term, expected):
    context = {"steps": 2, "start": 0.5, "double": lambda x: 2 * x, "lag": np.sin, "np": np}
    res = model(SHUFFLED, f"y ~ a + {term.partition('[')[0]}", context=context).fit()
    assert res.model.exog_names[2] == term
    assert_allclose(res.model.exog[:, 2], expected[SHUFFLED.index], rtol=1e-12)
    assert_allclose(res.predict(DATA), res.fittedvalues.sort_index(), rtol=1e-9)


def test_they_work_in_every_formula_and_on_the_left():
    data = DATA[DATA.eval("period < 3 or id % 4 > 0")]
    by_hand = data.assign(
        past=shifted(DATA["x"]),
        x0=BY["x"].transform("first"),
        change=DATA["y"] - shifted(DATA["y"]),
    )
    results = [
        model(
            frame,
            f"{outcome} ~ a + {x0}",
            propensity=f"a ~ {x0}",
            adherence=f"~ x + {past}",
            stabilized=f"~ {x0}",
            censoring=f"~ {past}",
        ).fit()
        for frame, outcome, x0, past in (
            (data, "I(y - lag(y))", "first(x)", "lag(x)"),
            (by_hand, "change", "x0", "past"),
        )
    ]
    assert_allclose(results[0].cov_params(), results[1].cov_params(), rtol=1e-9)


WORDS = DATA.assign(a=DATA["a"].map({0: "placebo", 1: "drug"}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propensity": "a ~ x + cumsum(a)"}, "current treatment 'a' cannot be a covariate"),
        ({"propensity": "a ~ x + first(a)"}, r"first\(\) is the current value too"),
        ({"propensity": "a ~ lag(x, fill=a)"}, "current treatment"),
        ({"adherence": "~ a"}, "current treatment 'a' cannot be a covariate of adherence"),
        ({"propensity": "a ~ y"}, "current outcome 'y' is among the covariates of propensity"),
        ({"formula": "y ~ a + cumsum(y)"}, "current outcome"),
        (
            {"censoring": "~ y", "data": DATA.assign(y=DATA["y"].where(DATA["x"] < 1))},
            "is missing in some",
        ),
        ({"formula": "y ~ v"}, "treatment 'a'.* is missing from formula"),
        ({"stabilized": "~ v"}, "stabilized conditions on 'v'"),
        ({"formula": "y ~ a + first(x)", "stabilized": "~ x"}, "stabilized conditions on 'x'"),
        ({"propensity": "a ~ lag(stage)"}, "needs one of them.*fill='high'"),
        ({"propensity": "a ~ lag(stage, fill='hihg')"}, "needs one of them"),
        ({"propensity": "a ~ cumsum(stage)"}, "A sum needs numbers"),
        ({"propensity": "a ~ lag(C(v))"}, "needs C outside"),
        ({"propensity": "a ~ lag(x, 0)"}, "at least 1"),
        ({"propensity": "a ~ lag(x, -1)"}, "at least 1"),
        ({"propensity": "a ~ lag(x, k=1)"}, "wrong arguments"),
        ({"propensity": "a ~ lag(xx)"}, "'xx', which is not a column"),
        ({"propensity": "a ~ x.shift()"}, "would run across people"),
        ({"formula": "y ~ np.cumsum(a)"}, "would run across people"),
        ({"offset": "lag(x)"}, r"offset cannot use lag\(x\)"),
        (
            {"data": WORDS, "treated": "drug", "propensity": "a ~ I(lag(a) == 'drug')"},
            "enters propensity as 0/1",
        ),
        ({"data": WORDS, "treated": "drug", "formula": "y ~ cumsum(a == 'drug')"}, "as 0/1"),
    ],
)
def test_what_would_mislead_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        model(**{"data": DATA} | options)


def test_a_recoded_treatment_and_event_enter_as_0_and_1():
    data = DATA.assign(y=1 * (DATA["y"] > 0))
    coded = WORDS.assign(y=2 - data["y"])
    options = {
        "formula": "y ~ I(cumsum(a) >= 2)",
        "propensity": "a ~ lag(a) + lag(y):x",
        "family": "binomial",
    }
    res = model(coded, treated="drug", event=1, **options).fit()
    assert_allclose(res.params, model(data, **options).fit().params, rtol=1e-9)


def test_new_rows_may_bring_their_history_terms():
    res = model(DATA).fit()
    assert res.predict({"cumsum(a)": 2, "period": 3})[0] == pytest.approx(res.params @ [1, 2, 3])
    with pytest.raises(ValueError, match="need whole histories"):
        res.predict(pd.DataFrame({"a": [1], "period": [3]}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a + x", "depends on both the person and the period"),
        ("y ~ cumsum(a - a.mean())", "depend on the other rows"),
        ("y ~ a + I(v - v.mean())", "depend on the other rows"),
    ],
)
def test_curves_need_an_msm_that_can_be_moved_to_another_history(formula, message):
    res = model(panel(400, outcome="event"), formula, outcome="event").fit()
    for method in (res.curves, res.effect_table):
        with pytest.raises(ValueError, match=message):
            method()


def test_curves_are_the_mean_of_each_persons_predicted_risk():
    data = panel(500, outcome="event")
    formula = "y ~ cumsum(a * v) + lag(a):first(center(x)) + a + bs(period, df=3) + C(v)"
    res = model(data, formula, outcome="event", link="cloglog").fit()
    x0 = data.groupby("id")["x"].transform("first") - data["x"][res.weights.index].mean()
    for arm, curve in res.curves().groupby("arm"):
        hazard = res.predict(data.assign(a=arm, **{"first(center(x))": x0}))
        risk = 1 - (1 - hazard).groupby(data["id"]).cumprod()
        assert_allclose(curve["risk"], risk.groupby(data["period"]).mean(), rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_median_inside_a_call_is_not_taken_anew_among_other_rows(seed):
    data = panel(seed=seed)
    data["u"] = (np.random.default_rng(seed).poisson(2, 200) ** 2)[data["id"]]
    res = model(data, "y ~ cumsum(a * (u > u.median())) + period").fit()
    for method in (res.effect_table, lambda: res.predict(data)):
        with pytest.raises(ValueError, match="depend on the other rows"):
            method()


def test_codes_written_as_text_are_compared_as_text_in_new_histories():
    data = DATA.assign(code=(400 + DATA["id"] % 20).astype(str))
    res = model(data, "y ~ a + cumsum(a * (code == '410')) + period").fit()
    assert_allclose(res.predict(data), res.predict())


def test_an_event_that_is_one_of_many_codes_ends_follow_up():
    died = DATA["y"] > DATA["y"].quantile(0.8)
    data = DATA.assign(died=died, code=np.where(died, 410, 500 + DATA["id"] % 20).astype(str))
    plain, coded = (
        model(data, f"{left} ~ a + period", outcome="event").fit()
        for left in ("died", "I(code == '410')")
    )
    assert coded.n_rows == plain.n_rows < len(data)
    assert_allclose(coded.params, plain.params)
