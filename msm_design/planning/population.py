"""The population that a pilot suggests, with the planned effect put into it.

Each pilot row is written once for each arm (and for each state of censoring), with the fitted
probability as its frequency and the outcome's conditional mean as its outcome. The ordinary stack
on those rows gives the expected sandwich; drawing from them gives simulated studies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit

from ..equations.arm_means import ArmMeans
from ..equations.families import is_binary, is_count
from ..equations.matrices import Array, Design, indicators
from ..equations.stack import Stack, StackFit, outcome_block, quietly
from ..equations.study import Analysis, Msm, Study
from ..equations.weighting import Starts, Weighting, WeightModels
from ..fitting.failures import IMPOSSIBLE
from ..fitting.pilot import Pilot
from ..simulation.power import Draw
from .outcome_surface import AssumedOutcome, FittedOutcome, calibrate, variance_of

_CELLS_A_PART = 1 << 17
_MOST_CELLS = 1 << 21

ARM_CONTRAST = np.array([[0.0, 1.0]])
TWO_ARMS = Msm(np.array([[1.0, 0.0], [-1.0, 1.0]]), np.array([[1.0, 0.0], [1.0, 1.0]]))


def person_time_by_arm(study: Study, weighting: Weighting) -> Array:
    """The weighted mean person-time of each arm, (B, 2); 1 if there is no offset."""
    if study.offset is None:
        return np.ones((len(weighting.mass), 2))
    arms, weights = Design(indicators(study.arm, 2)), weighting.mass * weighting.values
    return arms.score(weights * np.exp(study.offset)) / arms.score(weights)


@dataclass(frozen=True)
class Expectation:
    """The stack on the written-out rows, whose outcomes have the variance `noise`."""

    fit: StackFit
    noise: Array
    fixed_weights: bool

    @property
    def lsvf(self) -> Array:
        variance = self.fit.variance(ARM_CONTRAST, self.fixed_weights, self.noise)
        return variance * self.fit.counts.sum(axis=1)

    @property
    def mean_outcome(self) -> float:
        """The total of the outcomes that are analysed, over the number of people."""
        counts = self.fit.counts[0]
        analysed = self.fit.per_person(self.fit.weighting.values)[0] > 0
        return float((counts * analysed) @ self.fit.study.outcome[0] / counts.sum())


class Population:
    def __init__(
        self, pilot: Pilot, fixed_weights: bool, outcome: AssumedOutcome | None = None
    ) -> None:
        study, analysis = pilot.study, pilot.analysis
        assert analysis.family is not None
        self._analysis, self._link = analysis, analysis.family.link
        self._fixed_weights = fixed_weights
        self._study, self._weights = study, pilot.stack.weights
        self._starts: Starts = {n: f.root.as_start() for n, f in pilot.fit.weighting.fits.items()}
        self._outcome = outcome or FittedOutcome(study, analysis.family, pilot.fit.weighting.mass)
        self._weighted_means = ArmMeans(study, analysis.family)
        states = [True] if study.censoring is None else [True, False]
        self._copies = [(arm, seen) for seen, arm in product(states, (0, 1))]
        self._written_out = self._write_out(study)
        self._written_weights = WeightModels(self._written_out, analysis)

    def _write_out(self, study: Study) -> Study:
        arms, seen = map(list, zip(*self._copies, strict=True))
        arm = np.repeat(arms, study.n_rows)
        sampling, needs_model = study.sampling_weights, self._analysis.method != "ipw"
        return Study(
            arm=arm,
            n_arms=2,
            outcome=np.zeros(len(arm)),
            propensity=study.propensity.repeated(len(arms)),
            msm=TWO_ARMS,
            exog=study.exog and Design(indicators(arm, 2)),
            numerator=study.numerator and study.numerator.repeated(len(arms)),
            censoring=study.censoring and study.censoring.assigned(arms),
            observed=None if study.censoring is None else np.repeat(seen, study.n_rows),
            outcome_model=study.outcome_design().assigned(arms) if needs_model else None,
            sampling_weights=None if sampling is None else np.tile(sampling, len(arms)),
        )

    def _frequencies(self, counts: Array, weighting: Weighting) -> Array:
        by_arm = weighting.untrimmed.probabilities()
        shares = [by_arm[arm] for arm, _ in self._copies]
        if self._study.censoring is not None:
            odds = self._study.censoring.predict_under(weighting.fits["censoring"].root.coef)
            shares = [by_arm[a] * expit(odds[a] if seen else -odds[a]) for a, seen in self._copies]
        frequencies = np.empty((len(counts), len(shares), counts.shape[1]))
        for place, share in enumerate(shares):
            # A separated level never gets the other arm; its weight there would be infinite.
            np.multiply(counts, share * (share > IMPOSSIBLE), out=frequencies[:, place])
        return frequencies.reshape(len(counts), -1)

    @quietly
    def expect(
        self, effect: float | None, baseline: float | None, counts: Array | None = None
    ) -> Expectation:
        """What is not given, of `effect` and `baseline`, stays as the weighted pilot has it."""
        study, family = self._study, self._outcome.family
        counts = np.ones((1, study.n_rows)) if counts is None else counts
        fitted = self._weights.fit(counts, self._starts)
        frequencies = self._frequencies(counts, fitted)
        starts = {
            name: start._replace(coef=fitted.fits[name].root.coef)
            for name, start in self._starts.items()
        }
        if "untrimmed" in starts:
            starts["propensity"] = starts["untrimmed"]
        weighting = self._written_weights.fit(frequencies, starts)

        # Calibrate in the population that each arm's estimate averages over.
        targets = [fitted.mass] * 2
        if self._analysis.method == "ipw":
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
        if study.offset is not None:
            rows = replace(rows, offset=np.log(self._by_copy(times)))
        outcome = outcome_block(rows, self._analysis).fit(weighting, {})
        outcome = replace(outcome, usable=outcome.usable & surface.usable & fitted.usable)
        fit = StackFit(rows, frequencies, weighting, outcome)
        return Expectation(fit, self._by_copy(noises), self._fixed_weights)

    def _by_copy(self, by_arm: Sequence[Any]) -> Array:
        return np.hstack([by_arm[arm] for arm, _ in self._copies])

    def _times(self, fitted: Weighting) -> Sequence[Array | None]:
        """Each row's person-time under each arm, since follow-up may depend on the treatment."""
        study = self._study
        if study.offset is None:
            return [None, None]
        by_arm = person_time_by_arm(study, fitted)
        relative = np.exp(study.offset) / by_arm.take(study.arm, axis=1)
        if study.observed is not None:
            relative = np.where(study.observed, relative, 1.0)
        return [relative * by_arm[:, arm, None] for arm in (0, 1)]

    def lsvf(self, effect: float | None, baseline: float | None, counts: Array | None) -> Array:
        if counts is None:
            return self.expect(effect, baseline).lsvf
        # The written-out rows take several times a block's memory, so go through it in parts.
        n_rows = self._written_out.n_rows
        size = max(1, min(max(_CELLS_A_PART // n_rows, 4), _MOST_CELLS // n_rows))
        parts = np.split(counts, range(size, len(counts), size))
        return np.concatenate([self.expect(effect, baseline, part).lsvf for part in parts])

    def sampler(self, effect: float, baseline: float | None) -> _Sampler:
        expectation = self.expect(effect, baseline)
        rows = expectation.fit.study
        shares = expectation.fit.counts[0] / expectation.fit.counts.sum()
        return _Sampler(
            rows, shares, expectation.noise[0], self._outcome, self._analysis, self._fixed_weights
        )


@dataclass(frozen=True)
class _Sampler:
    rows: Study
    shares: Array
    noise: Array
    model: AssumedOutcome | FittedOutcome
    analysis: Analysis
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
        stack = Stack(replace(studies, outcome=outcome.astype(float)), self.analysis)
        return [Draw(stack, ARM_CONTRAST, None, self.fixed_weights)]
