"""V as the pilot's own sandwich gives it: the source paper's method."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...equations.arrays import Array
from ...support.notes import Note
from ..arm_mix import Refit
from ..bootstrap import Statistic
from ..cross_check import check_sandwich
from ..goal import Goal
from ..population.written_out import Expectation
from ..record import Expected, Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


def _sandwich_lsvf(refit: Refit, contrast: Array, fixed_weights: bool, draws: Array) -> Array:
    """n times the sandwich variance, in each resample."""
    return refit.solve(draws).variance(contrast, fixed_weights) * draws.sum(axis=1)


class Sandwich(PilotSource):
    """V is taken at the pilot's effect, whatever the truth."""

    kind = Source.SANDWICH

    def statistic(self, truth: Truth) -> Statistic:
        return partial(_sandwich_lsvf, self.mix.refit, self.contrast.row, self.fixed_weights)

    def point_lsvf(self, truth: Truth) -> float:
        variance = self.mix.solution.variance(self.contrast.row, self.fixed_weights)
        return float(variance[0]) * self.model.n_rows

    def findings(self, goal: Goal) -> Findings:
        truth, expectation = goal.truth, self._expectation(goal.truth)
        expected = self._expected(truth, expectation)
        findings = self._bootstrapped(
            goal, self.point_lsvf(truth), expected, self._pilot_doubts(goal, expectation)
        )
        cross_check = None
        if self.obstacle("the cross-check"):
            notes = _without_cross_check(expected)
        elif expectation is None:
            notes = [Note("There is no model-based cross-check: its outcome model has no fit.")]
        else:
            cross_check = self.safeguarded.in_pilot(truth)
            from_effect = float(expectation.lsvf[0] / self.population.expect(Truth()).lsvf[0])
            notes = check_sandwich(
                self.fit, cross_check / findings.lsvf_by_rule["pilot"], from_effect, truth
            )
        if truth.baseline is not None:
            notes.append(
                Note("Under variance='sandwich', baseline moves the rct row but no rule's size.")
            )
        return replace(findings, cross_check=cross_check, notes=findings.notes + notes)

    def _expectation(self, truth: Truth) -> Expectation | None:
        """The population at the planned effect, if it can be modelled. The plan needs none."""
        if self.obstacle(""):
            return None
        with suppress(ValueError, ArithmeticError, MemoryError):
            expectation = self.population.expect(truth)
            if expectation.is_usable:
                return expectation
        return None


def _without_cross_check(expected: Expected) -> list[Note]:
    if expected.events_per_person is None:
        return []
    text = (
        "The variance depends on how often the outcome occurs in each arm, and is taken as in the "
        "pilot; this analysis has no model-based cross-check."
    )
    events = "" if expected.follows_truth else " Expected events follow the pilot's rate too."
    return [Note(text + events)]
