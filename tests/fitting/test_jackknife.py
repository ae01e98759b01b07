import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from msm_design import StackedGEEResults
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def by_refitting(data, unit, options):
    estimates = np.array([build(data[unit != u], **options).fit().params for u in np.unique(unit)])
    return np.atleast_2d(np.cov(estimates.T, ddof=0)) * (len(estimates) - 1)


@pytest.mark.parametrize("name", ANALYSES)
def test_equals_refitting_without_each_cluster(name):
    data, options = cohort().eval("site = site % 8"), ANALYSES[name] | {"groups": "site"}
    result = build(data, **options).fit("jackknife")
    assert_allclose(
        result.cov_params(), by_refitting(data, data["site"], options), rtol=1e-5, atol=1e-9
    )
    reach = stats.t.ppf(0.975, 7) * result.bse
    assert_allclose(result.conf_int()[1], result.params + reach)


def test_equals_refitting_without_each_row_and_is_saved(tmp_path):
    data, options = cohort(60), ANALYSES["logit"]
    result = build(data, **options).fit("jackknife")
    assert_allclose(result.cov_params(), by_refitting(data, data.index, options), rtol=1e-6)
    assert result.pvalues["t"] == pytest.approx(2 * stats.t.sf(abs(result.tvalues["t"]), 59))
    assert result.effect_table().loc["odds_ratio", "pvalue"] == pytest.approx(result.pvalues["t"])
    result.save(tmp_path / "fit.pickle", remove_data=True)
    assert str(StackedGEEResults.load(tmp_path / "fit.pickle").conf_int()) == str(result.conf_int())


def test_too_many_units_are_refused_at_once():
    with pytest.raises(ValueError, match="limit is 10,000.*sandwich serves"):
        build(cohort(10_001)).fit("jackknife")


def test_its_plan_takes_t_at_the_planned_number_of_clusters():
    model = build(cohort(), groups="site")
    plan = model.fit("jackknife").design(0.7, rule="pilot", n_boot=2, rng=1)
    assert plan.lsvf == pytest.approx(model.fit().lsvf)

    def needed(nobs):
        return plan.lsvf * (stats.t.ppf([0.975, 0.8], nobs / 8 - 1).sum() / 0.7) ** 2

    assert needed(plan.nobs) <= plan.nobs < needed(plan.nobs - 1) + 1
    assert plan.sensitivity(effect=0.7)["nobs"].item() == plan.nobs


def test_clustered_tests_take_their_freedom_from_the_clusters():
    result = build(cohort().eval("site = site % 8"), groups="site").fit()
    assert result.f_test("t = 0").df_denom == 7


@pytest.mark.parametrize(("giant", "is_warned"), [(0, False), (250, True)])
def test_clusters_are_judged_by_their_sizes(giant, is_warned):
    data = cohort()
    data.loc[:giant, "site"] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(data, groups="site").fit()
    assert any("jackknife" in str(warning.message) for warning in caught) == is_warned
