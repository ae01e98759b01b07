"""The one way to resample: a batch of resamples is a matrix of row counts.

Resamples are drawn in *blocks*, each from its own stream of the seed, and computed in *batches*.
The blocks are fixed for good, so that a seed keeps its resamples; the batches are free to be tuned.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...equations.arrays import Array
from ...equations.estimator import Estimator
from ...equations.sample import Sample
from ...equations.weights.methods import balancing_method
from ...support.checks import check_count
from ...support.parallel import check_jobs, run_tasks, split
from ...support.randomness import Purpose, resolve_seed, stream
from ...support.spelling import refusal
from ..record import Resampling
from .rules import Rule, RuleEvaluator, parse_rule

# The variance factor of each resample, (B,), from its counts, (B, n); NaN if it has none.
# Under k truths it is (k, B).
Statistic = Callable[[Array], Array]

MOST_RESAMPLES = 1_000_000
# Changing any of these three changes what recorded seeds reproduce.
_CELLS_A_BLOCK = 1 << 17
_LEAST_IN_A_BLOCK = 8
_MOST_CELLS_A_BLOCK = 1 << 22
# This many counts repay Python's overhead and stay in cache.
_CELLS_A_BATCH = 1 << 18
_UNUSABLE = "an arm was empty or had no events, or no estimate existed"


def batch_size(n_rows: int, least: int, most_cells: int) -> int:
    """How many resamples to compute at once.

    Long matrices are read from memory once a batch, which takes the `least` number of resamples to
    repay. But a batch holds no more than `most_cells` counts, if it can help it.
    """
    return min(max(_CELLS_A_BATCH // n_rows, least), max(most_cells // n_rows, 1))


def why_unusable(estimator: Estimator) -> str:
    return f"{'exact balance was impossible, ' if balancing_method(estimator) else ''}{_UNUSABLE}"


class _Block(NamedTuple):
    number: int
    size: int


@dataclass(frozen=True)
class Bootstrap:
    sample: Sample
    n_boot: int
    seed: int
    n_jobs: int | None
    progress: bool | None

    @property
    def blocks(self) -> list[int]:
        n_rows = self.sample.n_rows
        most = max(_MOST_CELLS_A_BLOCK // n_rows, 1)
        return split(self.n_boot, min(max(_CELLS_A_BLOCK // n_rows, _LEAST_IN_A_BLOCK), most))

    def _task(
        self, statistic: Statistic, at_once: int, tasks: list[list[_Block]], number: int
    ) -> Array:
        units = self.sample.units
        draws = np.vstack(
            [
                units.draw(block.size, stream(self.seed, Purpose.RESAMPLES, block.number))
                for block in tasks[number]
            ]
        )
        batches = np.array_split(draws, max(round(len(draws) / at_once), 1))
        return np.hstack([statistic(units.to_rows(batch.astype(float))) for batch in batches])

    def run(self, statistic: Statistic, at_once: int) -> Array:
        """The statistic in every resample, along the last axis, in batches of about `at_once`."""
        blocks = [_Block(number, size) for number, size in enumerate(self.blocks)]
        span = max(round(at_once / blocks[0].size), 1)
        tasks = [blocks[first : first + span] for first in range(0, len(blocks), span)]
        values = run_tasks(
            partial(self._task, statistic, at_once, tasks),
            [sum(block.size for block in task) for task in tasks],
            unit="resamples",
            n_jobs=self.n_jobs,
            progress=self.progress,
        )
        return np.hstack(values)


def usable_values(values: Array, causes: str) -> Array:
    usable = values[np.isfinite(values)]
    if 2 * len(usable) < len(values):
        raise refusal(
            f"Only {len(usable):,} of {len(values):,} resamples were usable: in the others "
            f"{causes}. The pilot is too small for this plan. Use fewer terms, a larger pilot, or "
            "(for one row a person) ``design_outcome_free``."
        )
    return usable


@dataclass(frozen=True)
class Resampler:
    """A bootstrap, and the rule that turns its values into the one to plan with."""

    bootstrap: Bootstrap
    evaluator: RuleEvaluator
    rule: Rule

    @classmethod
    def checked(cls, sample: Sample, keywords: Mapping[str, Any]) -> Resampler:
        seed, n_jobs = resolve_seed(keywords["rng"]), check_jobs(keywords["n_jobs"])
        count = check_count("n_boot", keywords["n_boot"], 2, MOST_RESAMPLES)
        bootstrap = Bootstrap(sample, count, seed, n_jobs, keywords["progress"])
        evaluator = RuleEvaluator.checked(keywords["n_ucb"], keywords["ucb_alpha"], seed)
        return cls(bootstrap, evaluator, parse_rule(keywords["rule"]))

    def resampling(self, values: Array) -> Resampling:
        bootstrap, evaluator = self.bootstrap, self.evaluator
        settings = bootstrap.n_boot, evaluator.n_ucb, evaluator.ucb_alpha, bootstrap.seed
        return Resampling(values.tolist(), *settings)
