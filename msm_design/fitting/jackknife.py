"""The variance from refitting the whole stack without each unit in turn.

With G units and estimates b_g, it is (G - 1) / G times the sum of (b_g - mean)(b_g - mean)'.
Leaving a unit out is a row of counts, so the fits run in batches, as resamples do.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..equations.arrays import Array, parts_of, quietly
from ..equations.solver.score_equations import Start
from ..equations.stack import Solution, Stack
from ..equations.weights.methods import balancing_method
from ..support.parallel import Workers, run_tasks

MOST_UNITS = 10_000
_CELLS_A_BATCH = 1 << 17


def check_unit_count(n_units: int, units: str) -> None:
    if n_units > MOST_UNITS:
        raise ValueError(
            f"cov_type='jackknife' refits once for each of {n_units:,} "
            f"{units}; its limit is {MOST_UNITS:,}. With so many, "
            "the sandwich serves: use cov_type='stacked'."
        )


class Jackknife:
    """For the one data set of `solution`, which `stack` gave."""

    def __init__(self, stack: Stack, solution: Solution) -> None:
        # Only arrays are kept, since a solution cannot be sent to workers.
        self.stack, self._counts, self._params = stack, solution.counts, solution.params
        self._coefs = {name: root.coef for name, root in solution.roots.items()}
        # Those that the data set holds: a simulated one may have placeholders.
        self.units = np.flatnonzero(stack.sample.units.totals(solution.counts)[0])

    @property
    def _batches(self) -> list[Array]:
        size = max(1, _CELLS_A_BATCH // self.stack.sample.n_rows)
        return parts_of(self.units, size)

    def _estimates(self, units: Array) -> Array:
        """Without each of `units`, (B, q); NaN where there is then no estimate."""
        sample = self.stack.sample
        # Exact steps from the start: the differences are too small for the resamples' shortcuts.
        starts = {
            name: Start(np.repeat(coef, len(units), axis=0)) for name, coef in self._coefs.items()
        }
        refit = self.stack.solve(self._counts * sample.units.leave_out(units), starts)
        usable = refit.usable
        if sample.exog is not None:
            usable = usable & self._is_identified(refit)
        return np.where(usable[:, None], refit.params, np.nan)

    @staticmethod
    @quietly
    def _is_identified(refit: Solution) -> Array:
        """Whether a direction that involves every coefficient has a finite estimate."""
        direction = np.sqrt(np.arange(2.0, refit.outcome.coef.shape[1] + 2))[None]
        return np.isfinite(refit.outcome.roots["msm"].contrast_adjoint(direction).sum(axis=1))

    def estimates(self, workers: Workers) -> Array:
        """Without each unit in turn, (G, q)."""
        return np.vstack(self._run(self._estimates, workers))

    def covariance(self) -> Array:
        """Of the MSM's coefficients, (q, q), in a simulation; NaN if a unit cannot be spared."""
        return _spread(np.vstack([self._estimates(units) for units in self._batches]))

    def checked_covariance(self, workers: Workers) -> Array:
        covariance = _spread(self.estimates(workers))
        if not np.isfinite(covariance).all():
            balances = balancing_method(self.stack.estimator) is not None
            raise ValueError(
                "cov_type='jackknife' has no estimate without one of the people or clusters, which "
                f"{'alone makes exact balance possible, or ' * balances}"
                "holds all the events of an arm or all of a level in the MSM. Merge that level, or "
                "use cov_type='stacked'."
            )
        return covariance

    def variances(self, workers: Workers) -> Array:
        """The diagonal of `covariance`, for so many coefficients that no more will fit."""
        total, squares = np.sum(self._run(self._summed_moves, workers), axis=0)
        size = len(self.units)
        return np.maximum(squares - np.square(total) / size, 0) * (1 - 1 / size)

    def _summed_moves(self, units: Array) -> Array:
        moves = self._estimates(units) - self._params
        return np.array([moves.sum(axis=0), np.square(moves).sum(axis=0)])

    def _run(self, work: Callable[[Array], Array], workers: Workers) -> list[Array]:
        batches = self._batches
        task, sizes = partial(_on_batch, work, batches), [len(units) for units in batches]
        return run_tasks(task, sizes, unit="fits", **workers._asdict())


def _on_batch(work: Callable[[Array], Array], batches: list[Array], number: int) -> Array:
    return work(batches[number])


def _spread(estimates: Array) -> Array:
    centred = estimates - estimates.mean(axis=0)
    return centred.T @ centred * (1 - 1 / len(estimates))
