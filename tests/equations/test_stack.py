import numpy as np
import pytest
from scipy.optimize import root
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

from msm_design.fitting.contrast import choose_contrast
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize("name", ANALYSES)
def test_influence_is_the_numerical_derivative_by_a_rows_count(name):
    pilot = build(cohort(), **ANALYSES[name])._fit
    rows, step = np.arange(0, 400, 37), 1e-4
    nudge = step * np.eye(400)[rows]
    numerical = (pilot.stack.solve(1 + nudge).params - pilot.stack.solve(1 - nudge).params) / (
        2 * step
    )
    analytic = pilot.solution.influence(np.eye(numerical.shape[1]))[:, rows].T
    np.testing.assert_allclose(analytic, numerical, rtol=0, atol=1e-5 * np.abs(numerical).max())


def test_whole_sandwich_matches_a_numerical_jacobian_of_the_stacked_equations():
    data = cohort()
    options = {"stabilized": "~ v", "censoring": "~ t + x", "estimand": "ATO", "family": "binomial"}
    data["seen"] = data.event.where(data.y_seen.notna())
    result = build(data, "seen ~ t + v", **options).fit()
    one, t, seen, y = np.ones(400), data.t.values, data.seen.notna().values, data.event.values
    designs = [
        np.column_stack([one, *(data[column] for column in columns)])
        for columns in ("xzv", "v", "tx", "tv")
    ]

    def equations(theta):
        parts = np.split(theta, [4, 6, 9])
        score, numerator, observed, mean = map(expit, map(np.dot, designs, parts))
        weight = np.where(t, (1 - score) * numerator, score * (1 - numerator)) * seen / observed
        residuals = t - score, t - numerator, seen - observed, weight * (y - mean)
        return np.hstack([x * r[:, None] for x, r in zip(designs, residuals, strict=True)])

    theta = root(lambda theta: equations(theta).sum(axis=0), np.zeros(12), tol=1e-13).x
    bread = np.linalg.inv(approx_fprime(theta, lambda p: equations(p).sum(axis=0), centered=True))
    rows = equations(theta)
    np.testing.assert_allclose(result.params, theta[9:], rtol=1e-7)
    np.testing.assert_allclose(result.params_propensity, theta[:4], rtol=1e-7)
    np.testing.assert_allclose(result.cov_stacked, bread @ rows.T @ rows @ bread.T, atol=1e-8)
    np.testing.assert_allclose(result.cov_stacked.loc["msm", "msm"], result.cov_params())


@pytest.mark.parametrize("name", ANALYSES)
def test_a_batch_of_data_sets_equals_fitting_each(name):
    data, options = cohort(900), ANALYSES[name]
    pilot = build(data, **options)._fit
    index = np.arange(900).reshape(2, 450)
    batch = type(pilot.stack)(pilot.sample.rows(index), pilot.estimator).solve()
    contrast = choose_contrast(pilot, options.get("term"))
    singles = [build(data.iloc[rows], **options).fit() for rows in index]
    np.testing.assert_allclose(batch.params, [fit.params for fit in singles], rtol=1e-7)
    errors = np.sqrt(batch.variance(contrast.row))
    np.testing.assert_allclose(errors, [fit.bse[contrast.term] for fit in singles], rtol=1e-7)
