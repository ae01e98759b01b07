"""V as an outcome model fitted to the pilot expects it, at the planned effect."""

from __future__ import annotations

from functools import partial

from ..bootstrap import Statistic
from ..cross_check import check_model
from ..goal import Goal
from ..record import Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


class ModelBased(PilotSource):
    kind = Source.MODEL_BASED

    def statistic(self, truth: Truth) -> Statistic:
        return partial(self.population.lsvf, truth)

    def point_lsvf(self, truth: Truth) -> float:
        return float(self.population.lsvf(truth)[0])

    def findings(self, goal: Goal) -> Findings:
        truth = goal.truth
        goal.needs_effect("variance='model'")
        self.arm_means(truth)
        expectation = self.population.expect(truth)
        doubts = check_model(self.fit, self.population, self.fixed_weights)
        expected = self._expected(truth, expectation)
        return self._bootstrapped(truth, float(expectation.lsvf[0]), expected, doubts)
