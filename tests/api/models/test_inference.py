import copy

import numpy as np
import pytest
import statsmodels.api as sm

from msm_design import StackedGEE
from tests.synthetic import build, cohort


def test_arrays_in_the_users_own_coding_are_not_predicted_as_if_recoded():
    data = cohort()
    codes = data.t.to_numpy() + 1.0
    exog = sm.add_constant(codes)
    result = StackedGEE(data.y.values, exog, codes, sm.add_constant(data.x.values), treated=1).fit()
    with pytest.raises(ValueError, match="transform=False"):
        result.predict(exog)
    recoded = sm.add_constant(2 - codes)
    np.testing.assert_allclose(result.predict(recoded, transform=False), result.predict())


def test_a_deep_copy_keeps_a_local_function():
    data = cohort()
    result = build(data, "y ~ t + bend(x)", context={"bend": lambda x: x**3}).fit()
    assert copy.deepcopy(result).predict(data).equals(result.predict(data))


def test_linear_predictions_and_residuals():
    data = cohort()
    result = build(data, "event ~ t", family="binomial").fit()
    linear = result.get_prediction({"t": [0]}, which="linear")
    np.testing.assert_allclose(linear.conf_int(), result.conf_int().iloc[:1])
    assert result.resid_response @ result.weights == pytest.approx(0, abs=1e-9)


def test_cox_ties_are_breslows_by_default():
    options = {"formula": "time ~ t", "status": "died"}
    named = build(cohort(), ties="breslow", **options).fit()
    assert named.params.equals(build(cohort(), **options).fit().params)
    with pytest.raises(ValueError, match="ties"):
        build(cohort(), ties="exact", **options)
