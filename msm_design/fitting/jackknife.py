"""The variance from refitting the whole stack without each unit in turn.

With G units and estimates b_g, it is (G - 1) / G times the sum of (b_g - mean)(b_g - mean)'.
Leaving a unit out is a row of counts, so the fits run in batches, as resamples do.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..equations.arrays import Array, parts_of, quietly
from ..equations.solver.score_equations import Start
from ..equations.stack import Solution, Stack
from ..equations.weights.methods import balancing_method
from ..support.parallel import Workers, run_tasks
from ..support.spelling import Message, refusal

MOST_UNITS = 10_000
_CELLS_A_BATCH = 1 << 17


class NoJackknifeError(ValueError):
    """Some unit cannot be spared."""


class Jackknife:
    """For the one data set of `solution`, which `stack` gave."""

    def __init__(self, stack: Stack, solution: Solution) -> None:
        # Only arrays are kept, since a solution cannot be sent to workers.
        self.stack, self._counts = stack, solution.counts
        self._coefs = {name: root.coef for name, root in solution.roots.items()}
        # Those that the data set holds: a simulated one may have placeholders.
        self.units = np.flatnonzero(stack.sample.units.totals(solution.counts)[0])
        if len(self.units) > MOST_UNITS:
            raise refusal(
                f"``cov_type='jackknife'`` refits once for each of {len(self.units):,} "
                f"{stack.sample.units.noun}; its limit is {MOST_UNITS:,}. With so many, the "
                "sandwich serves: use ``cov_type='stacked'``."
            )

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

    def refits(self, workers: Workers | None) -> Array:
        """Without each unit in turn, (G, q). In a simulation, there are no `workers` or bar."""
        batches = parts_of(self.units, max(1, _CELLS_A_BATCH // self.stack.sample.n_rows))
        if workers is None:
            refits = np.vstack([self._estimates(units) for units in batches])
        else:
            task, sizes = partial(self._of_batch, batches), [len(units) for units in batches]
            refits = np.vstack(run_tasks(task, sizes, unit="fits", **workers._asdict()))
        if np.isfinite(refits).all():
            return refits
        balances = balancing_method(self.stack.estimator)
        raise NoJackknifeError(
            Message(
                "``cov_type='jackknife'`` has no estimate without one of the people or clusters, "
                f"which {'alone makes exact balance possible, or ' if balances else ''}holds all "
                "the events of an arm or all of a level in the MSM. Merge that level, or use "
                "``cov_type='stacked'``."
            )
        )

    def _of_batch(self, batches: list[Array], number: int) -> Array:
        return self._estimates(batches[number])


def jackknife_influence(refits: Array) -> Array:
    """From values without each unit, along the last axis. Its squares add up to the variance."""
    return (refits.mean(axis=-1, keepdims=True) - refits) * np.sqrt(1 - 1 / refits.shape[-1])
