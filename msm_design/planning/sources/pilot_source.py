"""What the three sources of V from a pilot share: its bootstrap, and the rules."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...equations.arrays import Array
from ...fitting.curves import FittedCurves
from ...support.notes import Note
from ...support.spelling import refusal
from ..goal import Goal
from ..notes.pilot_data import diagnostic_notes, failure_notes, fit_notes, incomplete_row_notes
from ..pilot.bootstrap import Statistic, usable_values, why_unusable
from ..pilot.pilot import Pilot
from ..pilot.rules import STANDARD_RULES, parse_rule
from ..population.population import NO_POPULATION, Population
from ..record import ExpectedStudy, PlanRecord
from ..simulation import StudySampler
from ..source import Findings, VarianceSource
from ..truth import Truth


class PilotSource(VarianceSource):
    def __init__(self, pilot: Pilot, population: Population) -> None:
        self.pilot, self.population = pilot, population
        self.model, self.contrast, self.cov_type = pilot.model, pilot.contrast, pilot.cov_type
        if self.model.n_groups:
            self.design_effect = float(pilot.influence.design_effect()[0])
            self.clusters_per_person = float(pilot.mix.cluster_counts.sum()) / self.model.n_rows
        self._rule = pilot.resampler.rule
        # Both are kept, since many questions share one truth.
        self._in_pilot: dict[Truth, float] = {}
        self._bootstraps: dict[Truth, Array] = {}

    @abstractmethod
    def _lsvf_in_pilot(self, truth: Truth) -> float: ...

    @abstractmethod
    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        """V in any resamples of the pilot, under each truth if it depends on that."""

    @property
    def batch_size(self) -> int:
        """How many resamples `statistic` is given at once."""
        return self.population.rows.batch_size

    def _at(self, truth: Truth) -> Truth:
        """The truth at which V is taken."""
        return truth

    def arm_means(self, truth: Truth) -> Array | None:
        return self.population.arm_means(truth)

    def point_lsvf(self, truth: Truth) -> float:
        if (truth := self._at(truth)) not in self._in_pilot:
            self._in_pilot[truth] = self._lsvf_in_pilot(truth)
        return self._in_pilot[truth]

    def lsvf(self, truth: Truth) -> float:
        if not np.isfinite(in_pilot := self.point_lsvf(truth)):
            raise refusal(f"The planned variance does not exist for this pilot: {NO_POPULATION}")
        if self._rule.name == "pilot":
            return in_pilot
        return self.pilot.resampler.evaluator.apply(self._rule, in_pilot, self._resampled(truth))

    def prepare(self, truths: Iterable[Truth]) -> None:
        if self._rule.name != "pilot":
            self._run_bootstrap(truths)

    def _run_bootstrap(self, truths: Iterable[Truth]) -> None:
        new = [key for key in dict.fromkeys(map(self._at, truths)) if key not in self._bootstraps]
        if new:
            values = self.pilot.resampler.bootstrap.run(self.statistic(new), self.batch_size)
            self._bootstraps |= zip(new, np.atleast_2d(values), strict=True)

    def _resampled(self, truth: Truth) -> Array:
        """V in every usable resample."""
        self._run_bootstrap([truth])
        causes = why_unusable(self.pilot.fit.estimator)
        return usable_values(self._bootstraps[self._at(truth)], causes)

    def _observed(self, truth: Truth) -> ExpectedStudy:
        means = None if truth.effect is None else self.arm_means(truth)
        return replace(self.pilot.observed, arm_means=None if means is None else means.tolist())

    def _findings(self, goal: Goal, expected: ExpectedStudy, own: list[Note]) -> Findings:
        """Run the bootstrap, and put the source's `own` notes among those of every pilot."""
        pilot, lsvf = self.pilot, self.lsvf(goal.truth)
        if self._rule.name != "pilot":
            own = own + failure_notes(pilot, goal.truth, len(self._resampled(goal.truth)))
        notes = fit_notes(pilot) + own + incomplete_row_notes(self.model, goal)
        return Findings(self._rule.name, lsvf, expected, notes + diagnostic_notes(pilot))

    def with_comparisons(self, record: PlanRecord) -> PlanRecord:
        truth, resampler = record.goal.truth, self.pilot.resampler
        in_pilot, values = self.point_lsvf(truth), self._resampled(truth)
        by_rule = {
            name: resampler.evaluator.apply(parse_rule(name), in_pilot, values)
            for name in STANDARD_RULES
        }
        benchmarks, notes = self.population.benchmarks(truth, record.expected)
        if self._rule.name == "pilot":  # which had no need of resamples until now
            notes += failure_notes(self.pilot, truth, len(values))
        return replace(
            record,
            lsvf_by_rule=by_rule | benchmarks | record.lsvf_by_rule,
            resampling=resampler.resampling(values),
            checks=self.pilot.checks,
            notes=record.notes + notes,
        )

    def pilot_curves(self) -> FittedCurves | None:
        return self.pilot.curves()

    def obstacle(self, asked: str) -> str | None:
        return self.pilot.obstacle(asked)

    def sampler(self, truth: Truth) -> StudySampler:
        return self.population.sampler(truth)
