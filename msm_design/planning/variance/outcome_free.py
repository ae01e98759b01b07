"""V from a pilot's weights, for an outcome that the user describes and no covariate affects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...equations.arrays import Array
from ...equations.families import is_binary, is_count
from ...support.notes import Note
from ..benchmarks import two_arm_lsvf
from ..bootstrap import Statistic
from ..goal import Goal
from ..population.assumed_outcome import AssumedOutcome
from ..population.written_out import Population
from ..record import Expected, Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


@dataclass
class OutcomeFree(PilotSource):
    kind = Source.OUTCOME_FREE

    outcome: AssumedOutcome

    @cached_property
    def population(self) -> Population:
        return Population(self.fit, self.fixed_weights, self.outcome)

    def arm_means(self, truth: Truth) -> Array:
        return self.outcome.means(truth)

    def statistic(self, truth: Truth) -> Statistic:
        return partial(self.population.lsvf, truth.or_no_effect())

    def point_lsvf(self, truth: Truth) -> float:
        return float(self.population.lsvf(truth.or_no_effect())[0])

    def findings(self, goal: Goal) -> Findings:
        truth, family = goal.truth.or_no_effect(), self.outcome.msm_family
        means, expectation = self.arm_means(truth), self.population.expect(truth)
        has_events = is_binary(family) or is_count(family)
        expected = replace(
            self._expected(truth, expectation),
            arm_means=None if truth.baseline is None else means.tolist(),
            events_per_person=expectation.mean_outcome if has_events else None,
        )
        findings = self._bootstrapped(truth, float(expectation.lsvf[0]), expected, [])
        return replace(findings, sd=self.outcome.sd)

    def _benchmarks(self, expected: Expected) -> tuple[dict[str, float], list[Note]]:
        """A trial's V, and that times each arm's design effect of weighting, after Kish."""
        outcome, means = self.outcome, np.array(expected.arm_means or [0.0, 0.0])
        variances = outcome.variances(means) / outcome.time**2
        effective = self.fit.diagnostics.weights["ess"].to_numpy() / self.model.n_rows
        return {
            "rct": two_arm_lsvf(outcome.msm_family.link, means, variances, expected.arm_shares),
            "kish": two_arm_lsvf(outcome.msm_family.link, means, variances, effective),
        }, []
