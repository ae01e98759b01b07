"""The population of a time to an event: with the pilot's hazards, or a constant one."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ....equations.arrays import Array
from ....fitting.at_risk import ArmFollowUp, ending_before
from ....fitting.model_record import Measure
from ....fitting.ties import model_tie_notes, recording_step, shared_time_notes
from ....support.notes import Note
from ....support.spelling import refusal
from ...notes.time_to_event import baseline_risk_notes, extrapolates, reach_notes, rounded
from ...pilot.pilot import SurvivalPilot
from ...record import ExpectedStudy
from ...truth import Truth
from ..benchmarks import Benchmarks, trial_and_kish
from ..population import Population
from .hazards import ConstantHazard, FittedHazards
from .sampler import SurvivalSampler
from .survival_rows import SurvivalFit, SurvivalRows


class SurvivalPopulation(Population):
    pilot: SurvivalPilot

    def _hazards(self) -> FittedHazards | ConstantHazard:
        return FittedHazards(self.pilot.fit)

    @cached_property
    def rows(self) -> SurvivalRows:
        return SurvivalRows(self.pilot, self._hazards())

    def _reached(self, truth: Truth) -> SurvivalFit:
        """Refuses a truth that no hazards of this shape give."""
        fit = self.pilot.fit
        if truth.follow_up is None and truth.horizon and self.pilot.model.horizon:
            arms = ArmFollowUp.of(fit.inputs, fit.solution.weighting)
            if shortest := ending_before(arms, truth.horizon):
                raise refusal(
                    f"In the pilot, no one in the arm {shortest.name} is followed up to "
                    f"``horizon={truth.horizon:g}``. Give ``follow_up=`` too, to plan a longer "
                    "study."
                )
        fitted = self.expect(truth.or_no_effect())
        assert isinstance(fitted, SurvivalFit)
        if not (fitted.solution.weighting.usable & fitted.pooled.hazards.usable)[0]:
            raise ValueError(
                "The pilot's models cannot describe its people under both treatments. Look for an "
                "extreme covariate value, such as a code for missing, or use fewer terms."
            )
        fitted.calibrated.check_reached()
        return fitted

    def _latest_time(self, truth: Truth) -> float | None:
        """That whose hazard the plan uses, unless it is as in the pilot's fit."""
        if self.pilot.model.horizon:
            return truth.horizon_for(self.pilot.model) if truth.schedule_keywords else None
        return max(truth.study_length or 0.0, truth.horizon or 0.0) or None

    def arm_means(self, truth: Truth) -> Array | None:
        values = self._reached(truth).calibrated.values
        return None if values is None else np.array(values)

    def expected(self, truth: Truth, observed: ExpectedStudy) -> ExpectedStudy:
        fitted, model, reach = self._reached(truth), self.pilot.model, self.rows.hazards.reach
        risks, time = fitted.calibrated.expected(fitted.analysed, fitted.ends)
        if extrapolates(reach, self._latest_time(truth) or 0.0):
            risks = replace(risks, pilot_reach=rounded(reach))
        if model.horizon and truth.horizon not in (None, model.horizon):
            risks = replace(risks, pilot_horizon=model.horizon)
        return replace(
            observed,
            events_per_person=float(fitted.events.sum()),
            time_per_person=time,
            follows_truth=True,
            ends_at_event=True,
            can_simulate=True,
            limits=self.pilot.counts.with_events(fitted.events * model.n_rows, model.measure),
            bias=self.bias(truth),
            course=risks,
        )

    def notes(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        pilot, horizon = self.pilot, truth.horizon_for(self.pilot.model)
        notes = model_tie_notes(pilot.tie_notes) + shared_time_notes(pilot.shared_times, horizon)
        if needed := self._latest_time(truth):
            notes += reach_notes(self.rows.hazards.reach, needed, pilot.model.outcome)
        if truth.baseline is not None and horizon is not None:
            fitted_risk = self._reached(truth).calibrated.unscaled_risk
            notes += baseline_risk_notes(truth, horizon, fitted_risk)
        return notes

    def _trial_lsvf(self, truth: Truth, shares: Array) -> float:
        return (
            self._reached(truth).calibrated.unrelated_lsvf(shares, shares) * self.pilot.multiple**2
        )

    def benchmarks(self, truth: Truth, expected: ExpectedStudy) -> Benchmarks:
        """A trial at the planned effect is no fair match for a V at the pilot's."""
        if not expected.follows_truth:
            return {}, []
        return {"rct": self._trial_lsvf(truth, np.array(expected.arm_shares))}, []

    def sampler(self, truth: Truth) -> SurvivalSampler:
        pilot, step = self.pilot, None
        if pilot.model.measure is Measure.HAZARD and pilot.fit.inputs.status is not None:
            step = recording_step(pilot.fit.inputs, pilot.used)
        return SurvivalSampler.of(self._reached(truth), pilot.fit.estimator, pilot.cov_type, step)


class AssumedSurvivalPopulation(SurvivalPopulation):
    """The pilot's people, with a constant hazard that no covariate affects."""

    def _hazards(self) -> ConstantHazard:
        return ConstantHazard()

    def notes(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        return []

    def benchmarks(self, truth: Truth, expected: ExpectedStudy) -> Benchmarks:
        return trial_and_kish(self.pilot, partial(self._trial_lsvf, truth))
