"""V with no pilot for a time to an event, from a baseline risk and the planned follow-up."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...equations.arrays import Array, quietly
from ...equations.outcomes.kinds import Outcome
from ...fitting.small_sample import Limits
from ..goal import Goal
from ..record import Summaries
from ..survival.analyses import Analysis
from ..survival.cells import Cells, Course, Escape
from ..survival.forecast import Forecast, cut_time
from ..survival.hazards import CumulativeHazard
from ..survival.schedule import PlannedEnds, check_assumed
from ..truth import Truth
from .source import Findings
from .summary_hazards import UnrelatedHazards

_ONE_NODE = np.ones((1, 1))


@dataclass
class CourseSummary(UnrelatedHazards):
    outcome: Outcome

    @quietly
    def _forecast(self, truth: Truth, totals: Array) -> Forecast:
        check_assumed(truth)
        horizon, ends, hazard = (
            truth.horizon_for(self.model),
            PlannedEnds(truth),
            CumulativeHazard.constant(1.0),
        )
        analysis = Analysis.of(self.outcome, horizon)
        cells = Cells.of(cut_time(analysis, truth, horizon, [hazard], ends), ends)
        cumulative = hazard.at(cells.edges)
        no_rival = Escape.of(_ONE_NODE, 0 * cumulative)
        arms = [
            Course(total * _ONE_NODE[None], _ONE_NODE, cumulative, no_rival) for total in totals
        ]
        effect = np.array([truth.effect or 0.0])
        forecast = Forecast.calibrated(analysis, cells, horizon, arms, truth.baseline, effect)
        forecast.check_reached()
        return forecast

    @quietly
    def _lsvf(self, truth: Truth, totals: Array, squares: Array) -> float:
        return self._forecast(truth, totals).unrelated_lsvf(totals, squares)

    def arm_means(self, truth: Truth) -> Array | None:
        values = self._forecast(truth, np.ones(2)).values
        return None if values is None else np.array(values)

    def findings(self, goal: Goal) -> Findings:
        goal.needs_effect("The variance of this outcome depends on its risk, so the plan")
        truth, share = goal.truth, self.scores.prevalence
        forecast, shares = self._forecast(truth, np.ones(2)), [1 - share, share]
        people = [one * _ONE_NODE[None] for one in shares]
        events, (course, time) = (
            forecast.events(people),
            forecast.expected(people, PlannedEnds(truth)),
        )
        summaries = Summaries(self.scores.overlap, self.scores.c_statistic, 0.0, None)
        findings = self._findings(truth, summaries, forecast.values, (events / shares).tolist(), [])
        limits = Limits(1.0, shares, shares).with_events(events, self.model.measure)
        expected = replace(
            findings.expected,
            time_per_person=time,
            ends_at_event=True,
            limits=limits,
            course=course,
        )
        return replace(findings, expected=expected)
