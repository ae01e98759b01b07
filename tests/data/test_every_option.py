"""Untidy data give the fit and the plan of clean data, whatever the analysis."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import design_outcome_free
from tests.compare import (
    OPTIONS,
    assert_like_clean,
    assert_same_fit,
    assert_same_plan,
    clean,
    fit,
    plan,
    spell,
)
from tests.synthetic import ANALYSES, cohort

BINARY = ["t", "event", "died"]


def words(data):
    data = data.astype({"x": object, "visits": "int8", "level": "category"})
    data["site"] = "site " + data["site"].astype(str)
    data["years"] = data["years"].map(repr)
    data.index = np.arange(len(data)) // 2
    return data.assign(**{name: spell(data[name], "No ", "YES") for name in BINARY})


def nullable(data):
    data = data.astype(dict.fromkeys(BINARY, bool)).convert_dtypes()
    return data.set_index([data["site"].to_numpy(), data.index.astype(str)])


def arrow(data):
    pytest.importorskip("pyarrow")
    data = data.assign(**{name: spell(data[name], "n", "y") for name in BINARY})
    data.index = pd.date_range("2020", periods=len(data))[::-1]
    return data.convert_dtypes(dtype_backend="pyarrow")


def labelled(data):
    data = data.assign(**{name: 2 - data[name] for name in BINARY})
    data = data.astype(dict.fromkeys(["v", "y_seen", "survey"], "Sparse[float]"))
    data.attrs["value_labels"] = {name: {1.0: "Yes", 2.0: "No"} for name in BINARY}
    return data


def gapped(data):
    extra = data.iloc[:6].assign(z=np.nan, y=1e6)
    return pd.concat([extra[:3], data[:100], extra[3:], data[100:]])


KINDS = [words, nullable, arrow, labelled, gapped]


@pytest.mark.filterwarnings("ignore:6 of 406 rows")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", OPTIONS)
def test_fit_and_plan(name, kind):
    data = kind(cohort())
    if name == "three_levels":
        data["level"] = data["level"].to_numpy(int)
    before = data.copy(deep=True)
    results = assert_like_clean(name, data)
    assert results.weights.index.equals(data.index[data["z"].notna().to_numpy()])
    assert_allclose(results.weights, clean(name)[0].weights, rtol=1e-7)
    assert_allclose(results.balance(), clean(name)[0].balance(), rtol=1e-6, atol=1e-9)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.filterwarnings("ignore:6 of 406 rows")
@pytest.mark.parametrize("kind", KINDS)
def test_model_variance_and_outcome_free_plans(kind):
    def plans(data):
        results = fit(data, **ANALYSES["logit"])
        yield plan(results, variance="model", baseline=0.2)
        options = {"effect": 0.3, "baseline": 1, "exposure": "years", "sampling_weights": "survey"}
        yield design_outcome_free(
            "t ~ x + z + v", data, family="poisson", n_boot=20, n_ucb=20, rng=1, **options
        )

    for actual, expected in zip(plans(kind(cohort())), plans(cohort()), strict=True):
        assert_same_plan(actual, expected)


@pytest.mark.parametrize("name", [name for name in OPTIONS if name != "three_levels"])
def test_named_levels_redundant_columns_and_units(name):
    data = cohort()
    data = data.assign(t=spell(data["t"], "placebo", "drug"), x=data["x"] * 1e9, one=1)
    data["z"] += 2020
    options = {"treated": "drug", "propensity": "t ~ x + z + v + I(2 * x) + one"}
    results = assert_like_clean(name, data, **options)
    assert "redundant: 'I(2 * x)', 'one'" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *[("logit", column) for column in ("t", "event", "x")],
        *[("cox", column) for column in ("time", "died")],
        ("exposure", "years"),
        ("offset", "years"),
        ("groups", "site"),
        ("sampling_weights", "survey"),
        ("censoring", "x"),
        ("three_levels", "level"),
    ],
)
def test_one_mask_for_all_parts(name, column):
    data = cohort()
    holed = data.assign(**{column: data[column].mask(data.index < 7)})
    with pytest.warns(ValueWarning, match=rf"7 of 400 rows have missing values \({column}: 7\)"):
        results = fit(holed, **ANALYSES[name])
    assert_same_fit(results, fit(data[7:], **ANALYSES[name]))
    with pytest.raises(ValueError, match=f"{column}: 7.*missing='drop'"):
        fit(holed, **ANALYSES[name], missing="raise")


@pytest.mark.parametrize("name", OPTIONS)
def test_later_changes_to_the_frame_do_not_reach_the_results(name):
    data = cohort().astype(float)
    options = ANALYSES[name] | {"propensity": ("level" if "level" in name else "t") + " ~ I(x) + z"}
    results, expected = fit(data, **options), fit(data.copy(), **options)
    data.iloc[:200] = 1.0
    pd.testing.assert_frame_equal(results.balance(), expected.balance())
    pd.testing.assert_frame_equal(results.weight_table(), expected.weight_table())
    assert_same_plan(plan(results, options.get("term")), plan(expected, options.get("term")))


def test_censored_rows_without_person_time_do_not_bring_in_its_unit():
    data = cohort()
    data.loc[data["y_seen"].isna(), ["visits", "years"]] = np.nan
    options = ANALYSES["exposure"] | {"censoring": "~ t + x"}
    years, days = fit(data, **options), fit(data.assign(years=data["years"] * 365), **options)
    assert years.nobs == 400
    assert_allclose(days.fittedvalues, years.fittedvalues)
    assert_same_plan(plan(days), plan(years))
    augmented = [
        fit(data.assign(years=data["years"] * k), **options, method="aipw") for k in (1, 365)
    ]
    assert_allclose(augmented[0].params["t"], augmented[1].params["t"])
