"""The variance from refitting the whole stack without each unit in turn.

With G units and estimates b_g, it is (G - 1) / G times the sum of (b_g - mean)(b_g - mean)'.
Leaving a unit out is a row of counts, so the fits run in batches, as resamples do.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..equations.arrays import Array, parts_of, quietly
from ..equations.solver.score_equations import Start
from ..equations.stack import Solution, Stack
from ..equations.weights.methods import balancing_method
from ..support.parallel import run_tasks

MOST_UNITS = 10_000
_CELLS_A_BATCH = 1 << 17


def check_unit_count(n_units: int, units: str) -> None:
    if n_units > MOST_UNITS:
        raise ValueError(
            f"cov_type='jackknife' refits once for each of {n_units:,} "
            f"{units}; its limit is {MOST_UNITS:,}. With so many, "
            "the sandwich serves: use cov_type='stacked'."
        )


@dataclass(frozen=True)
class Jackknife:
    """For the one data set of `solution`, which `stack` gave."""

    stack: Stack
    solution: Solution

    @cached_property
    def units(self) -> Array:
        """Those that the data set holds: a simulated one may have placeholders."""
        return np.flatnonzero(self.stack.sample.units.totals(self.solution.counts)[0])

    @property
    def _batches(self) -> list[Array]:
        size = max(1, _CELLS_A_BATCH // self.stack.sample.n_rows)
        return parts_of(self.units, size)

    def _estimates(self, units: Array) -> Array:
        """Without each of `units`, (B, q); NaN where there is then no estimate."""
        sample = self.stack.sample
        # Exact steps from the start: the differences are too small for the resamples' shortcuts.
        starts = {
            name: Start(np.repeat(root.coef, len(units), axis=0))
            for name, root in self.solution.roots.items()
        }
        refit = self.stack.solve(self.solution.counts * sample.units.leave_out(units), starts)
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

    def covariance(self) -> Array:
        """Of the MSM's coefficients, (q, q); NaN if some unit cannot be spared."""
        return self._spread([self._estimates(units) for units in self._batches])

    def variances(self) -> Array:
        """The diagonal of `covariance`, for so many coefficients that no more will fit."""
        sums = np.zeros((2, self.solution.params.shape[1]))
        for units in self._batches:
            moves = self._estimates(units) - self.solution.params
            sums += moves.sum(axis=0), np.square(moves).sum(axis=0)
        size = len(self.units)
        return np.maximum(sums[1] - np.square(sums[0]) / size, 0) * (1 - 1 / size)

    def estimates(self, n_jobs: int | None, progress: bool | None) -> Array:
        """Without each unit in turn, (G, q)."""
        batches = self._batches
        sizes = [len(units) for units in batches]
        task = partial(self._numbered, batches)
        return np.vstack(run_tasks(task, sizes, unit="fits", n_jobs=n_jobs, progress=progress))

    def covariance_with_progress(self, n_jobs: int | None, progress: bool | None) -> Array:
        covariance = self._spread([self.estimates(n_jobs, progress)])
        if not np.isfinite(covariance).all():
            balances = balancing_method(self.stack.estimator) is not None
            raise ValueError(
                "cov_type='jackknife' has no estimate without one of the people or clusters, which "
                f"{'alone makes exact balance possible, or ' * balances}"
                "holds all the events of an arm or all of a level in the MSM. Merge that level, or "
                "use cov_type='stacked'."
            )
        return covariance

    def _numbered(self, batches: list[Array], number: int) -> Array:
        return self._estimates(batches[number])

    @staticmethod
    def _spread(parts: list[Array]) -> Array:
        estimates = np.vstack(parts)
        centred = estimates - estimates.mean(axis=0)
        return centred.T @ centred * (1 - 1 / len(estimates))
