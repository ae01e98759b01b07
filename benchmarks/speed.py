"""design() and fit() against statsmodels and delicatessen, one thread each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from delicatessen import MEstimator
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks.common import ignore_doubts, pilot, print_table, seconds
from msm_design import StackedGEE

SHAPES = [(350, 4), (600, 1), (5000, 1), (1000, 10), (10_000, 10), (100_000, 30)]
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def two_glms(arrays: Arrays, family: Any) -> float:
    y, exog, t, covariates = arrays
    score = sm.GLM(t, covariates, sm.families.Binomial()).fit().fittedvalues
    return sm.GLM(y, exog, family, var_weights=np.where(t, 1 / score, 1 / (1 - score))).fit().bse[1]


def m_estimator(arrays: Arrays, family: Any) -> float:
    """The same stack, written directly in NumPy, with delicatessen's default solver."""
    y, exog, t, covariates = arrays

    def equations(theta: np.ndarray) -> np.ndarray:
        score = expit(covariates @ theta[2:])
        residual = (y - family.link.inverse(exog @ theta[:2])) / np.where(t, score, 1 - score)
        return np.vstack([exog.T * residual, covariates.T * (t - score)])

    start = np.zeros(2 + covariates.shape[1])
    start[0] = family.link(y.mean())
    estimator = MEstimator(equations, init=start)
    estimator.estimate()
    return np.sqrt(estimator.variance[1, 1])


def our_fit(arrays: Arrays, family: Any) -> float:
    return StackedGEE(*arrays, family=family).fit().bse[1]


def loop(fit: Callable[[Arrays, Any], float], arrays: Arrays, family: Any, count: int) -> None:
    rng = np.random.default_rng(0)
    for _ in range(count):
        rows = rng.integers(len(arrays[0]), size=len(arrays[0]))
        fit(tuple(array[rows] for array in arrays), family)


def repeat(fit: Callable[[Arrays, Any], float], arrays: Arrays, family: Any, count: int) -> None:
    for _ in range(count):
        fit(arrays, family)


def rows() -> Iterator[dict[str, Any]]:
    for n_rows, n_covariates in SHAPES:
        data, options, effect = pilot(n_rows, n_covariates)
        family, is_long = FAMILIES[options["family"]], n_rows > 10_000
        covariates = sm.add_constant(data.drop(columns=["y", "t"]).to_numpy(float))
        t = data.t.to_numpy(float)
        arrays = data.y.to_numpy(float), sm.add_constant(t), t, covariates
        np.testing.assert_allclose(our_fit(arrays, family), m_estimator(arrays, family), rtol=1e-3)

        model = partial(StackedGEE.from_formula, "y ~ t", data, **options)
        count, rounds = (3, 2) if is_long else (40, 11)
        result = model().fit()
        sandwich, model_based, glms, delicatessen = seconds(
            partial(result.design, effect, rng=1),
            partial(result.design, effect, rng=1, variance="model"),
            partial(loop, two_glms, arrays, family, count),
            partial(loop, m_estimator, arrays, family, count),
            rounds=rounds,
        )
        fits = [partial(repeat, fit, arrays, family, count) for fit in (our_fit, m_estimator)]
        ours, theirs = seconds(*fits, rounds=rounds)
        yield {
            "Rows × covariates": f"{n_rows:,} × {n_covariates}",
            "design()": f"{sandwich:.2g} s",
            "Against two GLMs": f"{glms / count * 1000 / sandwich:.0f}×",
            "Against MEstimator": f"{delicatessen / count * 1000 / sandwich:.0f}×",
            "Model-based against two GLMs": f"{glms / count * 1000 / model_based:.0f}×",
            "One fit() against MEstimator": f"{theirs / ours:.1f}×",
        }


if __name__ == "__main__":
    ignore_doubts()
    with threadpool_limits(1):
        print_table("Speed, with 1,000 resamples", rows())
