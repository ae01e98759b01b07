"""The population of an outcome that has a mean: modelled in the pilot, or assumed."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

from ....equations.arrays import Array
from ....equations.families import is_binary, is_count, is_possible_mean
from ....support.notes import Note
from ....support.spelling import refusal
from ...notes.arguments import event_rate_notes
from ...pilot.pilot import Pilot
from ...record import ExpectedStudy
from ...simulation import StudySampler
from ...truth import ImpossibleMeanError, Truth, check_baseline
from ..benchmarks import Benchmarks, trial_and_kish, trial_like_pilot, two_arm_lsvf
from ..population import NO_POPULATION, Population
from .assumed_outcome import AssumedOutcome
from .glm_rows import GlmRows
from .samplers import ClusterSampler, RowSampler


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
