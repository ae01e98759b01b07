"""The population that a pilot suggests, with the planned effect put into it.

Each pilot row is written once for each arm (and for each state of censoring), with the fitted
probability as its frequency and the outcome's conditional mean as its outcome. The ordinary stack
on those rows gives the expected sandwich; drawing from them gives simulated studies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit

from ...equations.arrays import Array, indicators, quietly
from ...equations.estimator import Estimator
from ...equations.families import is_binary, is_count
from ...equations.model_matrix import ModelMatrix
from ...equations.outcomes.arm_means import ArmMeans
from ...equations.outcomes.kinds import GlmOutcome
from ...equations.sample import Msm, Sample
from ...equations.solver.score_equations import Starts
from ...equations.stack import Solution, Stack
from ...equations.units import Rows
from ...equations.weights.product import WeightModels
from ...equations.weights.weighting import Weighting
from ...fitting.failures import IMPOSSIBLE
from ...fitting.fit import Fit
from ...simulation.power import Draw
from ..truth import Truth
from .assumed_outcome import AssumedOutcome
from .fitted_outcome import FittedOutcome
from .surface import calibrate, variance_of

_CELLS_A_PART = 1 << 17
_MOST_CELLS = 1 << 21

ARM_CONTRAST = np.array([[0.0, 1.0]])
TWO_ARMS = Msm(np.array([[1.0, 0.0], [-1.0, 1.0]]), np.array([[1.0, 0.0], [1.0, 1.0]]))


def person_time_by_arm(sample: Sample, weighting: Weighting) -> Array:
    """The weighted mean person-time of each arm, (B, 2); 1 if there is no offset."""
    if sample.offset is None:
        return np.ones((len(weighting.mass), 2))
    arms, weights = ModelMatrix(indicators(sample.arm, 2)), weighting.mass * weighting.values
    return arms.score(weights * np.exp(sample.offset)) / arms.score(weights)


@dataclass(frozen=True)
class Expectation:
    """The stack on the written-out rows, whose outcomes have the variance `noise`."""

    solution: Solution
    noise: Array
    fixed_weights: bool

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.lsvf[0]))

    @cached_property
    def lsvf(self) -> Array:
        variance = self.solution.variance(ARM_CONTRAST, self.fixed_weights, self.noise)
        return variance * self.solution.counts.sum(axis=1)

    @property
    def mean_outcome(self) -> float:
        """The total of the outcomes that are analysed, over the number of people."""
        counts = self.solution.counts[0]
        analysed = self.solution.per_person(self.solution.weighting.values)[0] > 0
        return float((counts * analysed) @ self.solution.sample.outcome[0] / counts.sum())


class Population:
    def __init__(
        self, fit: Fit, fixed_weights: bool, outcome: AssumedOutcome | None = None
    ) -> None:
        sample, estimator = fit.sample, fit.estimator
        assert isinstance(estimator.outcome, GlmOutcome)
        self._estimator, self._link = estimator, estimator.outcome.link
        self._fixed_weights = fixed_weights
        self._sample, self._weights = sample, fit.stack.weights
        self._starts: Starts = {
            n: f.root.as_start() for n, f in fit.solution.weighting.models.items()
        }
        self._outcome = outcome or FittedOutcome(
            sample, estimator.outcome.family, fit.solution.weighting.mass
        )
        self._weighted_means = ArmMeans(sample, estimator.outcome.family)
        states = [True] if sample.censoring is None else [True, False]
        self._copies = [(arm, seen) for seen, arm in product(states, (0, 1))]
        self._written_out = self._write_out(sample)
        self._written_weights = WeightModels(self._written_out, estimator)

    def _write_out(self, sample: Sample) -> Sample:
        arms, seen = map(list, zip(*self._copies, strict=True))
        arm = np.repeat(arms, sample.n_rows)
        sampling, needs_model = sample.sampling_weights, self._estimator.method != "ipw"
        return Sample(
            arm=arm,
            n_arms=2,
            outcome=np.zeros(len(arm)),
            propensity=sample.propensity.repeated(len(arms)),
            msm=TWO_ARMS,
            units=Rows(len(arm)),
            exog=sample.exog and ModelMatrix(indicators(arm, 2)),
            numerator=sample.numerator and sample.numerator.repeated(len(arms)),
            censoring=sample.censoring and sample.censoring.assigned(arms),
            observed=None if sample.censoring is None else np.repeat(seen, sample.n_rows),
            outcome_model=sample.outcome_matrix().assigned(arms) if needs_model else None,
            sampling_weights=None if sampling is None else np.tile(sampling, len(arms)),
        )

    def _frequencies(self, counts: Array, weighting: Weighting) -> Array:
        by_arm = weighting.untrimmed.probabilities()
        shares = [by_arm[arm] for arm, _ in self._copies]
        if self._sample.censoring is not None:
            odds = self._sample.censoring.predict_under(weighting.models["censoring"].root.coef)
            shares = [by_arm[a] * expit(odds[a] if seen else -odds[a]) for a, seen in self._copies]
        frequencies = np.empty((len(counts), len(shares), counts.shape[1]))
        for place, share in enumerate(shares):
            # A separated level never gets the other arm; its weight there would be infinite.
            np.multiply(counts, share * (share > IMPOSSIBLE), out=frequencies[:, place])
        return frequencies.reshape(len(counts), -1)

    @quietly
    def expect(self, truth: Truth, counts: Array | None = None) -> Expectation:
        effect, baseline = truth.effect, truth.baseline
        sample, family = self._sample, self._outcome.family
        counts = np.ones((1, sample.n_rows)) if counts is None else counts
        fitted = self._weights.fit(counts, self._starts)
        frequencies = self._frequencies(counts, fitted)
        starts = {
            name: start._replace(coef=fitted.models[name].root.coef)
            for name, start in self._starts.items()
        }
        if "untrimmed" in starts:
            starts["propensity"] = starts["untrimmed"]
        weighting = self._written_weights.fit(frequencies, starts)

        # Calibrate in the population that each arm's estimate averages over.
        targets = [fitted.mass] * 2
        if self._estimator.method == "ipw":
            targets = np.split(weighting.mass * weighting.values, len(self._copies), axis=1)[:2]
        surface = self._outcome.surface(fitted.mass)
        times = self._times(fitted)
        control, treated = self._weighted_means.means(fitted)[0].T
        control = control if baseline is None else np.full(len(counts), baseline)
        treated = treated if effect is None else self._link.inverse(self._link(control) + effect)
        means = [
            calibrate(family, *parts)
            for parts in zip(surface.predictors, targets, times, (control, treated), strict=True)
        ]
        noises = [
            variance_of(family, *pair) for pair in zip(means, surface.dispersions, strict=True)
        ]

        rows = replace(self._written_out, outcome=self._by_copy(means))
        if sample.offset is not None:
            rows = replace(rows, offset=np.log(self._by_copy(times)))
        outcome = self._estimator.outcome.block(rows, self._estimator.method).fit(weighting, {})
        outcome = replace(outcome, usable=outcome.usable & surface.usable & fitted.usable)
        solution = Solution(rows, frequencies, weighting, outcome)
        return Expectation(solution, self._by_copy(noises), self._fixed_weights)

    def _by_copy(self, by_arm: Sequence[Any]) -> Array:
        return np.hstack([by_arm[arm] for arm, _ in self._copies])

    def _times(self, fitted: Weighting) -> Sequence[Array | None]:
        """Each row's person-time under each arm, since follow-up may depend on the treatment."""
        sample = self._sample
        if sample.offset is None:
            return [None, None]
        by_arm = person_time_by_arm(sample, fitted)
        relative = np.exp(sample.offset) / by_arm.take(sample.arm, axis=1)
        if sample.observed is not None:
            relative = np.where(sample.observed, relative, 1.0)
        return [relative * by_arm[:, arm, None] for arm in (0, 1)]

    def lsvf(self, truth: Truth, counts: Array | None = None) -> Array:
        if counts is None:
            return self.expect(truth).lsvf
        # The written-out rows take several times a block's memory, so go through it in parts.
        n_rows = self._written_out.n_rows
        size = max(1, min(max(_CELLS_A_PART // n_rows, 4), _MOST_CELLS // n_rows))
        parts = np.split(counts, range(size, len(counts), size))
        return np.concatenate([self.expect(truth, part).lsvf for part in parts])

    def sampler(self, truth: Truth) -> _Sampler:
        expectation = self.expect(truth)
        rows = expectation.solution.sample
        shares = expectation.solution.counts[0] / expectation.solution.counts.sum()
        return _Sampler(
            rows, shares, expectation.noise[0], self._outcome, self._estimator, self._fixed_weights
        )


@dataclass(frozen=True)
class _Sampler:
    rows: Sample
    shares: Array
    noise: Array
    model: AssumedOutcome | FittedOutcome
    estimator: Estimator
    fixed_weights: bool

    def __call__(self, nobs: int, n_studies: int, rng: np.random.Generator) -> list[Draw]:
        index = rng.choice(len(self.shares), (n_studies, nobs), p=self.shares)
        studies, model = self.rows.rows(index), self.model
        mean, variance = studies.outcome, self.noise[index]
        outcome: Array
        if is_binary(model.family):
            outcome = rng.random(mean.shape) < mean
        elif is_count(model.family):
            excess = np.maximum(variance / mean - 1, 1e-12)
            outcome = rng.poisson(rng.gamma(mean / excess, excess))
        else:
            outcome = model.draw_continuous(mean, variance, studies.arm, rng)
        stack = Stack(replace(studies, outcome=outcome.astype(float)), self.estimator)
        return [Draw(stack, ARM_CONTRAST, None, self.fixed_weights)]
