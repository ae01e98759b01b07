"""V as the pilot's own sandwich gives it: the source paper's method."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...equations.arrays import Array
from ...equations.outcomes.arm_means import ArmMeans
from ...support.notes import Note
from ..goal import Goal
from ..notes.pilot_variance import cross_check_notes
from ..pilot.arm_mix import Refit
from ..pilot.bootstrap import Statistic, batch_size
from ..population.expanded_rows import LargeSampleFit
from ..record import ExpectedStudy, SourceKind
from ..source import Findings
from ..truth import Truth
from .pilot_source import PilotSource


def _sandwich_lsvf(refit: Refit, contrast: Array, fixed_weights: bool, draws: Array) -> Array:
    """n times the sandwich variance, in each resample."""
    n_people = refit.stack.sample.units.n_people(draws)
    return refit.solve(draws).variance(contrast, fixed_weights) * n_people


class Sandwich(PilotSource):
    """V is taken at the pilot's effect, whatever the truth."""

    kind = SourceKind.SANDWICH

    @property
    def batch_size(self) -> int:
        # Weighted arm means keep fewer arrays for each resample than any other outcome block.
        is_lean = isinstance(self.mix.stack.outcome_block, ArmMeans)
        return batch_size(self.fit.sample.n_rows, least=8, most_cells=1 << (23 if is_lean else 22))

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        return partial(_sandwich_lsvf, self.mix.refit, self.contrast.row, self.fixed_weights)

    def point_lsvf(self, truth: Truth) -> float:
        variance = self.mix.solution.variance(self.contrast.row, self.fixed_weights)
        return float(variance[0]) * self.model.n_rows

    def findings(self, goal: Goal) -> Findings:
        expected, cross_check, doubts = self._by_model(goal)
        if goal.truth.baseline is not None:
            doubts.append(
                Note("Under variance='sandwich', baseline moves the rct row but no rule's size.")
            )
        # The population takes as much memory as the bootstrap, which does not need it.
        vars(self).pop("population", None)
        findings = self._bootstrapped(goal, self.point_lsvf(goal.truth), expected, doubts)
        return replace(findings, cross_check=cross_check)

    def _by_model(self, goal: Goal) -> tuple[ExpectedStudy, float | None, list[Note]]:
        """What the study will hold, the model-based V if there is one, and doubts."""
        truth, expectation = goal.truth, self._expectation(goal.truth)
        expected, doubts = self._expected(truth, expectation), self._pilot_doubts(goal, expectation)
        if self.obstacle("the cross-check"):
            return expected, None, doubts + _without_cross_check(expected)
        if expectation is None:
            text = "There is no model-based cross-check: its outcome model has no fit."
            return expected, None, [*doubts, Note(text)]
        planned = float(expectation.lsvf[0])
        del expectation
        cross_check = planned * self.correction * self.design_effect
        ratio = cross_check / self.point_lsvf(truth)
        doubts += cross_check_notes(self.fit, ratio, planned / self.own_lsvf, truth)
        return expected, cross_check, doubts

    def _expectation(self, truth: Truth) -> LargeSampleFit | None:
        """The population at the planned effect, if it can be modelled. The plan needs none."""
        if self.obstacle(""):
            return None
        with suppress(ValueError, ArithmeticError, MemoryError):
            expectation = self.population.expect(truth)
            if expectation.is_usable:
                return expectation
        return None


def _without_cross_check(expected: ExpectedStudy) -> list[Note]:
    if expected.events_per_person is None:
        return []
    text = (
        "The variance depends on how often the outcome occurs in each arm, and is taken as in the "
        "pilot; this analysis has no model-based cross-check."
    )
    events = "" if expected.follows_truth else " Expected events follow the pilot's rate too."
    return [Note(text + events)]
