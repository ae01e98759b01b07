"""An estimate with its covariance, and the one place that chooses how that is found."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from statsmodels.genmod.families import links

from ..equations.arrays import Array, parts_of, quietly, row_dot
from ..equations.stack import Solution, Stack
from ..support.parallel import Workers, single_threaded
from .jackknife import Jackknife, jackknife_influence

_CELLS_A_PART = 1 << 18
# Each part reads the long matrices once more.
_LEAST_IN_A_PART = 2
_Estimate = TypeVar("_Estimate", bound="Estimate")


@dataclass(frozen=True)
class Estimate:
    """What tables, curves and reports read of a fit.

    Attributes
    ----------
    params, covariance : (q,) and (q, q)
    freedom : float
        Of the t distribution that intervals use; infinite for the normal.
    influence : DataFrame, optional
        A row for each independent unit, under its number in `Inputs.unit_ids`. Its cross-product
        is `covariance`, so those of two fits, joined by unit, give their joint covariance.
    refits : (units, q), optional
        The jackknife's `params` without each unit. Neither this nor `influence` is ever saved.
    arms : ArmEstimate, optional
        Each arm's mean, where that is wanted beside the MSM's coefficients.
    """

    params: Array
    covariance: Array
    freedom: float = np.inf
    influence: pd.DataFrame | None = None
    refits: Array | None = None
    arms: ArmEstimate | None = None

    def error_of(self, gradient: Array) -> float:
        """The standard error of a function of `params`."""
        return np.sqrt(max(gradient @ self.covariance @ gradient, 0.0))

    def with_freedom(self: _Estimate, freedom: float) -> _Estimate:
        return replace(self, freedom=freedom, arms=self.arms and self.arms.with_freedom(freedom))

    def without_units(self: _Estimate) -> _Estimate:
        return replace(self, influence=None, refits=None)


class ArmEstimate(Estimate):
    """Its `params` are the arms' means, risks or rates."""

    @classmethod
    def of(cls, estimate: Estimate, link: links.Link, rows: Array) -> ArmEstimate:
        """By the delta method, from a model whose `rows` give each arm's linear predictor."""
        predictor = rows @ estimate.params
        gradient = link.inverse_deriv(predictor)[:, None] * rows
        covariance = gradient @ estimate.covariance @ gradient.T
        return cls(link.inverse(predictor), covariance, estimate.freedom)


def has_fixed_weights(cov_type: str) -> bool:
    return cov_type == "fixed"


def is_jackknife(cov_type: str) -> bool:
    """It refits without each unit, and tests by t."""
    return cov_type == "jackknife"


@quietly
def find_estimate(
    stack: Stack,
    solution: Solution,
    cov_type: str,
    workers: Workers | None,
    *,
    unit_ids: Array | None = None,
    check: Callable[[Array], None] | None = None,
    is_pointwise: bool = False,
) -> Estimate:
    """For the one data set of `solution`, which `stack` gave.

    `check` is given the sandwich's variances, and may refuse the model before any jackknife is
    spent on it. An estimate that `is_pointwise`, as a curve's hundreds of risks are, has no
    influence and only the diagonal of its covariance.
    """
    params, freedom, refits = solution.params[0], np.inf, None
    parts: Iterable[Array] = _sandwich_influence(solution, has_fixed_weights(cov_type))
    with single_threaded():
        if check:
            parts = list(parts)
            check(_variances(parts))
        if is_jackknife(cov_type):
            refits = Jackknife(stack, solution).refits(workers)
            parts, freedom = [jackknife_influence(refits.T)], len(refits) - 1
        if is_pointwise:
            return Estimate(params, np.diag(_variances(parts)), freedom)
        influence = np.vstack(list(parts))
        by_unit = pd.DataFrame(influence.T, unit_ids, copy=False)
        return Estimate(params, influence @ influence.T, freedom, by_unit, refits)


def _sandwich_influence(solution: Solution, fixed_weights: bool) -> Iterator[Array]:
    """By unit, for a few coefficients at a time, since each fills all the rows."""
    size = max(_LEAST_IN_A_PART, _CELLS_A_PART // solution.sample.n_rows)
    for contrasts in parts_of(np.eye(solution.params.shape[1]), size):
        yield solution.sample.units.totals(solution.influence(contrasts, fixed_weights))


def _variances(influences: Iterable[Array]) -> Array:
    return np.concatenate([row_dot(part, part) for part in influences])
