"""V with no pilot for a hazard ratio, from a distribution of propensity scores.

Hazards are constant, and unrelated to the score, so estimating the weights gains nothing. Each arm
is followed for the time that gives its share of events. Time is counted in units of the controls'
cumulative hazard, since no other unit changes a Cox model.

Let arm a have the total weight m_a and the total squared weight k_a. At time u it has S_a at risk,
and events at the rate n_a; p is the treated arm's part of the weighted hazard. Then

    V = integral [k_0 p^2 n_0 + k_1 (1 - p)^2 n_1] / (integral p (1 - p) (m_0 n_0 + m_1 n_1))^2
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...equations.arrays import Array, quietly
from ...equations.outcomes.kinds import Outcome
from ...fitting.small_sample import ArmCounts
from ...support.notes import Note, arm_mark
from ...support.spelling import refusal
from ..goal import Goal
from ..population.survival.analyses import Analysis
from ..population.survival.calibrated_hazards import CalibratedHazards, cut_time
from ..population.survival.cells import ArmHazards, Cells, Escape
from ..population.survival.censoring import PlannedCensoring
from ..population.survival.hazards import CumulativeHazard
from ..record import Summaries
from ..source import Findings
from ..truth import Truth, check_assumed
from .summary_source import SummarySource

# The powers of e and 1 - e in each estimand's h(e).
_TILTS = {"ATE": (0, 0), "ATT": (1, 0), "ATC": (0, 1), "ATO": (1, 1)}
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(200)
# By this cumulative hazard an arm has no one left, for all that matters.
_EXHAUSTED = 25.0
_UNEQUAL_FOLLOW_UP = 1.25
_ONE_NODE = np.ones((1, 1))


class UnrelatedHazards(SummarySource):
    """The hazards do not depend on the score, so V needs only two moments of each arm's weights."""

    @abstractmethod
    def _lsvf(self, truth: Truth, totals: Array, squares: Array) -> float:
        """For each person, the arms' weights add up to `totals`, and their squares to `squares`."""

    def trial_lsvf(self, truth: Truth) -> float:
        shares = np.array([1 - self.scores.prevalence, self.scores.prevalence])
        return self._lsvf(truth, shares, shares)

    def point_lsvf(self, truth: Truth) -> float:
        estimand, moment = self.model.estimand, self.scores.moment
        if estimand not in _TILTS:
            raise refusal(
                f"``estimand={estimand!r}`` cannot be combined with a survival plan from "
                "summaries. Use 'ATE', 'ATT', 'ATC' or 'ATO', or plan from a pilot."
            )
        i, j = _TILTS[estimand]
        squares = np.array([moment(2 * i, 2 * j - 1), moment(2 * i - 1, 2 * j)])
        if np.isinf(squares).any():
            raise refusal(
                f"An overlap of {self.scores.overlap:.3f} is too low to plan for: the {estimand} "
                "weights would have infinite variance. Use ``estimand='ATO'``."
            )
        # Weights that are not stabilized give both arms the same total.
        return self._lsvf(truth, np.full(2, moment(i, j)), squares)


@dataclass
class HazardSummary(UnrelatedHazards):
    """`event_shares` are those of the controls and of the treated."""

    event_shares: tuple[float, float]

    def arm_means(self, truth: Truth) -> None:
        if given := truth.assumed_keywords:
            raise refusal(
                f"``{given[0]}`` cannot be combined with ``event_shares``, which stand for both "
                "the risk and the follow-up. Leave one of the two out."
            )

    def findings(self, goal: Goal) -> Findings:
        effect = goal.needs_effect("The variance of a hazard ratio depends on it, so the plan")
        shares, notes = self.event_shares, []
        control, treated = self._follow_up(math.exp(effect))
        if effect * (shares[1] - shares[0]) < 0:
            text = (
                "``event_shares=(control, treated)`` and the hazard ratio point in opposite "
                "directions."
            )
            advice = "Unless follow-up or confounding explains that, swap the shares."
            caution = (
                "The assumed shares of people with an event point one way, and the hazard ratio "
                "the other. Only unequal follow-up or confounding could explain that."
            )
            notes.append(Note(text, advice, ValueWarning, caution))
        if max(shares) < 1 and abs(math.log(treated / control)) > math.log(_UNEQUAL_FOLLOW_UP):
            text = (
                "At this hazard ratio, the shares with an event imply that the treated are "
                f"followed {treated / control:.2g} times as long as the controls. Only the time "
                "that both arms are followed informs the hazard ratio."
            )
            caution = (
                f"The assumptions imply that follow-up is {treated / control:.2g} times as long "
                f"among {arm_mark(1)} as among {arm_mark(0)}. Only the time that both are followed "
                "informs the hazard ratio."
            )
            notes.append(Note(text, caution=caution))
        summaries = Summaries(self.scores.overlap, self.scores.c_statistic, 0.0, list(shares))
        return self._findings(goal.truth, summaries, None, shares, notes)

    def _follow_up(self, ratio: float) -> list[float]:
        hazards = [-math.log1p(-share) if share < 1 else _EXHAUSTED for share in self.event_shares]
        return [hazards[0], hazards[1] / ratio]

    def _lsvf(self, truth: Truth, totals: Array, squares: Array) -> float:
        hazards = np.array([[1.0], [math.exp(truth.effect or 0.0)]])
        common = min(self._follow_up(hazards[1, 0]))
        time, step = common * (_NODES + 1) / 2, common * _NODE_WEIGHTS / 2
        events = hazards * np.exp(-hazards * time)
        parts = totals[:, None] * events / (totals @ events)
        spread = squares @ (parts[::-1] ** 2 * events) @ step
        return float(spread / (parts[0] * parts[1] * (totals @ events) @ step) ** 2)


@dataclass
class ScheduleSummary(UnrelatedHazards):
    """From a baseline risk and the schedule of recruitment, follow-up and losses."""

    outcome: Outcome

    @quietly
    def _calibrated(self, truth: Truth, totals: Array) -> CalibratedHazards:
        check_assumed(truth)
        horizon = truth.horizon_for(self.model)
        ends = PlannedCensoring(truth)
        hazard = CumulativeHazard.constant(1.0)
        analysis = Analysis.of(self.outcome, horizon)
        cells = Cells.of(cut_time(analysis, truth, horizon, [hazard], ends), ends)
        cumulative = hazard.at(cells.edges)
        no_rival = Escape.of(_ONE_NODE, 0 * cumulative)
        arms = [
            ArmHazards(total * _ONE_NODE[None], _ONE_NODE, cumulative, no_rival) for total in totals
        ]
        effect = np.array([truth.effect or 0.0])
        calibrated = CalibratedHazards.of(analysis, cells, horizon, arms, truth.baseline, effect)
        calibrated.check_reached()
        return calibrated

    @quietly
    def _lsvf(self, truth: Truth, totals: Array, squares: Array) -> float:
        return self._calibrated(truth, totals).unrelated_lsvf(totals, squares)

    def arm_means(self, truth: Truth) -> Array | None:
        values = self._calibrated(truth, np.ones(2)).values
        return None if values is None else np.array(values)

    def findings(self, goal: Goal) -> Findings:
        goal.needs_effect("The variance of this outcome depends on its risk, so the plan")
        truth, share = goal.truth, self.scores.prevalence
        calibrated, shares = self._calibrated(truth, np.ones(2)), [1 - share, share]
        people = [one * _ONE_NODE[None] for one in shares]
        events = calibrated.events(people)
        course, time = calibrated.expected(people, PlannedCensoring(truth))
        summaries = Summaries(self.scores.overlap, self.scores.c_statistic, 0.0, None)
        findings = self._findings(
            truth, summaries, calibrated.values, (events / shares).tolist(), []
        )
        limits = ArmCounts(1.0, shares, shares).with_events(events, self.model.measure)
        expected = replace(
            findings.expected,
            time_per_person=time,
            ends_at_event=True,
            limits=limits,
            course=course,
        )
        return replace(findings, expected=expected)
