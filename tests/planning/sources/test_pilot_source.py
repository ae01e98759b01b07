import numpy as np
import pytest
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import DesignResults
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

SMALL = {"n_boot": 5, "rng": 1}


def words(plan):
    return " ".join(str(plan.summary()).split())


def test_the_trial_benchmark_follows_the_papers_formulas():
    data = cohort()
    shares = np.array([1 - data.t.mean(), data.t.mean()])
    continuous = build(data).design(0.3, **SMALL)
    assert continuous.table.lsvf["rct"] == pytest.approx(np.sum(data.y.var() / shares))
    result = build(data, "visits ~ t", family="poisson").fit()
    rates = np.exp(result.params["Intercept"] + np.array([0, 0.3]))
    assert result.design(0.3, **SMALL).table.lsvf["rct"] == pytest.approx(
        np.sum(1 / rates / shares)
    )


def test_a_working_poisson_family_is_not_taken_at_its_word():
    plan = build(cohort().eval("cost = 1000 * cost"), "cost ~ t", family="poisson").design(
        0.2, **SMALL
    )
    assert plan.events is None
    assert "poor guide to a real trial" in words(plan)


def test_coefficients_that_are_no_plain_comparison():
    with pytest.raises(ValueError, match="an arm's mean"):
        build(cohort(), "y ~ 0 + C(t)").design(0.3, term="C(t)[1]")
    assert "weighs the arms by 0.5, -0.5" in words(
        build(cohort(), "y ~ C(t, Sum)").design(0.3, **SMALL)
    )


def test_a_study_of_few_clusters_gets_a_caution():
    model = build(cohort(), groups="site")
    assert "rejects too often" in words(model.design(1, **SMALL))
    assert "rejects too often" not in words(model.design(0.1, **SMALL))


def test_impossible_risk_differences_are_flagged_also_when_reopened():
    family = families.Binomial(families.links.Identity())
    plan = build(cohort(), "event ~ t", family=family).design(-0.1, **SMALL)
    for each in (plan, DesignResults.from_json(plan.to_json())):
        with pytest.warns(ValueWarning, match="risk out of range"):
            each.detectable_effect(30)
        with pytest.raises(ValueError, match="effect"):
            each.sensitivity(effect=-0.5)


def test_an_msm_without_an_intercept_is_refused():
    with pytest.raises(ValueError, match="no intercept"):
        build(cohort(), "y ~ 0 + t").design(0.3)


def test_modified_poisson_plans_as_the_log_binomial_does():
    tables = [
        build(cohort(), "event ~ t", family=family).design(effect_ratio=1.5, **SMALL).table
        for family in ("poisson", families.Binomial(families.links.Log()))
    ]
    np.testing.assert_allclose(*tables)
