import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

CASES = [
    *(("event", families.Binomial, link) for link in families.Binomial.links),
    *(("visits", families.Poisson, link) for link in families.Poisson.links),
    *(("cost", families.Gaussian, link) for link in families.Gaussian.links),
    *(("cost", families.Gamma, link) for link in families.Gamma.links),
    *(("cost", families.InverseGaussian, link) for link in families.InverseGaussian.links),
    *(("cost", families.Tweedie, link) for link in (links.Log, links.Sqrt)),
    *(("visits", families.NegativeBinomial, link) for link in (links.Log, links.NegativeBinomial)),
]


@pytest.mark.parametrize("terms", ["t", "t + v"])
@pytest.mark.parametrize(("outcome", "kind", "link"), CASES)
def test_every_family_and_link_matches_a_weighted_glm(outcome, kind, link, terms):
    data, family = cohort(), kind(link())
    fixed = build(data, f"{outcome} ~ {terms}", family=family).fit(cov_type="fixed")
    glm = sm.GLM(data[outcome], fixed.model.exog, family, var_weights=fixed.weights.values)
    params = glm.fit(tol=1e-13, tol_criterion="params").params
    np.testing.assert_allclose(fixed.params, params, rtol=1e-6, atol=1e-9)
    scores, bread = glm.score_obs(params, scale=1.0), glm.hessian(params, 1.0, observed=True)
    sandwich = np.linalg.inv(bread) @ scores.T @ scores @ np.linalg.inv(bread)
    np.testing.assert_allclose(fixed.cov_params(), sandwich, rtol=1e-5)


def test_a_rare_treatment_with_a_strong_predictor_converges_like_a_plain_logistic_fit():
    data = cohort(4000)
    rng = np.random.default_rng(1)
    data["flag"] = np.arange(4000) < 20
    data["x"] = rng.standard_t(2, 4000)
    data["t"] = (rng.random(4000) < expit(-5 + 6 * data.flag + 0.2 * data.x)).astype(int)
    result = build(data, propensity="t ~ flag + x").fit()
    design = sm.add_constant(data[["flag", "x"]].astype(float))
    expected = sm.GLM(data.t, design, families.Binomial()).fit(tol=1e-13).params
    np.testing.assert_allclose(result.params_propensity, expected, rtol=1e-6)


def test_multinomial_propensity_matches_mnlogit():
    data = cohort()
    result = build(data, "y ~ C(level)", "level ~ x + z").fit()
    expected = sm.MNLogit(data.level, sm.add_constant(data[["x", "z"]])).fit(disp=0, tol=1e-12)
    np.testing.assert_allclose(result.params_propensity, expected.params, rtol=1e-6)


def test_cox_with_a_constant_score_matches_phreg_under_ties():
    data = cohort()
    result = build(data, "time ~ t + x", "t ~ 1", status="died", stabilized=True).fit()
    expected = sm.PHReg(data.time, data[["t", "x"]], status=data.died, ties="breslow").fit()
    np.testing.assert_allclose(result.params, expected.params, rtol=1e-6)
