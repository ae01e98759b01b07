"""V from a pilot's weights, for an outcome that the user describes and no covariate affects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..goal import Goal
from ..notes.bias import unseen_bias_notes
from ..notes.pilot_variance import many_terms_notes
from ..pilot.bootstrap import Statistic
from ..record import SourceKind
from ..source import Findings
from ..truth import Truth
from .pilot_source import PilotSource


class OutcomeFree(PilotSource):
    kind = SourceKind.OUTCOME_FREE

    def _at(self, truth: Truth) -> Truth:
        return truth.or_no_effect()

    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        self.population.make_room(keeps_rows=True)
        return partial(self.population.rows.lsvf, truths)

    def _lsvf_in_pilot(self, truth: Truth) -> float:
        return float(self.population.expect(truth).lsvf[0])

    def findings(self, goal: Goal) -> Findings:
        truth, fit, population = self._at(goal.truth), self.pilot.fit, self.population
        observed = self.pilot.observed if truth.baseline is None else self._observed(truth)
        expected = replace(population.expected(truth, observed), bias=None)
        notes = population.notes(truth, expected) + many_terms_notes(fit)
        notes += unseen_bias_notes(fit.estimator)
        return replace(self._findings(goal, expected, notes), sd=population.sd)
