import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.compare import assert_same_fit, assert_same_plan, clean, fit, plan, spell, text
from tests.synthetic import cohort

LOGIT = {"formula": "event ~ t", "family": "binomial"}


def recoded(zero, one, dtype=None):
    data = cohort()
    for name in ("t", "event"):
        column = pd.Series(spell(data[name], zero, one))
        data[name] = column.infer_objects() if dtype is None else column.astype(dtype)
    return data


@pytest.mark.parametrize(
    ("zero", "one", "dtype"),
    [
        *[(False, True, dtype) for dtype in (bool, "boolean", object, "category")],
        *[("no", "yes", dtype) for dtype in (object, "string", "category")],
        *[(*pair, object) for pair in (("No", "YES"), "NY", "FT", ("FALSE", "TRUE"), "01")],
        (0, 1, pd.CategoricalDtype([1, 0])),
        ("no", "yes", pd.CategoricalDtype(["yes", "unsure", "no"], ordered=True)),
    ],
)
def test_spellings_of_no_and_yes(zero, one, dtype):
    results = fit(recoded(zero, one, dtype), **LOGIT)
    assert_same_fit(results, clean("logit")[0])
    assert list(results.params.index) == ["Intercept", "t"]
    assert f"Treated level: {one} " in text(results)
    assert f"Event level: {one} " in text(results)


def test_several_spellings_in_one_column():
    data = recoded("no", "yes", object)
    data.loc[::2, "t"] = spell(cohort()["t"], " N", "Yes ")[::2]
    data.loc[::3, "event"] = spell(cohort()["event"], 0, True)[::3]
    assert_same_fit(fit(data, **LOGIT), clean("logit")[0])


@pytest.mark.parametrize(
    ("zero", "one"), [(1, 2), (2, 1), (-1, 1), (0, 2), ("placebo", "drug"), "MF", "NT"]
)
def test_other_codings_must_be_named(zero, one):
    data = recoded(zero, one)
    with pytest.raises(ValueError, match=f"{one!r}.*treated="):
        fit(data, **LOGIT)
    with pytest.raises(ValueError, match="event="):
        fit(data, **LOGIT, treated=one)
    with pytest.raises(ValueError, match="treated='other' is not a level"):
        fit(data, **LOGIT, treated="other")
    assert_same_fit(fit(data, **LOGIT, treated=one, event=str(one)), clean("logit")[0])


def test_treated_zero_reverses_the_contrast_also_in_predictions():
    data = cohort()
    plain, reverse = fit(data), fit(data, treated=0)
    assert_allclose(reverse.params["t"], -plain.params["t"])
    assert_allclose(reverse.predict(data), plain.predict(data))


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
@pytest.mark.parametrize("key", [int, float, str])
def test_value_labels_decide_in_every_family(family, key):
    data = recoded(2, 1)
    assert data["event"].max() == 2  # used before it is labelled
    data.attrs["value_labels"] = {name: {key(1): "Yes", key(2): "No"} for name in ("t", "event")}
    results = fit(data, "event ~ t", family=family)
    assert_same_fit(results, fit(cohort(), "event ~ t", family=family))
    assert "Event level: Yes" in text(results)


def test_a_level_may_be_named_by_its_label():
    data = cohort().assign(t=lambda d: 2 - d["t"])
    data.attrs["value_labels"] = {"t": {1: "drug", 2: "placebo"}}
    with pytest.raises(ValueError, match=r"1 \(drug\), 2 \(placebo\)"):
        fit(data)
    assert_same_fit(fit(data, treated="Drug"), fit(cohort()))


def test_labels_from_before_a_recoding_are_ignored():
    data = cohort()
    data.attrs["value_labels"] = {"t": {1: "placebo", 2: "drug"}}
    assert "Treated level: 1 " in text(fit(data))
    with pytest.raises(ValueError, match="not a level"):
        fit(data, treated="placebo")


def test_labels_that_contradict_the_codes_are_not_guessed_at():
    data = cohort()
    data.attrs["value_labels"] = {"t": {0: "Yes", 1: "No"}}
    with pytest.raises(ValueError, match="treated="):
        fit(data)


def test_an_expression_of_a_recoded_treatment_is_refused():
    with pytest.raises(ValueError, match="write plain 't'"):
        fit(recoded(1, 2), "y ~ I(t == 1)", treated=2)


@pytest.mark.parametrize("method", ["ipw", "aipw"])
def test_the_formulas_reference_level_is_that_of_every_table(method):
    data = cohort()
    data["dose"] = np.array(["none", "high", "low"])[data["level"]]
    options = {"method": method}
    if method == "aipw":
        options["outcome_model"] = "y ~ dose * x"
    results = fit(data, "y ~ C(dose, Treatment('none'))", "dose ~ x + z", **options)
    options = {key: value.replace("dose", "C(level)") for key, value in options.items()}
    expected = fit(data, "y ~ C(level)", "level ~ x + z", **options)
    assert_same_fit(results, expected)
    assert_allclose(results.effect_table(), expected.effect_table())
    assert_allclose(results.predict(data), expected.predict(data))
    assert "Reference level: none" in text(results)
    assert_same_plan(plan(results, results.params.index[2]), plan(expected, "C(level)[T.2]"))


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        (1, {}, "needs rows from both arms"),
        (np.arange(400), {}, "at most 12 levels"),
        (np.arange(400) % 3, {"treated": 1}, "treated= is for two levels"),
        (["drug", "Drug", "placebo", "placebo"] * 100, {}, "differ only in letter case"),
    ],
)
def test_unusable_treatments(column, options, message):
    with pytest.raises(ValueError, match=message):
        fit(cohort().assign(t=column), **options)
