"""Families and links that statsmodels wrote for one data set at a time."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.genmod import families
from statsmodels.genmod.families import links, varfuncs

from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore")


def quasi_poisson():
    family = families.Poisson()
    family.variance = varfuncs.mu_squared
    return family


@pytest.mark.parametrize(
    "family",
    [
        quasi_poisson(),
        families.Gamma(),
        families.Poisson(links.Identity()),
        families.InverseGaussian(links.Log()),
        families.Tweedie(var_power=1.4),
    ],
)
def test_fit_is_the_weighted_glm_and_a_batch_is_its_members(family):
    data = cohort().assign(y=lambda d: 2 + np.sqrt(d["cost"]))
    model = build(data, "y ~ t + x", family=family)
    result = model.fit()
    glm = sm.GLM.from_formula("y ~ t + x", data, family=family, var_weights=result.weights)
    assert_allclose(result.params, glm.fit(tol=1e-13).params, atol=1e-6)

    counts = np.random.default_rng(1).integers(3, size=(3, len(data)))
    batch = model._fit.stack.solve(1.0 * counts).variance(np.array([[0.0, 1.0, 0.0]]))
    alone = [
        build(data.loc[data.index.repeat(c)], "y ~ t + x", family=family).fit() for c in counts
    ]
    assert_allclose(batch, [each.bse["t"] ** 2 for each in alone], rtol=1e-6)


def test_a_far_outlier_under_the_loglog_link_changes_nothing_further():
    data = cohort()
    control = data["t"].idxmin()
    near, far = (
        build(data.assign(x=data["x"].mask(data.index == control, x)), ps_link="loglog").fit()
        for x in (-99, -9999)
    )
    assert_allclose(far.params, near.params, atol=1e-6)


def test_efrons_ties_are_phregs_and_a_resample_is_its_rows():
    data, options = cohort(), {"formula": "time ~ t + v", "status": "died", "ties": "efron"}
    # With a constant score and its own numerator, every weight is 1.
    ours = build(data, propensity="t ~ 1", stabilized=True, **options).fit()
    theirs = sm.PHReg(data["time"], data[["t", "v"]], data["died"], ties="efron").fit()
    assert_allclose(ours.params, theirs.params, rtol=1e-6)

    counts = np.random.default_rng(1).integers(3, size=(1, len(data)))
    batch = build(data, **options)._fit.stack.solve(1.0 * counts)
    alone = build(data.loc[data.index.repeat(counts[0])], **options).fit()
    assert_allclose(batch.params[0], alone.params, rtol=1e-6)
    assert_allclose(batch.variance(np.array([[1.0, 0.0]])), alone.bse["t"] ** 2, rtol=1e-6)
