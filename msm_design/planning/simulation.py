"""Draw studies, fit them in batches, and count the rejections."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from ..equations.stack import Stack
from ..equations.weights.balancing import Balanced
from ..fitting.estimate import find_estimate, has_fixed_weights, is_jackknife
from ..fitting.jackknife import NoJackknifeError
from ..fitting.wald import WaldTest
from ..support.checks import check_count
from ..support.parallel import check_jobs, run_tasks, split
from ..support.randomness import Purpose, stream
from ..support.spelling import refusal
from ..support.student import quantile

MOST_SIMULATIONS = 10_000_000
MOST_PEOPLE = 50_000_000
# Columns of a table of results that users do not see.
INTERNAL_COLUMNS = ["median_se", "n_unbalanced"]
_ROWS_A_BATCH = 1 << 17
_MOST_IN_A_BATCH = 250
# The jackknives of a batch can take minutes. A task does so many rows of them: a few seconds' work.
_REFITTED_ROWS_A_TASK = 1 << 24


@dataclass(frozen=True)
class Draw:
    """A batch of studies, and the contrast to test in them."""

    stack: Stack
    contrast: Array
    counts: Array | None = None
    cov_type: str = "stacked"

    def thinned(self, dropout: float, rng: np.random.Generator) -> Draw:
        """Each person drops out on their own, which leaves as many clusters, but smaller."""
        stays = rng.random(self.stack.sample.arm.shape) >= dropout
        return replace(self, counts=stays * (1.0 if self.counts is None else self.counts))

    @cached_property
    def estimates(self) -> Array:
        """The estimate, its sandwich standard error and degrees of freedom, and a flag, (4, B).

        The error is NaN for an unusable study, and the flag 1 if exact balance was impossible.
        """
        solution = self.stack.solve(self.counts)
        variance = solution.variance(self.contrast, has_fixed_weights(self.cov_type))
        freedom = np.full(len(variance), np.inf)
        weights = solution.weighting.treatment
        unbalanced = ~weights.converged if isinstance(weights, Balanced) else np.zeros(len(freedom))
        with np.errstate(invalid="ignore"):
            estimate = solution.params @ self.contrast[0]
            return np.array([estimate, np.sqrt(variance), freedom, unbalanced])

    def alone(self, place: int) -> tuple[float, float]:
        """One study's standard error and degrees of freedom, where no batch can give them."""
        stack = Stack(self.stack.sample.member(place), self.stack.estimator)
        counts = None if self.counts is None else self.counts[[place]]
        try:
            estimate = find_estimate(stack, stack.solve(counts), self.cov_type, None)
        except NoJackknifeError:
            return np.nan, np.nan
        return estimate.error_of(self.contrast[0]), estimate.freedom


# Takes the size of a study, the number of studies, and a generator.
Sampler = Callable[[int, int, np.random.Generator], list[Draw]]


@dataclass(frozen=True)
class Experiment:
    """`draw` makes studies in which the contrast equals `truth`."""

    draw: Sampler
    test: WaldTest
    truth: float
    cov_type: str
    dropout: float = 0.0
    is_clustered: bool = False


def check_sizes(nobs: Any) -> list[int]:
    sizes = [check_count("nobs", n, 4, MOST_PEOPLE) for n in np.array(nobs, dtype=object).ravel()]
    if not sizes:
        raise refusal("``nobs`` is empty. Give one study size or several.")
    return list(dict.fromkeys(sizes))


class _Task(NamedTuple):
    """Draws the batch at `place` among those of its size, and tests the studies in `part`."""

    nobs: int
    place: int
    n_studies: int
    part: slice


def _tasks(experiment: Experiment, nobs: int, n_sims: int) -> Iterator[_Task]:
    at_once = in_batch = min(max(1, _ROWS_A_BATCH // nobs), _MOST_IN_A_BATCH)
    if is_jackknife(experiment.cov_type) and not experiment.is_clustered:
        at_once = max(1, _REFITTED_ROWS_A_TASK // nobs**2)
    for place, n_studies in enumerate(split(n_sims, in_batch)):
        for start in range(0, n_studies, at_once):
            yield _Task(nobs, place, n_studies, slice(start, min(start + at_once, n_studies)))


def _fit_studies(experiment: Experiment, seed: int, tasks: Sequence[_Task], number: int) -> Array:
    nobs, place, n_studies, part = tasks[number]
    rng = stream(seed, Purpose.STUDIES, nobs, place)
    if experiment.is_clustered and experiment.dropout:
        draws = [d.thinned(experiment.dropout, rng) for d in experiment.draw(nobs, n_studies, rng)]
    else:
        draws = experiment.draw(max(round(nobs * (1 - experiment.dropout)), 2), n_studies, rng)
    # Studies that could not even be encoded are missing from the draws.
    unusable = np.full((4, n_studies), np.nan)
    estimates = np.hstack([*(draw.estimates for draw in draws), unusable])[:, part]
    if is_jackknife(experiment.cov_type):
        studies = [(draw, at) for draw in draws for at in range(draw.estimates.shape[1])]
        for column, (draw, at) in enumerate(studies[part]):
            if np.isfinite(estimates[1, column]):
                estimates[1:3, column] = draw.alone(at)
    return estimates


def simulate(
    experiment: Experiment,
    sizes: Sequence[int],
    n_sims: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """A row for each size. A size's studies do not depend on which other sizes are asked for."""
    n_sims = check_count("n_sims", n_sims, 1, MOST_SIMULATIONS)
    tasks = [t for nobs in sorted(sizes, reverse=True) for t in _tasks(experiment, nobs, n_sims)]
    fitted = run_tasks(
        partial(_fit_studies, experiment, seed, tasks),
        [task.part.stop - task.part.start for task in tasks],
        unit="studies",
        n_jobs=check_jobs(n_jobs),
        progress=progress,
    )
    rows = []
    for nobs in sizes:
        own = [values for task, values in zip(tasks, fitted, strict=True) if task.nobs == nobs]
        rows.append(_performance(experiment, nobs, *np.hstack(own)))
    return pd.DataFrame(rows, pd.Index(sizes, name="nobs"))


def _performance(
    experiment: Experiment,
    nobs: int,
    estimate: Array,
    error: Array,
    freedom: Array,
    unbalanced: Array,
) -> dict:
    usable, n_unbalanced = np.isfinite(error), int(np.nansum(unbalanced))
    if n_unbalanced == len(error):
        raise refusal(
            f"Exact balance was impossible in every simulated study of {nobs:,} people. Use a "
            "larger ``nobs``, fewer terms, or ``ps_method='glm'``."
        )
    if not usable.any():
        raise refusal(
            f"None of the simulated studies of {nobs:,} people could be fitted: an arm was empty "
            "or had no events, or the covariates determined the treatment. Use a larger ``nobs``."
        )
    estimate, error, freedom = estimate[usable], error[usable], freedom[usable]
    power = experiment.test.rejects(estimate, error, freedom).mean()
    miss = estimate - experiment.truth
    return {
        "power": power,
        "mc_se": np.sqrt(power * (1 - power) / len(error)),
        "n_failed": int(np.sum(~usable)),
        "bias": miss.mean(),
        "coverage": np.mean(np.abs(miss) <= -quantile(experiment.test.alpha / 2, freedom) * error),
        "median_se": np.median(error),
        "n_unbalanced": n_unbalanced,
    }


class StudySampler(Protocol):
    def __call__(self, nobs: int, n_studies: int, rng: np.random.Generator) -> list[Draw]: ...

    def lsvf(self, rng: np.random.Generator) -> float:
        """The large-sample V of the population that it draws from."""
