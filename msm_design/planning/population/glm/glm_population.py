"""The population of an outcome that has a mean: modelled in the pilot, or assumed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....equations.arrays import Array, quietly
from ....equations.families import is_binary, is_count, is_possible_mean
from ....equations.stack import Solution
from ....support.notes import Note
from ....support.spelling import refusal
from ...notes.arguments import event_rate_notes
from ...pilot.arm_mix import ArmMix
from ...pilot.bootstrap import batch_size
from ...pilot.pilot import Pilot
from ...record import ExpectedStudy
from ...simulation import StudySampler
from ...truth import ImpossibleMeanError, Truth, check_baseline
from ..benchmarks import Benchmarks, trial_and_kish, trial_like_pilot, two_arm_lsvf
from ..expanded_rows import MOST_CELLS, ExpandedRows, FittedModels, LargeSampleFit, Variances
from ..population import NO_POPULATION, Population
from .assumed_outcome import AssumedOutcome
from .calibration import Calibrator
from .closed_form import ClosedForm, has_closed_form
from .fitted_outcome import FittedOutcome
from .person_time import UntilEvent, fixed_times
from .samplers import ClusterSampler, RowSampler
from .surface import Surface, variance_of


class GlmRows(ExpandedRows[Surface]):
    """`contrast` is (1, q). Without an `assumed` outcome, one is modelled in the pilot."""

    def __init__(
        self,
        mix: ArmMix,
        contrast: Array,
        fixed_weights: bool,
        assumed: AssumedOutcome | None = None,
    ) -> None:
        super().__init__(mix, is_modelled=assumed is None)
        fit = mix.fit
        self._contrast, self._fixed_weights = contrast, fixed_weights
        self.outcome = assumed or FittedOutcome(fit)
        self.until_event = UntilEvent.of(fit.sample) if assumed is None else None
        self._calibrator = Calibrator.of(fit, contrast[0], self.outcome.family)

    def _surface(self, mass: Array) -> Surface:
        return self.outcome.surface(mass)

    @quietly
    def mean_by_arm(self, truth: Truth) -> Array:
        """The MSM's means under `truth`, averaged over the estimand's population, (K,)."""
        people = self.models.people
        targets = self._calibrator.targets(truth, self.models.real, people)
        return np.array([(people * target).sum() / people.sum() for target in targets])

    def _outcomes(
        self, truth: Truth, pilot: Solution, people: Array, surface: Surface
    ) -> list[tuple[Array, Any, Array]]:
        """Under each arm, every row's mean outcome, person-time (or None) and variance."""
        targets = self._calibrator.targets(truth, pilot, people)
        calibration = partial(self._calibrator.means, surface.predictions, people, targets)
        if self.until_event:
            means, times = self.until_event.settle(calibration)
            by_arm = enumerate(zip(means, times, targets, strict=True))
            noises = [self.until_event.noise(arm, *parts) for arm, parts in by_arm]
        else:
            times = fixed_times(self._sample, pilot.weighting)
            means = calibration(times)
            pairs = zip(means, surface.dispersions, strict=True)
            noises = [variance_of(self.outcome.family, *pair) for pair in pairs]
        return list(zip(means, times, noises, strict=True))

    @property
    def batch_size(self) -> int:
        if not has_closed_form(self._sample, self._estimator):
            return super().batch_size
        return batch_size(
            2 * self._sample.n_rows, 2 * self._sample.propensity.width + 2, 2 * MOST_CELLS
        )

    def variances(self, truths: Sequence[Truth], draws: Array) -> Variances:
        if not has_closed_form(self._sample, self._estimator):
            return super().variances(truths, draws)
        return self._in_closed_form(truths, draws)

    @quietly
    def _in_closed_form(self, truths: Sequence[Truth], draws: Array) -> Variances:
        pilot = self._refit.solve(draws)
        model = pilot.weighting.probability_model("propensity")
        assert model is not None
        form = ClosedForm.of(pilot, self._true_scores(model, draws, True), self._estimator)
        surface, by_truth = self._surface(self._outcome_mass(pilot, draws)), []
        for truth in truths:
            outcomes = self._outcomes(truth, pilot, form.people, surface)
            lsvf = form.lsvf(self._contrast, self._fixed_weights, outcomes)
            by_truth.append(np.where(surface.usable & pilot.weighting.usable, lsvf, np.nan))
        return Variances(pilot, by_truth)

    @quietly
    def expect(
        self, truth: Truth, resamples: FittedModels[Surface] | None = None
    ) -> LargeSampleFit:
        at = resamples or self.models
        outcomes = self._outcomes(truth, at.real, at.people, at.surface)
        means, times, noises = zip(*outcomes, strict=True)
        rows = replace(self._expanded, outcome=self.by_copy(means))
        if self._sample.offset is not None:
            rows = replace(rows, offset=np.log(self.by_copy(times)))
        outcome = self._estimator.outcome.block(rows, self._estimator.method).fit(at.weighting, {})
        usable = outcome.usable & at.surface.usable & at.real.weighting.usable
        solution = Solution(rows, at.frequencies, at.weighting, replace(outcome, usable=usable))
        noise = self.by_copy(noises)
        return LargeSampleFit(
            solution, noise, self._contrast, self._fixed_weights, len(self._copies)
        )


class GlmPopulation(Population):
    @cached_property
    def rows(self) -> GlmRows:
        return GlmRows(self.pilot.mix, self.pilot.contrast.row, self.pilot.fixed_weights)

    @property
    def _has_events(self) -> bool:
        return self.pilot.fit.inputs.events is not None

    def arm_means(self, truth: Truth) -> Array | None:
        if self.pilot.arms:
            return self.pilot.arms.means(truth)
        # There are no two to give, but every arm's must be possible.
        family, msm_family = self.rows.outcome.family, self.pilot.fit.estimator.outcome.family
        if truth.baseline is not None:
            check_baseline(family, check_baseline(msm_family, truth.baseline))
        means = self.rows.mean_by_arm(truth)
        if len(impossible := means[~is_possible_mean(family, means)]):
            raise ImpossibleMeanError(float(means[0]), float(impossible[0]))
        return None

    def expected(self, truth: Truth, observed: ExpectedStudy) -> ExpectedStudy:
        fitted, model = self.expect(truth), self.pilot.model
        expected = replace(observed, follows_truth=True, can_simulate=True, bias=self.bias(truth))
        if self._has_events:
            counts = self.pilot.counts.with_events(fitted.events * model.n_rows, model.measure)
            expected = replace(
                expected, events_per_person=fitted.events.sum().item(), limits=counts
            )
        if self.rows.until_event:
            return replace(expected, time_per_person=fitted.times.sum().item(), ends_at_event=True)
        return expected

    def benchmarks(self, truth: Truth, expected: ExpectedStudy) -> Benchmarks:
        if expected.ends_at_event:
            return trial_like_pilot(self.pilot, expected, self.expect(truth).solution)
        return super().benchmarks(truth, expected)

    def sampler(self, truth: Truth) -> StudySampler:
        pilot, rows = self.pilot, self.rows
        if not pilot.arms:
            self.arm_means(truth)
        if not (fitted := self.expect(truth)).is_usable:
            raise refusal(f"There is no population to simulate from: {NO_POPULATION}")
        if pilot.model.n_groups:
            return ClusterSampler.of(pilot.mix, fitted, rows.outcome.family, pilot.cov_type)
        limits = rows.by_copy(rows.until_event.limits) if rows.until_event else None
        sampler = RowSampler(fitted, rows.outcome, limits, pilot.fit.estimator, pilot.cov_type)
        return sampler.noisier(max(self.correction, 1.0))


class AssumedGlmPopulation(GlmPopulation):
    """The pilot's people, with an `outcome` that the user describes and no covariate affects."""

    correction = 1.0

    def __init__(self, pilot: Pilot, outcome: AssumedOutcome) -> None:
        super().__init__(pilot)
        self.outcome, self.sd = outcome, outcome.sd

    @cached_property
    def rows(self) -> GlmRows:
        pilot = self.pilot
        return GlmRows(pilot.mix, pilot.contrast.row, pilot.fixed_weights, self.outcome)

    @property
    def _has_events(self) -> bool:
        return is_binary(self.outcome.msm_family) or is_count(self.outcome.msm_family)

    def arm_means(self, truth: Truth) -> Array:
        return self.outcome.means(truth)

    def notes(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        if truth.baseline is None or self.pilot.fit.sample.offset is None:
            return []
        return event_rate_notes(expected.events_per_person or 0.0, truth.baseline)

    def benchmarks(self, truth: Truth, expected: ExpectedStudy) -> Benchmarks:
        outcome, means = self.outcome, self.arm_means(truth)
        variances = outcome.variances(means) / outcome.time**2
        trial_lsvf = partial(two_arm_lsvf, outcome.msm_family.link, means, variances)
        return trial_and_kish(self.pilot, trial_lsvf)
