"""What every plan from a pilot's rows shares: its bootstrap, its arm means and its population."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...equations.arrays import Array
from ...fitting.contrast import Contrast
from ...fitting.fit import Fit
from ...simulation.power import Sampler
from ...spec.combinations import Feature, Features, first_conflict
from ...support.notes import Note
from ..benchmarks import trial_like_pilot
from ..bootstrap import Resampler, Statistic, failure_notes
from ..population.obstacles import population_features
from ..population.written_out import Expectation, Population
from ..record import Expected, PilotChecks
from ..rules import STANDARD_RULES
from ..truth import Truth
from ..two_arms import TwoArms
from .source import Findings, VarianceSource


@dataclass
class PilotSource(VarianceSource):
    """`notes` are those of the fit, of which the user has already been warned."""

    fit: Fit
    contrast: Contrast
    cov_type: str
    resampler: Resampler
    notes: list[Note]

    def __post_init__(self) -> None:
        self.model, self.fixed_weights = self.fit.record, self.cov_type == "fixed"

    @abstractmethod
    def statistic(self, truth: Truth) -> Statistic:
        """V in any resamples of the pilot."""

    def lsvf(self, truth: Truth) -> float:
        return self.resampler.under_rule(self.statistic(truth), self.point_lsvf(truth))

    @cached_property
    def features(self) -> Features:
        return self.fit.features | population_features(self.fit)

    def obstacle(self, asked: str) -> str | None:
        """Why what was `asked`, which needs a model of the population, cannot be done."""
        return first_conflict(self.features | {Feature.POPULATION_MODEL: asked})

    @cached_property
    def population(self) -> Population:
        return Population(self.fit, self.fixed_weights)

    @cached_property
    def arms(self) -> TwoArms | None:
        return TwoArms.of(self.fit)

    def arm_means(self, truth: Truth) -> Array | None:
        return self.arms.means(truth) if self.arms else None

    def sampler(self, truth: Truth) -> Sampler:
        if obstacle := self.obstacle("simulate"):
            raise ValueError(
                f"{obstacle} Describe the population in a Scenario and use simulate_power."
            )
        return self.population.sampler(truth)

    def _expected(self, truth: Truth, expectation: Expectation | None) -> Expected:
        """Events follow `expectation` if it is usable, and are otherwise as in the pilot."""
        sample, inputs = self.fit.sample, self.fit.inputs
        means, events = self.arm_means(truth), self._per_person(inputs.events)
        follows_truth = False
        if truth.effect is not None and expectation is not None and expectation.is_usable:
            events, follows_truth = None if events is None else expectation.mean_outcome, True
        return Expected(
            arm_shares=(np.bincount(sample.arm) / sample.n_rows).tolist(),
            arm_means=None if means is None or truth.effect is None else means.tolist(),
            events_per_person=events,
            time_per_person=self._per_person(inputs.person_time),
            follows_truth=follows_truth,
        )

    def _per_person(self, values: Array | None) -> float | None:
        """The total over the rows that are analysed, divided by all rows."""
        if values is None:
            return None
        weighting = self.fit.solution.weighting
        return float(np.mean(values * (weighting.mass * weighting.values > 0)[0]))

    def _benchmarks(self, expected: Expected) -> tuple[dict[str, float], list[Note]]:
        """The `rct` row, where a trial of independent rows is a fair comparison."""
        unfair = {Feature.GROUPS, Feature.INFORMATIVE_SAMPLING} & self.features.keys()
        if self.arms is None or expected.arm_means is None or unfair:
            return {}, []
        lsvf, notes = trial_like_pilot(self.fit, self.arms, expected)
        return {"rct": lsvf}, notes

    def _bootstrapped(
        self, truth: Truth, in_pilot: float, expected: Expected, doubts: list[Note]
    ) -> Findings:
        """Run the bootstrap, and put the benchmarks between its standard rules and any other."""
        if not np.isfinite(in_pilot):
            raise ValueError(
                "The planned variance does not exist for this pilot: the outcome model has no "
                "solution or more terms than rows. Give a smaller outcome_model, or use "
                "design_outcome_free."
            )
        by_rule, resampling = self.resampler.under_every_rule(self.statistic(truth), in_pilot)
        standard = {name: by_rule[name] for name in STANDARD_RULES}
        benchmarks, on_benchmarks = self._benchmarks(expected)
        notes = [Note(note.finding, note.advice) for note in self.notes]
        notes += on_benchmarks + doubts + failure_notes(resampling.n_failed, resampling.n_boot)
        if self.model.n_dropped:
            text = (
                "The sizes do not allow for people lost to missing values, as "
                f"{self.model.n_dropped:,} of the pilot's rows were."
            )
            notes.append(Note(text, "dropout= adds them."))
        return Findings(
            self.resampler.rule.name,
            standard | benchmarks | by_rule,
            expected,
            notes + self.fit.diagnostics.notes,
            resampling=resampling,
            checks=PilotChecks.of(self.fit.diagnostics),
        )
