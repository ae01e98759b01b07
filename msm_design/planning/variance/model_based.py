"""V as an outcome model fitted to the pilot expects it, at the planned effect."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...equations.arrays import Array
from ..bootstrap import Statistic
from ..cross_check import correction_notes
from ..goal import Goal
from ..record import Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


class ModelBased(PilotSource):
    kind = Source.MODEL_BASED

    def arm_means(self, truth: Truth) -> Array | None:
        self.check_reachable(truth)
        return super().arm_means(truth)

    def statistic(self, truth: Truth) -> Statistic:
        return partial(self.safeguarded.in_resamples, truth)

    def point_lsvf(self, truth: Truth) -> float:
        return self.safeguarded.in_pilot(truth)

    def findings(self, goal: Goal) -> Findings:
        truth = goal.truth
        goal.needs_effect("variance='model'")
        expectation = self.population.expect(truth)
        doubts = correction_notes(self.correction)
        doubts += self._pilot_doubts(goal, expectation)
        expected = self._expected(truth, expectation)
        findings = self._bootstrapped(goal, self.point_lsvf(truth), expected, doubts)
        return replace(findings, correction=self.correction)
