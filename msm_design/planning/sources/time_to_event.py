"""The three sources of V from a pilot's rows, where the outcome is a time to an event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...equations.arrays import Array
from ...equations.outcomes.kinds import CoxOutcome, HorizonOutcome, Outcome
from ...fitting.at_risk import ArmFollowUp, ending_before
from ...fitting.curves import FittedCurves
from ...fitting.model_record import as_outcome
from ...fitting.ties import (
    model_tie_notes,
    recording_step,
    shared_time_notes,
    shared_times,
    tie_notes,
)
from ...support.notes import Note
from ...support.parallel import Workers
from ..goal import Goal
from ..notes.bias import unseen_bias_notes
from ..notes.hazards import baseline_risk_notes, extrapolates, reach_notes, rounded
from ..notes.pilot_variance import many_terms_notes
from ..pilot.bootstrap import Statistic, batch_size
from ..population.expanded_rows import LargeSampleFit
from ..population.survival.analyses import AtHorizon
from ..population.survival.hazards import ConstantHazard, FittedHazards
from ..population.survival.sampler import SurvivalSampler
from ..population.survival.survival_rows import SurvivalFit, SurvivalRows
from ..record import ExpectedStudy, SourceKind
from ..source import Findings
from ..truth import ImpossibleMeanError, Truth, check_assumed
from .model_based import ModelBased
from .pilot_source import PilotSource
from .sandwich import Sandwich


class TimeToEventSource(PilotSource):
    """V follows the truth, unless a subclass says otherwise."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._used = self.fit.solution.weighting.mass[0] > 0
        # Coarse times do a plan harm of its own, of which it warns again.
        on_ties = tie_notes(self.fit.inputs, self.outcome, self._used)
        self.notes = [note for note in self.notes if note not in on_ties]

    @property
    def outcome(self) -> Outcome:
        return self.fit.estimator.outcome

    @property
    def _multiple(self) -> float:
        """The contrast, over the one coefficient that compares the arms."""
        return float(self.contrast.row.sum())

    @cached_property
    def _shared_times(self) -> Array | None:
        return shared_times(self.fit.inputs, self.outcome, self._used)

    def _hazards(self) -> FittedHazards | ConstantHazard:
        return FittedHazards(self.fit)

    @cached_property
    def population(self) -> SurvivalRows:  # type: ignore[override]
        return SurvivalRows(
            self.mix,
            self.model,
            self.outcome,
            self._hazards(),
            self._multiple,
            self.fixed_weights,
            self._shared_times,
        )

    def _reached(self, truth: Truth) -> SurvivalFit:
        if truth.follow_up is None and truth.horizon and self.model.horizon:
            _check_followed(
                ArmFollowUp.of(self.fit.inputs, self.fit.solution.weighting), truth.horizon
            )
        expectation = self.population.expect(truth.or_no_effect())
        if not (expectation.solution.weighting.usable & expectation.pooled.hazards.usable)[0]:
            raise ValueError(
                "The pilot's models cannot describe its people under both treatments. Look for an "
                "extreme covariate value, such as a code for missing, or use fewer terms."
            )
        expectation.forecast.check_reached()
        return expectation

    def arm_means(self, truth: Truth) -> Array | None:
        values = self._reached(truth).forecast.values
        return None if values is None else np.array(values)

    def pilot_curves(self) -> FittedCurves | None:
        if self.fit.inputs.status is None:
            return None
        running = self.resampler.bootstrap
        workers = Workers(running.n_jobs, running.progress)
        return FittedCurves(self.fit, self.cov_type, workers)

    def _sampler(self, truth: Truth) -> SurvivalSampler:
        step = None
        if isinstance(self.outcome, CoxOutcome) and self.fit.inputs.status is not None:
            step = recording_step(self.fit.inputs, self._used)
        return SurvivalSampler.of(self._reached(truth), self.fit.estimator, self.cov_type, step)

    def _needed(self, truth: Truth) -> float | None:
        """The latest time whose hazard the plan uses, unless that is as in the pilot's fit."""
        if self.model.horizon:
            return truth.horizon_for(self.model) if truth.schedule_keywords else None
        return max(truth.study_length or 0.0, truth.horizon or 0.0) or None

    def _expected(self, truth: Truth, expectation: LargeSampleFit | None) -> ExpectedStudy:
        expected = super()._expected(truth, None)
        if truth.effect is None or not isinstance(expectation, SurvivalFit):
            return expected
        assert expected.limits is not None
        events, reach = expectation.events, self.population.hazards.reach
        course, time = expectation.forecast.expected(expectation.analysed, expectation.ends)
        if extrapolates(reach, self._needed(truth) or 0.0):
            course = replace(course, pilot_reach=rounded(reach))
        if self.model.horizon and truth.horizon not in (None, self.model.horizon):
            course = replace(course, pilot_horizon=self.model.horizon)
        return replace(
            expected,
            events_per_person=float(events.sum()),
            time_per_person=time,
            follows_truth=True,
            ends_at_event=True,
            can_simulate=True,
            limits=expected.limits.with_events(events * self.model.n_rows, self.model.measure),
            bias=self._bias(truth, expectation),
            course=course,
        )

    def _trial_lsvf(self, truth: Truth, shares: list[float] | Array) -> float:
        arms = np.asarray(shares)
        return self._reached(truth).forecast.unrelated_lsvf(arms, arms) * self._multiple**2

    def _benchmarks(
        self, truth: Truth, expected: ExpectedStudy
    ) -> tuple[dict[str, float], list[Note]]:
        return {"rct": self._trial_lsvf(truth, expected.arm_shares)}, []

    @cached_property
    def arms(self) -> None:
        return None


def _check_followed(arms: list[ArmFollowUp], horizon: float) -> None:
    if shortest := ending_before(arms, horizon):
        raise ValueError(
            f"In the pilot, no one in the arm {shortest.name} is followed up to "
            f"horizon={horizon:g}. Give follow_up= too, to plan a longer study."
        )


class SurvivalModelBased(TimeToEventSource, ModelBased):
    def _pilot_doubts(self, goal: Goal, expectation: LargeSampleFit | None) -> list[Note]:
        truth, horizon = goal.truth, goal.truth.horizon_for(self.model)
        notes = model_tie_notes(self.fit.inputs, self.outcome, self._used)
        notes += shared_time_notes(self._shared_times, horizon)
        if needed := self._needed(truth):
            notes += reach_notes(self.population.hazards.reach, needed, self.model.outcome)
        if truth.baseline is not None and horizon is not None:
            fitted = self._reached(truth).forecast.unscaled_risk
            notes += baseline_risk_notes(truth, horizon, fitted)
        return notes + super()._pilot_doubts(goal, expectation)


class SurvivalSandwich(TimeToEventSource, Sandwich):
    @property
    def batch_size(self) -> int:
        """Sums over risk sets jump about in memory, so they are slow outside the cache."""
        return batch_size(self.fit.sample.n_rows, least=8, most_cells=1 << 19)

    def arm_means(self, truth: Truth) -> Array | None:
        outcome, rows = self.outcome, self.fit.sample.msm.arm_rows
        if not isinstance(outcome, HorizonOutcome) or rows is None or not self.model.contrasts:
            return None
        control = outcome.link.inverse(rows[:1] @ self.mix.solution.params[0])
        effect = np.array([(truth.effect or 0.0) / self._multiple])
        treated = AtHorizon(outcome).treated_value(control, effect)
        if truth.effect and not outcome.is_possible(treated)[0]:
            raise ImpossibleMeanError(control[0], treated[0], outcome.quantity)
        return np.concatenate([control, treated])

    def _pilot_doubts(self, goal: Goal, expectation: LargeSampleFit | None) -> list[Note]:
        on_ties = tie_notes(self.fit.inputs, self.outcome, self._used)
        on_ties += shared_time_notes(self._shared_times, self.model.horizon)
        return on_ties + super()._pilot_doubts(goal, expectation)

    def _expected(self, truth: Truth, expectation: LargeSampleFit | None) -> ExpectedStudy:
        """V rests on the pilot's events, so the study is expected to have those."""
        modelled, own = super()._expected(truth, expectation), super()._expected(truth, None)
        return replace(
            own,
            time_per_person=self.mix.per_person(self.fit.person_time),
            can_simulate=modelled.can_simulate,
            limits=modelled.limits,
            bias=modelled.bias,
        )

    def _benchmarks(
        self, truth: Truth, expected: ExpectedStudy
    ) -> tuple[dict[str, float], list[Note]]:
        return {}, []


@dataclass
class SurvivalOutcomeFree(TimeToEventSource):
    """The fit is of the treatment alone, and `assumed` the kind of outcome that it stands for."""

    kind = SourceKind.OUTCOME_FREE

    assumed: Outcome

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = as_outcome(self.model, self.assumed)

    @property
    def outcome(self) -> Outcome:
        return self.assumed

    def _hazards(self) -> ConstantHazard:
        return ConstantHazard()

    def _reached(self, truth: Truth) -> SurvivalFit:
        check_assumed(truth)
        return super()._reached(truth)

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        return partial(self.population.lsvf, truths)

    def point_lsvf(self, truth: Truth) -> float:
        return float(self.population.expect(truth).lsvf[0])

    def findings(self, goal: Goal) -> Findings:
        goal.needs_effect("The variance of this outcome depends on its risk, so the plan")
        expectation = self._reached(goal.truth)
        doubts = many_terms_notes(self.fit) + unseen_bias_notes(self.fit.estimator)
        expected = replace(self._expected(goal.truth, expectation), bias=None)
        return self._bootstrapped(goal, float(expectation.lsvf[0]), expected, doubts)

    def _benchmarks(
        self, truth: Truth, expected: ExpectedStudy
    ) -> tuple[dict[str, float], list[Note]]:
        """A trial's V, and that of a trial with each arm's effective size, after Kish."""
        effective = np.array(self.fit.arm_counts(self.mix.solution).effective_rows)
        kish = self._trial_lsvf(truth, effective / self.model.n_rows)
        return super()._benchmarks(truth, expected)[0] | {"kish": kish}, []
