"""V as an outcome model fitted to the pilot expects it, at the planned effect.

The model says how V changes from the pilot's effect to the planned one, and what large weights a
pilot is too small to hold. But it can be wrong, most of all where the weights are largest. So it is
also evaluated at the pilot's own effect, where the sandwich estimates the same thing without it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...equations.arrays import Array
from ..goal import Goal
from ..notes.bias import bias_notes
from ..notes.pilot_variance import correction_notes, small_pilot_notes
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

    rows: ExpandedRows
    contrast: Array
    fixed_weights: bool

    def lsvf(self, truths: Sequence[Truth], draws: Array) -> Array:
        """Under each truth and in each resample, (k, B)."""
        modelled = self.rows.variances([*truths, Truth()], draws)
        *planned, own = modelled.by_truth
        influence = PilotInfluence.of(modelled.real, draws, self.contrast, self.fixed_weights)
        return (
            np.array(planned) * influence.correction(own, _UNSEEN_TAIL) * influence.design_effect()
        )


class ModelBased(PilotSource):
    kind = SourceKind.MODEL_BASED

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        self.population.make_room(keeps_rows=True)
        safeguarded = Safeguarded(self.population.rows, self.contrast.row, self.pilot.fixed_weights)
        return partial(safeguarded.lsvf, truths)

    def _lsvf_in_pilot(self, truth: Truth) -> float:
        lsvf = float(self.population.expect(truth).lsvf[0])
        return lsvf * self.population.correction * self.design_effect

    def findings(self, goal: Goal) -> Findings:
        truth, pilot, population = goal.truth, self.pilot, self.population
        goal.needs_effect("A plan with ``baseline=`` or ``variance='model'``")
        expected = population.expected(truth, self._observed(truth))
        notes = population.notes(truth, expected) + correction_notes(population.correction)
        notes += small_pilot_notes(pilot, truth, takes_own_rate=truth.baseline is None)
        notes += bias_notes(pilot, goal, expected.bias, self.point_lsvf)
        return replace(self._findings(goal, expected, notes), correction=population.correction)
