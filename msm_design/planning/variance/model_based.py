"""V as an outcome model fitted to the pilot expects it, at the planned effect."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from ...equations.arrays import Array
from ..bootstrap import Statistic
from ..cross_check import correction_notes
from ..goal import Goal
from ..population.safeguard import Safeguarded
from ..record import Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


class ModelBased(PilotSource):
    kind = Source.MODEL_BASED

    @cached_property
    def safeguarded(self) -> Safeguarded:
        return Safeguarded(self.population, self.contrast.row, self.fixed_weights)

    def arm_means(self, truth: Truth) -> Array | None:
        self.check_reachable(truth)
        return super().arm_means(truth)

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        self.population.make_room()
        return partial(self.safeguarded.lsvf, truths)

    def point_lsvf(self, truth: Truth) -> float:
        return float(self.population.expect(truth).lsvf[0]) * self.correction * self.design_effect

    def findings(self, goal: Goal) -> Findings:
        truth = goal.truth
        goal.needs_effect("A plan with baseline= or variance='model'")
        doubts = correction_notes(self.correction)
        expectation = self.population.expect(truth)
        doubts += self._pilot_doubts(goal, expectation)
        expected = self._expected(truth, expectation)
        del expectation  # as large as the pilot, and of no use to the bootstrap
        findings = self._bootstrapped(goal, self.point_lsvf(truth), expected, doubts)
        return replace(findings, correction=self.correction)
