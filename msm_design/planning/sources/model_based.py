"""V as an outcome model fitted to the pilot expects it, at the planned effect."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...equations.arrays import Array
from ..goal import Goal
from ..notes.pilot_variance import correction_notes
from ..pilot.bootstrap import Statistic
from ..pilot.influence import PilotInfluence
from ..population.expanded_rows import ExpandedRows
from ..record import SourceKind
from ..source import Findings
from ..truth import Truth
from .pilot_source import PilotSource

# Resamples hold no larger row than the pilot's largest, so they understate how far a mean of
# squares can fall short. In them, the lower end is raised by this many standard errors.
_UNSEEN_TAIL = 0.4


@dataclass(frozen=True)
class Safeguarded:
    """The model-based V of resamples, corrected by the sandwich and for clusters."""

    population: ExpandedRows
    contrast: Array
    fixed_weights: bool

    def lsvf(self, truths: Sequence[Truth], draws: Array) -> Array:
        """Under each truth and in each resample, (k, B)."""
        modelled = self.population.variances([*truths, Truth()], draws)
        *planned, own = modelled.by_truth
        evidence = PilotInfluence.of(modelled.pilot, draws, self.contrast, self.fixed_weights)
        return np.array(planned) * evidence.correction(own, _UNSEEN_TAIL) * evidence.design_effect()


class ModelBased(PilotSource):
    kind = SourceKind.MODEL_BASED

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
