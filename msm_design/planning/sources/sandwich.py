"""V as the pilot's own sandwich gives it: the source paper's method."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...equations.arrays import Array
from ...support.notes import Note
from ..goal import Goal
from ..notes.arguments import baseline_notes
from ..notes.bias import bias_notes
from ..notes.pilot_variance import (
    balanced_sandwich_notes,
    cross_check_notes,
    no_cross_check_notes,
    small_pilot_notes,
)
from ..notes.time_to_event import coarse_time_notes
from ..pilot.arm_mix import Refit
from ..pilot.bootstrap import Statistic
from ..record import ExpectedStudy, SourceKind
from ..source import Findings
from ..truth import Truth
from .pilot_source import PilotSource


def _sandwich_lsvf(refit: Refit, contrast: Array, fixed_weights: bool, draws: Array) -> Array:
    """n times the sandwich variance, in each resample."""
    n_people = refit.stack.sample.units.n_people(draws)
    return refit.solve(draws).variance(contrast, fixed_weights) * n_people


class Sandwich(PilotSource):
    """V is taken at the pilot's effect, whatever the truth. The population only checks it."""

    kind = SourceKind.SANDWICH

    @property
    def batch_size(self) -> int:
        return self.pilot.sandwich_batch_size

    def _at(self, truth: Truth) -> Truth:
        return Truth()

    def arm_means(self, truth: Truth) -> Array | None:
        return self.pilot.arm_means(truth)

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        self.population.make_room(keeps_rows=False)
        pilot = self.pilot
        return partial(_sandwich_lsvf, pilot.mix.refit, self.contrast.row, pilot.fixed_weights)

    def _lsvf_in_pilot(self, truth: Truth) -> float:
        variance = self.pilot.mix.solution.variance(self.contrast.row, self.pilot.fixed_weights)
        return float(variance[0]) * self.model.n_rows

    def findings(self, goal: Goal) -> Findings:
        truth, pilot, population = goal.truth, self.pilot, self.population
        modelled, expected, cross_check = self._modelled_lsvf(truth), self._observed(truth), None
        if modelled is not None and truth.effect is not None:
            expected = self._expected(truth, expected)
        notes = baseline_notes(pilot, truth.baseline) + coarse_time_notes(pilot)
        notes += small_pilot_notes(pilot, truth, takes_own_rate=True)
        notes += balanced_sandwich_notes(pilot.fit, has_model=not pilot.obstacle(""))
        notes += bias_notes(pilot, goal, expected.bias, self.point_lsvf)
        if modelled is None:
            notes += no_cross_check_notes(pilot, expected)
        else:
            cross_check = modelled * population.correction * self.design_effect
            ratio = cross_check / self.point_lsvf(truth)
            notes += cross_check_notes(pilot.fit, ratio, modelled / population.own_lsvf, truth)
        if truth.baseline is not None:
            text = "Under ``variance='sandwich'``, baseline moves the rct row but no rule's size."
            notes.append(Note(text))
        return replace(self._findings(goal, expected, notes), cross_check=cross_check)

    def _modelled_lsvf(self, truth: Truth) -> float | None:
        """If the population can be modelled at the planned effect. The plan needs none."""
        with suppress(ValueError, ArithmeticError, MemoryError):
            if (fitted := self.population.expect(truth)).is_usable:
                return float(fitted.lsvf[0])
        return None

    def _expected(self, truth: Truth, observed: ExpectedStudy) -> ExpectedStudy:
        modelled = self.population.expected(truth, observed)
        if not self.model.is_time_to_event:
            return modelled
        # V rests on the pilot's events, so the study is expected to have those.
        return replace(observed, can_simulate=True, limits=modelled.limits, bias=modelled.bias)
