"""A fitted pilot, and what its rows show without any model of their population."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...equations.outcomes.arm_means import ArmMeans
from ...equations.outcomes.kinds import HorizonOutcome, Outcome
from ...fitting.contrast import Contrast
from ...fitting.curves import FittedCurves
from ...fitting.estimate import has_fixed_weights
from ...fitting.longitudinal.by_period import largest_gaps
from ...fitting.longitudinal.fit import LongFit
from ...fitting.model_record import Measure, StudyKind, as_outcome
from ...fitting.small_sample import ArmCounts
from ...fitting.ties import shared_times, tie_notes
from ...fitting.weight_checks import analysis_weights
from ...spec.combinations import LONG_DATA, Feature, Features, first_conflict
from ...support.notes import Note
from ...support.parallel import CacheNotPickled, Workers
from ..record import NO_VALUE, ExpectedStudy, NumberTable, PilotChecks
from ..truth import ImpossibleMeanError, Truth
from .arm_mix import ArmMix
from .bootstrap import Resampler, batch_size
from .influence import PilotInfluence
from .obstacles import population_features
from .two_arms import TwoArms


@dataclass
class Pilot(CacheNotPickled):
    """`notes` are those of the fit, of which the user has already been warned."""

    mix: ArmMix
    contrast: Contrast
    cov_type: str
    resampler: Resampler
    notes: list[Note]

    def __post_init__(self) -> None:
        self.fit, self.model = self.mix.fit, self.mix.fit.record
        self.fixed_weights = has_fixed_weights(self.cov_type)

    @cached_property
    def features(self) -> Features:
        return self.fit.features | population_features(self.fit)

    def obstacle(self, asked: str) -> str | None:
        """Why what was `asked`, which needs a model of the population, cannot be done."""
        return first_conflict(self.features | {Feature.POPULATION_MODEL: asked})

    @cached_property
    def influence(self) -> PilotInfluence:
        mix = self.mix
        return PilotInfluence.of(mix.solution, mix.whole, self.contrast.row, self.fixed_weights)

    @cached_property
    def arms(self) -> TwoArms | None:
        return TwoArms.of(self.mix, self.contrast) if self.model.kind is StudyKind.POINT else None

    def arm_means(self, truth: Truth) -> Array | None:
        """Where the MSM alone gives them. Raises ValueError if they are impossible."""
        return self.arms.means(truth) if self.arms else None

    @cached_property
    def counts(self) -> ArmCounts:
        """For the plan's record. Events by arm would give away the pilot's effect."""
        return self.fit.arm_counts(self.mix.solution, pools_events=True)

    @cached_property
    def observed(self) -> ExpectedStudy:
        """The study, if it were just like the pilot."""
        mix = self.mix
        return ExpectedStudy(
            arm_shares=mix.arm_shares,
            events_per_person=mix.per_person(self.fit.inputs.events),
            time_per_person=mix.per_person(self.fit.person_time),
            cluster_share=mix.least_cluster_share if self.model.n_groups else 1.0,
            cluster_shares=mix.cluster_shares,
            outcome_spread=self._outcome_spread(),
            limits=self.counts,
        )

    def _outcome_spread(self) -> float | None:
        """About each arm's own mean, so that it tells nothing of the effect."""
        if self.model.measure is not Measure.MEAN or not self.model.outcome:
            return None
        inputs, is_analysed = self.fit.inputs, analysis_weights(self.fit.solution.weighting) > 0
        arm, outcome = inputs.arm[is_analysed], inputs.outcome[is_analysed]
        residuals = outcome - (np.bincount(arm, outcome) / np.bincount(arm))[arm]
        return float(np.sqrt(residuals @ residuals / max(len(arm) - len(self.model.levels), 1)))

    @property
    def checks(self) -> PilotChecks:
        """Likewise without the events by arm, or by period."""
        found, weights = self.fit.diagnostics, self._weight_table()
        return PilotChecks(
            NumberTable.of(found.balance[["smd_unweighted", "smd_weighted"]]),
            NumberTable.of(weights.drop(columns="events", errors="ignore")),
            found.overlap,
            found.rows,
            found.characteristics,
        )

    def _weight_table(self) -> pd.DataFrame:
        return self.fit.diagnostics.weights

    @property
    def sandwich_batch_size(self) -> int:
        # Weighted arm means keep fewer arrays for each resample than any other outcome block.
        is_lean = isinstance(self.mix.stack.outcome_block, ArmMeans)
        return batch_size(self.fit.sample.n_rows, least=8, most_cells=1 << (23 if is_lean else 22))

    def curves(self) -> FittedCurves | None:
        if self.fit.inputs.status is None:
            return None
        running = self.resampler.bootstrap
        return FittedCurves(self.fit, self.cov_type, Workers(running.n_jobs, running.progress))


@dataclass
class SurvivalPilot(Pilot):
    """`outcome` is the fit's own, or the one that a fit of the treatment alone stands for."""

    outcome: Outcome

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = as_outcome(self.model, self.outcome)
        self.used = self.fit.solution.weighting.mass[0] > 0
        # The contrast, over the one coefficient that compares the arms.
        self.multiple = float(self.contrast.row.sum())
        # Coarse times do a plan harm of its own, of which it warns again.
        self.tie_notes = tie_notes(self.fit.inputs, self.outcome, self.used)
        self.notes = [note for note in self.notes if note not in self.tie_notes]
        self.shared_times = shared_times(self.fit.inputs, self.outcome, self.used)

    def arm_means(self, truth: Truth) -> Array | None:
        outcome, rows = self.outcome, self.fit.sample.msm.arm_rows
        if not isinstance(outcome, HorizonOutcome) or rows is None or not self.model.contrasts:
            return None
        control = outcome.link.inverse(rows[:1] @ self.mix.solution.params[0])
        treated = outcome.treated_value(control, np.array([(truth.effect or 0.0) / self.multiple]))
        if truth.effect and not outcome.is_possible(treated)[0]:
            raise ImpossibleMeanError(control[0], treated[0], outcome.quantity)
        return np.concatenate([control, treated])

    @property
    def sandwich_batch_size(self) -> int:
        """Sums over risk sets jump about in memory, so they are slow outside the cache."""
        return batch_size(self.fit.sample.n_rows, least=8, most_cells=1 << 19)


class HistoryPilot(Pilot):
    """Its study follows everyone for the same periods, with the same losses and deviations."""

    fit: LongFit

    @cached_property
    def features(self) -> Features:
        return LONG_DATA

    @cached_property
    def observed(self) -> ExpectedStudy:
        histories, events = self.fit.histories, self.fit.inputs.events
        n_people = histories.people.size
        treated = float(histories.arm[:n_people].mean())
        return ExpectedStudy(
            arm_shares=[1 - treated, treated],
            events_per_person=None if events is None else float(events.sum()) / n_people,
            time_per_person=float(histories.is_followed.sum()) / n_people,
            limits=self.counts,
        )

    def _weight_table(self) -> pd.DataFrame:
        table = largest_gaps(self.fit.diagnostics).astype(float).fillna(NO_VALUE)
        return table.set_axis(self.fit.histories.protocol.periods)

    @property
    def sandwich_batch_size(self) -> int:
        """Histories have many rows and few columns, so small batches repay reading them."""
        return batch_size(self.fit.sample.n_rows, least=2, most_cells=1 << 22)
