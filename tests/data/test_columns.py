from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.data.columns import clean_column
from tests.compare import assert_same_fit, fit, spell, text
from tests.synthetic import cohort


@pytest.mark.parametrize(
    "dtype",
    [
        *("float32", "Float32", "Int8", "UInt64", "Sparse[float]", object, "string"),
        *("int8[pyarrow]", "float[pyarrow]"),
    ],
)
def test_numbers_in_any_dtype_become_floats(dtype):
    if "arrow" in str(dtype):
        pytest.importorskip("pyarrow")
    series = pd.Series([100.0, np.nan, 3.0]).astype(dtype)
    assert_array_equal(clean_column("x", series), [100.0, np.nan, 3.0])


def test_arrow_decimals_dictionaries_and_nan():
    arrow = pytest.importorskip("pyarrow")

    def read(array):
        return clean_column("x", pd.Series(pd.arrays.ArrowExtensionArray(array)))

    assert_array_equal(read(arrow.array([Decimal("1.5"), None])), [1.5, np.nan])
    assert_array_equal(read(arrow.array([1.5, None, float("nan")])), [1.5, np.nan, np.nan])
    assert list(read(arrow.array(["b", None, "a"]).dictionary_encode()).codes) == [1, -1, 0]
    assert list(read(arrow.array([b"b", None, b"a"])).categories) == ["a", "b"]


EMPTY = [None, np.nan, pd.NA, pd.NaT, "", "  ", ".", "nan", "<NA>", "#N/A", b" "]


@pytest.mark.parametrize("empty", [*EMPTY, "NA", "n/a", "NULL"], ids=repr)
def test_empty_values_among_numbers_and_answers(empty):
    numbers = pd.Series([Decimal("1.5"), empty, "2.5", 3], dtype=object)
    assert_array_equal(clean_column("x", numbers), [1.5, np.nan, 2.5, 3])
    assert list(clean_column("x", pd.Series(["yes", empty, "no"])).codes) == [1, -1, 0]


@pytest.mark.parametrize("empty", EMPTY, ids=repr)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_empty_values_among_words(empty, dtype):
    column = clean_column("x", pd.Series(["drug", empty, "placebo"], dtype=dtype))
    assert list(column.isna()) == [False, True, False]


def test_na_among_words_is_a_level_with_a_warning():
    data = cohort()
    data["region"] = np.array(["EU", "NA", "None"])[data["level"]]
    with pytest.warns(ValueWarning, match="'NA' counts as a level of 'region'"):
        results = fit(data, "y ~ t + region")
    assert results.nobs == 400
    assert_allclose(results.predict({"t": 0, "region": "NA"}), results.params.iloc[[0, 2]].sum())


def test_former_smokers_are_not_taken_for_false():
    data = cohort()
    data["smoker"] = np.array(["N", "F", "Y"])[data["level"]]
    assert_same_fit(fit(data, propensity="t ~ smoker"), fit(data, propensity="t ~ C(level)"))


def test_small_integers_do_not_overflow():
    data = cohort()
    data["age"] = (60 + 10 * data["x"]).round()
    formula = "t ~ age + I(age**2)"
    assert_same_fit(
        fit(data.astype({"age": "int8"}), propensity=formula), fit(data, propensity=formula)
    )


@pytest.mark.parametrize("dtype", [object, "string"])
def test_codes_as_text_are_levels_in_numeric_order(dtype):
    data = cohort()
    data["dose"] = np.array([5, 10, 20])[data["level"]]
    as_text = data.assign(dose=data["dose"].astype(str).astype(dtype))
    results = fit(as_text, "y ~ t + dose")
    assert_same_fit(results, fit(data, "y ~ t + C(dose)"))
    assert "read as categories" in text(results)


def test_codes_that_look_like_measurements_stay_apart_when_the_formula_says_so():
    data = cohort()
    data["icd"] = np.array(["250.0", "250.00", "250.1"])[data["level"]]
    assert_same_fit(fit(data, "y ~ t + C(icd)"), fit(data, "y ~ t + C(level)"))
    expected = fit(data, "y ~ t + I(level == 1)")
    assert_same_fit(fit(data, "y ~ t + I(icd == '250.00')"), expected)
    assert_same_fit(fit(data, "y ~ t + I(icd.isin(['250.00']))"), expected)


def test_a_rare_open_ended_grade_is_a_level():
    column = clean_column("parity", pd.Series(["0", "1", "2"] * 50 + ["3+"]))
    assert list(column.categories) == ["0", "1", "2", "3+"]


@pytest.mark.parametrize("stray", ["unknown", "<5", "1O", "3,5"])
def test_a_stray_word_among_numbers_is_refused_with_its_row(stray):
    data = cohort().astype({"x": object})
    data.loc[17, "x"] = stray
    with pytest.raises(ValueError, match=f"'x' holds numbers, but also the text '{stray}'.*row 17"):
        fit(data)


@pytest.mark.parametrize("pattern", ["{},5", "${}", "{}%", "1,0{}"])
def test_formatted_numbers_do_not_become_a_factor(pattern):
    data = cohort()
    data["dressed"] = data["site"].map(pattern.format)
    with pytest.raises(ValueError, match="Write plain numbers"):
        fit(data, propensity="t ~ dressed")


@pytest.mark.parametrize(
    "values",
    [
        pd.date_range("2020", periods=400),
        pd.date_range("2020", periods=400, tz="UTC"),
        pd.date_range("2020", periods=400).date,
        pd.to_timedelta(range(400), "D"),
        [[1]] * 400,
    ],
    ids=["naive", "aware", "dates", "durations", "lists"],
)
def test_dates_and_containers_are_refused_only_if_used(values):
    data = cohort().assign(odd=values)
    assert fit(data).nobs == 400
    with pytest.raises(TypeError, match="Column 'odd' holds"):
        fit(data, propensity="t ~ odd")


def test_an_unused_category_is_dropped_with_a_note():
    data = cohort()
    data["sex"] = pd.Categorical(spell(data["v"], "m", "f"), ["other", "m", "f"])
    results = fit(data, "y ~ t + sex", "t ~ x + sex")
    assert_same_fit(results, fit(data, "y ~ t + v", "t ~ x + v"))
    assert "Dropped from 'sex' as unused: the categories 'other'" in text(results)


def test_levels_that_differ_in_case_are_warned_of_and_predicted_apart():
    data = cohort()
    data["g"] = np.array(["A", "a", "b"])[data["level"]]
    with pytest.warns(ValueWarning, match="differ only in letter case"):
        results = fit(data, "y ~ t + g")
    assert_allclose(results.predict(data), results.fittedvalues)


def test_labelled_codes_that_enter_as_a_number_are_warned_of():
    data = cohort()
    data.attrs["value_labels"] = {"level": {0: "north", 1: "south", 2: "west"}}
    with pytest.warns(ValueWarning, match=r"write C\(level\)"):
        fit(data, propensity="t ~ level")


@pytest.mark.parametrize("term", ["x", "I(x > 0)", "center(x)"])
def test_infinity_is_refused(term):
    data = cohort()
    data.loc[3, "x"] = np.inf
    with pytest.raises(ValueError, match="'x' is infinite in 1 rows"):
        fit(data, propensity=f"t ~ {term}")
