"""V from a pilot's weights, for an outcome that the user describes and no covariate affects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...equations.arrays import Array
from ...equations.families import is_binary, is_count
from ...support.notes import Note
from ..goal import Goal
from ..notes.arguments import event_rate_notes
from ..notes.bias import unseen_bias_notes
from ..notes.pilot_variance import many_terms_notes
from ..pilot.bootstrap import Statistic
from ..population.benchmarks import two_arm_lsvf
from ..population.glm.assumed_outcome import AssumedOutcome
from ..population.glm.glm_rows import GlmRows
from ..record import ExpectedStudy, SourceKind
from ..source import Findings
from ..truth import Truth
from .pilot_source import PilotSource


@dataclass
class OutcomeFree(PilotSource):
    kind = SourceKind.OUTCOME_FREE

    outcome: AssumedOutcome

    @cached_property
    def population(self) -> GlmRows:
        return GlmRows(self.mix, self.contrast.row, self.fixed_weights, self.outcome)

    def arm_means(self, truth: Truth) -> Array:
        return self.outcome.means(truth)

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        return partial(self.population.lsvf, [truth.or_no_effect() for truth in truths])

    def point_lsvf(self, truth: Truth) -> float:
        return float(self.population.expect(truth.or_no_effect()).lsvf[0])

    def findings(self, goal: Goal) -> Findings:
        truth, family = goal.truth.or_no_effect(), self.outcome.msm_family
        means, expectation = self.arm_means(truth), self.population.expect(truth)
        has_events = is_binary(family) or is_count(family)
        expected = self._expected(truth, expectation)
        if has_events and expected.limits:
            events = expectation.events * self.model.n_rows
            expected = replace(
                expected, limits=expected.limits.with_events(events, self.model.measure)
            )
        expected = replace(
            expected,
            bias=None,
            arm_means=None if truth.baseline is None else means.tolist(),
            events_per_person=float(expectation.events.sum()) if has_events else None,
        )
        doubts = many_terms_notes(self.fit) + unseen_bias_notes(self.fit.estimator)
        findings = self._bootstrapped(goal, float(expectation.lsvf[0]), expected, doubts)
        return replace(findings, sd=self.outcome.sd)

    @cached_property
    def correction(self) -> float:
        return 1.0

    def _baseline_slips(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        if truth.baseline is None or self.fit.sample.offset is None:
            return []
        return event_rate_notes(expected.events_per_person or 0.0, truth.baseline)

    def _benchmarks(
        self, truth: Truth, expected: ExpectedStudy
    ) -> tuple[dict[str, float], list[Note]]:
        """A trial's V, and that times each arm's design effect of weighting, after Kish."""
        outcome, means = self.outcome, np.array(expected.arm_means or [0.0, 0.0])
        variances = outcome.variances(means) / outcome.time**2
        effective = (
            np.array(self.fit.arm_counts(self.mix.solution).effective_rows) / self.model.n_rows
        )
        return {
            "rct": two_arm_lsvf(outcome.msm_family.link, means, variances, expected.arm_shares),
            "kish": two_arm_lsvf(outcome.msm_family.link, means, variances, effective),
        }, []
