import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.base.model import Model

from msm_design import StackedCox, stacked_gee
from tests.compare import assert_same_fit, assert_same_plan, fit, plan
from tests.synthetic import build, cohort


def test_it_is_a_statsmodels_model():
    data = cohort()
    model = stacked_gee("y ~ t + v", data, propensity="t ~ x")
    assert isinstance(model, Model)
    assert (model.endog_names, model.exog_names) == ("y", ["Intercept", "t", "v"])
    assert (model.nobs, model.df_model, model.df_resid) == (400, 2, 397)
    results = model.fit()
    assert_allclose(model.predict(results.params), results.fittedvalues)
    assert_same_fit(pickle.loads(pickle.dumps(model)).fit(), results)
    assert_same_plan(plan(model), plan(results))


def test_fixed_weights_give_a_weighted_glms_robust_covariance():
    model = build(cohort(), "event ~ t + v", family="binomial")
    results = model.fit(cov_type="fixed")
    glm = sm.GLM(model.endog, model.exog, model.family, var_weights=results.weights.to_numpy())
    assert_allclose(results.cov_params(), glm.fit(cov_type="HC0", tol=1e-13).cov_params(), 1e-6)


def test_the_users_family_is_neither_changed_nor_kept():
    family = sm.families.Binomial(sm.families.links.Log())
    before = pickle.dumps(family)
    results = fit(cohort(), "event ~ t + v", family=family)
    expected, predicted = plan(results), results.predict()
    assert pickle.dumps(family) == before
    family.link = sm.families.links.Identity()
    assert_allclose(results.predict(), predicted)
    assert_same_plan(plan(results), expected)


def test_changing_what_results_return_does_not_change_them():
    results = fit(cohort())
    expected, summary = plan(results), str(results.summary())
    for value in (
        results.weights,
        results.propensity_scores,
        results.balance(),
        results.conf_int(),
    ):
        value.iloc[:] = 0.5
    assert str(results.summary()) == summary
    assert_same_plan(plan(results), expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimnad": "ATT"}, TypeError, "Did you mean 'estimand'"),
        ({"estimand": "LATE"}, ValueError, "estimand must be one of"),
        ({"family": "logistic"}, ValueError, "family must be one of"),
        ({"missing": "none"}, ValueError, "missing must be one of"),
        ({"context": 3}, TypeError, "context must be a dict"),
        ({"clip": 0.05}, TypeError, "pair of scores"),
        ({"trim": (5, 95)}, ValueError, "0 <= low < high <= 1"),
        ({"exposure": "years"}, ValueError, "needs a log link"),
        ({"groups": "sites"}, ValueError, "Did you mean 'site'"),
        ({"propensity": None}, TypeError, "must be a formula"),
        ({"method": "aipw", "estimand": "ATO"}, ValueError, "cannot be combined"),
        ({"method": "aipw", "formula": "y ~ t + v"}, ValueError, "treatment alone"),
        ({"formula": "time ~ t", "status": "died", "family": "poisson"}, TypeError, "'family'"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        build(cohort(), **options)


def test_cox_needs_a_status():
    ones = np.ones(4)
    with pytest.raises(ValueError, match="needs status="):
        StackedCox(ones, ones, ones, ones)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "effect"),
        ({"effect": 0}, "effect"),
        ({"effect_ratio": 1}, "effect"),
        ({"effect": 1, "effect_ratio": 2}, "effect_ratio"),
        ({"effect": 1, "power": 80}, "power"),
        ({"effect": 1, "power": 0.05}, "power"),
        ({"effect": 1, "alternative": "smaller"}, "alternative"),
        ({"effect_ratio": 3, "baseline": 0.5}, "effect|baseline"),
    ],
)
def test_impossible_plans_name_the_argument(arguments, message):
    model = build(cohort(), "event ~ t", family=sm.families.Binomial(sm.families.links.Log()))
    with pytest.raises(ValueError, match=message):
        model.design(**arguments, n_boot=20)
