import pickle

import numpy as np
import pandas as pd
import pytest

from tests.longitudinal.cases import model, panel
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize("cov_type", ["stacked", "fixed", "jackknife"])
@pytest.mark.parametrize("name", ["modifier", "groups", "cox_strata", "rmst"])
def test_the_influences_make_up_the_covariance(name, cov_type):
    results = build(cohort(150), **ANALYSES[name]).fit(cov_type)
    estimate = results._estimate
    influence = estimate.influence.to_numpy()
    np.testing.assert_allclose(influence.T @ influence, results.cov_params(), rtol=1e-10)
    assert estimate.freedom == (len(influence) - 1 if cov_type == "jackknife" else np.inf)


def _of_rows(data):
    return pd.Series(np.arange(len(data)), data.index), lambda **o: build(data, "y_seen ~ t", **o)


def _of_clusters(data):
    return data["site"], lambda **o: build(data, "y_seen ~ t", groups="site", **o)


def _of_people(_):
    data = panel(300).sample(frac=1, random_state=1)
    return data["id"], lambda **o: model(data, "y ~ cumsum(a)", stabilized=True, **o)


@pytest.mark.parametrize("cov_type", ["stacked", "jackknife"])
@pytest.mark.parametrize("case", [_of_rows, _of_clusters, _of_people])
def test_a_unit_has_its_influence_under_one_number_in_every_subset(case, cov_type):
    units, make = case(cohort(600).sample(frac=1, random_state=1))
    # Units are numbered as they first occur in the whole data.
    numbers = pd.factorize(units)[0]
    kept = numbers % 4 > 0
    part = make(subset=kept).fit(cov_type)
    influence = part._estimate.influence.iloc[:, 1]
    assert set(influence.index) <= set(numbers[kept])
    for number in influence.abs().nlargest(10).index[-3:]:
        without = make(subset=kept & (numbers != number)).fit()
        change = part.params.iloc[1] - without.params.iloc[1]
        assert influence[number] == pytest.approx(change, rel=0.25)


def test_nothing_of_single_units_outlasts_the_rows():
    results = build(cohort(100)).fit("jackknife")
    reopened = pickle.loads(pickle.dumps(results))
    results.remove_data()
    for estimate in (results._estimate, reopened._estimate, results._comparison.unweighted):
        assert estimate.influence is None
        assert estimate.refits is None
