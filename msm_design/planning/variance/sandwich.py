"""V as the pilot's own sandwich gives it: the source paper's method."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...equations.arrays import Array
from ...equations.solver.score_equations import Starts
from ...equations.stack import Stack
from ...fitting.contrast import coding_notes
from ...spec.combinations import Feature, first_conflict
from ...support.notes import Note
from ..bootstrap import Statistic
from ..cross_check import check_sandwich
from ..goal import Goal
from ..population.written_out import Expectation
from ..record import Expected, Source
from ..truth import Truth
from .pilot_source import PilotSource
from .source import Findings


def _sandwich_lsvf(
    stack: Stack, starts: Starts, contrast: Array, fixed_weights: bool, counts: Array
) -> Array:
    """n times the sandwich variance, in each resample."""
    return stack.solve(counts, starts).variance(contrast, fixed_weights) * counts.sum(axis=1)


class Sandwich(PilotSource):
    """V is taken at the pilot's effect, whatever the truth."""

    kind = Source.SANDWICH

    def statistic(self, truth: Truth) -> Statistic:
        stack, starts = self.fit.stack, self.fit.solution.starts()
        return partial(_sandwich_lsvf, stack, starts, self.contrast.row, self.fixed_weights)

    def point_lsvf(self, truth: Truth) -> float:
        variance = self.fit.solution.variance(self.contrast.row, self.fixed_weights)
        return float(variance[0]) * self.model.n_rows

    def findings(self, goal: Goal) -> Findings:
        truth, doubts = goal.truth, coding_notes(self.fit, self.contrast)
        self.arm_means(truth)
        in_pilot, expectation = self.point_lsvf(truth), self._expectation(truth)
        expected, cross_check = self._expected(truth, expectation), None
        if self.obstacle("the cross-check"):
            doubts += _without_cross_check(expected)
        elif expectation is None:
            doubts.append(
                Note("There is no model-based cross-check: its outcome model has no fit.")
            )
        else:
            cross_check = float(expectation.lsvf[0])
            doubts += check_sandwich(self.fit, self.population, in_pilot, cross_check, truth)
        if truth.baseline is not None:
            doubts.append(
                Note("Under variance='sandwich', baseline moves the rct row but no rule's size.")
            )
        findings = self._bootstrapped(truth, in_pilot, expected, doubts)
        return replace(findings, cross_check=cross_check)

    def _expectation(self, truth: Truth) -> Expectation | None:
        """The population at the planned effect, if it can be modelled. The plan needs none."""
        # Clusters change the variance, not the number of events.
        features = {key: name for key, name in self.features.items() if key is not Feature.GROUPS}
        if first_conflict(features | {Feature.POPULATION_MODEL: ""}):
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
