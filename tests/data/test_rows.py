import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import MissingDataError, ValueWarning

from tests.compare import assert_same_fit, clean, fit
from tests.synthetic import cohort

INDEXES = {
    "gaps": np.arange(400)[::-1] * 3,
    "text": [f"p{i}" for i in range(400)],
    "dates": pd.date_range("2020", periods=400),
    "periods": pd.period_range("2020", periods=400, freq="D"),
    "intervals": pd.interval_range(0, 400),
    "categories": pd.CategoricalIndex(range(400)),
    "multi": pd.MultiIndex.from_product([range(200), ["a", "b"]]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_subset_and_series_options_go_by_label(index):
    data = cohort().set_axis(index)
    keep = data["z"] > -1
    expected = fit(cohort()[keep.to_numpy()], sampling_weights="survey")
    for subset in (keep, keep.iloc[::-1], list(keep), keep.astype("boolean"), data.index[keep]):
        results = fit(data, subset=subset, sampling_weights=data["survey"].iloc[::-1])
        assert_same_fit(results, expected)
        for rows in (results.weights, results.propensity_scores, results.fittedvalues):
            assert rows.index.equals(data.index[keep])


def test_labels_that_cannot_be_matched_are_refused():
    data = cohort()
    with pytest.raises(ValueError, match="row labels of sampling_weights do not match"):
        fit(data.set_axis(INDEXES["text"]), sampling_weights=data["survey"])
    with pytest.raises(ValueError, match="for each of the 400 rows"):
        fit(data, sampling_weights=np.ones(399))
    with pytest.raises(ValueError, match="Give True and False"):
        fit(data, subset=data["v"])
    with pytest.raises(ValueError, match="row labels repeat"):
        fit(data.set_axis([0, 1] * 200), subset=[0])
    with pytest.raises(ValueError, match="no rows"):
        fit(data, subset=data["x"] > 99)


def test_missing_values_are_counted_by_column_within_the_subset():
    data = cohort().assign(unused=np.nan)
    data.loc[:4, "x"] = data.loc[3:5, "y"] = data.loc[399, "z"] = np.nan
    with pytest.warns(ValueWarning, match=r"6 of 399 rows .* \(y: 3, x: 5\)") as caught:
        fit(data, subset=data.index < 399)
    assert "msm_design" not in caught[0].filename.split("/")[-2:]
    with pytest.raises(MissingDataError, match="All 400 of 400"):
        fit(data, propensity="t ~ unused")


def test_masked_values_are_missing():
    data = cohort()
    weights = np.ma.masked_array(data["survey"], data.index < 5)
    with pytest.warns(ValueWarning, match="5 of 400"):
        results = fit(data, sampling_weights=weights)
    assert_same_fit(results, fit(data[5:], sampling_weights="survey"))


@pytest.mark.parametrize(
    "label",
    [
        lambda site: site + 2**60,
        lambda site: pd.to_datetime(site, unit="D"),
        lambda site: site.astype("category"),
        lambda site: site.astype(object).mask(site.index % 2 == 0, site.astype(str) + " "),
        lambda site: site.map(lambda number: (number // 10, number % 10)),
    ],
    ids=["long", "dates", "categorical", "numbers and text", "pairs"],
)
def test_clusters_may_have_any_labels(label):
    data = cohort()
    assert_same_fit(fit(data.assign(site=label(data["site"])), groups="site"), clean("groups")[0])


def test_other_kinds_of_table():
    data = cohort()
    for table in (data.to_dict("list"), data.to_records()):
        assert_same_fit(fit(table), fit(data))
    with pytest.raises(TypeError, match="read_pilot"):
        fit("pilot.csv")


def test_repeated_columns_matter_only_if_used():
    data = cohort()
    assert_same_fit(fit(pd.concat([data, data["cost"]], axis=1)), fit(data))
    with pytest.raises(ValueError, match="2 columns named 'x'"):
        fit(pd.concat([data, data["x"]], axis=1))
