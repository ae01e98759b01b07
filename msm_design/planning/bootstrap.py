"""The one way to resample: a block of resamples is a matrix of row counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..equations.matrices import Array
from ..equations.stack import Stack
from ..equations.study import Study
from ..equations.weighting import Starts
from ..support.messages import Note
from ..support.parallel import run_tasks, split
from ..support.randomness import Purpose, stream

MOST_RESAMPLES = 1_000_000
# A block of this many counts repays Python's overhead and stays in cache. The block size decides
# which resamples a seed gives, so changing these numbers changes what recorded seeds reproduce.
_CELLS_A_BLOCK = 1 << 17
# Long designs are read from memory once a block, which takes several resamples to repay.
_LEAST_IN_A_BLOCK = 8
_MOST_CELLS = 1 << 22


def draw_counts(study: Study, n_resamples: int, rng: np.random.Generator) -> Array:
    """How often each row occurs in each resample of rows, or of whole clusters."""
    n_units = study.n_rows if study.groups is None else int(study.groups.max()) + 1
    drawn = rng.integers(n_units, size=(n_resamples, n_units))
    drawn += n_units * np.arange(n_resamples)[:, None]
    counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)
    return counts if study.groups is None else counts.take(study.groups, axis=1)


def sandwich_lsvf(
    stack: Stack, starts: Starts, contrast: Array, fixed_weights: bool, counts: Array
) -> Array:
    """The large-sample variance factor, n times the sandwich variance, of each resample."""
    return stack.fit(counts, starts).variance(contrast, fixed_weights) * counts.sum(axis=1)


@dataclass(frozen=True)
class Bootstrap:
    study: Study
    n_boot: int
    seed: int
    n_jobs: int | None
    progress: bool | None

    @property
    def blocks(self) -> list[int]:
        n_rows = self.study.n_rows
        size = min(max(_CELLS_A_BLOCK // n_rows, _LEAST_IN_A_BLOCK), max(_MOST_CELLS // n_rows, 1))
        return split(self.n_boot, size)

    def _block(self, statistic: Callable[[Array], Array], sizes: list[int], number: int) -> Array:
        rng = stream(self.seed, Purpose.RESAMPLES, number)
        return statistic(draw_counts(self.study, sizes[number], rng))

    def run(self, statistic: Callable[[Array], Array]) -> Array:
        """The usable values of a statistic of the counts, which is NaN for the others."""
        sizes = self.blocks
        values = np.concatenate(
            run_tasks(
                partial(self._block, statistic, sizes),
                sizes,
                unit="resamples",
                n_jobs=self.n_jobs,
                progress=self.progress,
            )
        )
        usable = values[np.isfinite(values)]
        if 2 * len(usable) < self.n_boot:
            raise ValueError(
                f"Only {len(usable):,} of {self.n_boot:,} resamples were usable: in the others an "
                "arm was empty or had no events, or no estimate existed. The pilot is too small "
                "for this plan. Use fewer terms, a larger pilot, or design_outcome_free."
            )
        return usable


def failure_notes(n_failed: int, n_boot: int) -> list[Note]:
    if n_failed <= 0.01 * n_boot:
        return []
    text = (
        f"{n_failed:,} of {n_boot:,} resamples ({n_failed / n_boot:.1%}) were unusable: an arm was "
        "empty or had no events, or no estimate existed. Leaving them out flatters the upper "
        "quantiles. Consider baseline=, design_outcome_free, or a larger pilot."
    )
    return [Note(text, ConvergenceWarning)]
