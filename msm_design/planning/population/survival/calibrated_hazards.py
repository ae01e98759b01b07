"""The planned study in the large: its hazards scaled to the truth, and what follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....equations.arrays import Array
from ....support.spelling import refusal
from ...record import ExpectedRisks
from ...truth import ImpossibleMeanError, Truth
from .analyses import Analysis, AtHorizon, as_hazard, increasing_root
from .cells import ArmHazards, Cells, Escape, Totals, cut
from .censoring import Censoring
from .hazards import CumulativeHazard


def cut_time(
    analysis: Analysis,
    truth: Truth,
    horizon: float | None,
    hazards: list[CumulativeHazard],
    ends: Censoring,
) -> Array:
    """The edges of the cells. `hazards` are those of a typical person, the event's first."""
    marks, scale = [analysis.stops_at or ends.last, horizon or 0.0, *analysis.jumps], 1.0
    if truth.follow_up is not None and truth.follow_up < marks[0]:
        marks.append(truth.follow_up)
    if truth.baseline is not None:
        scale = -np.log1p(-truth.baseline) / (hazards[0].at(np.array([horizon]))[0, 0] or 1.0)
    return cut(marks, hazards, scale, ends, inverts=analysis.stops_at is not None)


@dataclass(frozen=True)
class CalibratedHazards:
    """`people` are the arms of the estimand's population; `log_scales`, (B,), set their hazards."""

    analysis: Analysis
    cells: Cells
    horizon: float | None
    people: Sequence[ArmHazards]
    log_scales: Sequence[Array]
    effect: Array

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        cells: Cells,
        horizon: float | None,
        people: Sequence[ArmHazards],
        baseline: float | None,
        effect: Array,
    ) -> CalibratedHazards:
        """Scale the controls' hazard to `baseline`, and then the treated's to `effect`, (B,)."""
        (control, treated), unscaled = people, np.zeros(len(effect))
        hazards = cls(analysis, cells, horizon, people, [unscaled, unscaled], effect)

        def risk(log_scale: Array) -> Array:
            return as_hazard(hazards._risk(control.totals(control.escape(log_scale))))

        first = unscaled
        if baseline is not None:
            wanted = as_hazard(np.array(baseline))
            # An assumed hazard may be in any unit, and so start far off.
            typical = control.event_hazard[:, np.searchsorted(cells.edges, horizon or 0.0)]
            first = increasing_root(lambda x: risk(x) - wanted, wanted - np.log(typical) + unscaled)
        excess = analysis.excess(cells, control.totals(control.escape(first)), effect)
        second = increasing_root(lambda x: excess(treated.totals(treated.escape(x))), first)
        return replace(hazards, log_scales=[first, second])

    def _risk(self, arm: Totals) -> Array:
        return arm.events @ (self.cells.middles < (self.horizon or np.inf)) / arm.whole[:, 0]

    @cached_property
    def _escapes(self) -> list[Escape]:
        return [arm.escape(x) for arm, x in zip(self.people, self.log_scales, strict=True)]

    def totals(self, masses: Sequence[Array] | None = None) -> list[Totals]:
        """Of the estimand's population, or of other `masses` at the same nodes."""
        arms = self.people
        if masses is not None:
            arms = [replace(arm, mass=mass) for arm, mass in zip(arms, masses, strict=True)]
        return [arm.totals(escape) for arm, escape in zip(arms, self._escapes, strict=True)]

    def influence(self, weighted: Sequence[Array]) -> tuple[Array, list[tuple[Array, Array]]]:
        """The limit under the `weighted` masses, and each arm's moments of the derivative."""
        totals = self.totals(weighted)
        limit = self.analysis.limit(self.cells, totals, self.effect)
        parts = zip(
            self.people, self._escapes, self.analysis.gains(self.cells, totals, limit), strict=True
        )
        return limit, [
            arm.moments(escape, gains, self.cells.observed[:, code])
            for code, (arm, escape, gains) in enumerate(parts)
        ]

    def unrelated_lsvf(self, totals: Array, squares: Array) -> float:
        """V if weights are known, and unrelated to the hazards. This and the rest are for B = 1.

        For each person enrolled, the arms' weights add up to `totals`, and their squares to
        `squares`. In a trial, both are the arms' shares.
        """
        shapes = [arm.mass / arm.mass.sum() for arm in self.people]
        weighted = [shape * total for shape, total in zip(shapes, totals, strict=True)]
        moments = self.influence(weighted)[1]
        return float(squares @ [np.sum(s * m[1]) for s, m in zip(shapes, moments, strict=True)])

    def events(self, people: Sequence[Array]) -> Array:
        """Those seen in each arm, whose `people` are given at the nodes."""
        events = np.vstack([arm.events for arm in self.totals(people)])
        return (events * self.cells.observed[0]).sum(axis=1)

    def expected(self, people: Sequence[Array], ends: Censoring) -> tuple[ExpectedRisks, float]:
        """What a plan says of the study, and the time at risk, for each person enrolled."""
        event_free = np.vstack([arm.event_free for arm in self.totals(people)])
        time = np.sum(event_free * self.cells.observed[0] * np.diff(self.cells.edges))
        risks = None if self.horizon is None else [float(self._risk(a)[0]) for a in self.totals()]
        at_horizon = None
        if self.analysis.stops_at:
            at_horizon = (
                event_free[:, -1] * ends.observed(self.cells.edges[-1:])[0, :, 0]
            ).tolist()
        return ExpectedRisks(risks, at_horizon), float(time)

    @property
    def unscaled_risk(self) -> float:
        """The controls' risk by the horizon, as their hazard was fitted."""
        control = self.people[0]
        return float(self._risk(control.totals(control.escape(np.zeros(1))))[0])

    @property
    def values(self) -> list[float] | None:
        """The risks or restricted means that the analysis compares, if it does."""
        if not isinstance(self.analysis, AtHorizon):
            return None
        return [float(self.analysis.value(self.cells, arm)[0]) for arm in self.totals()]

    def check_reached(self) -> None:
        if np.isnan(self.log_scales[0][0]):
            raise refusal(
                "No hazard of the pilot's shape gives this baseline by "
                f"``horizon={self.horizon:g}``. Check that baseline is a risk, and the horizon in "
                "the unit of the time."
            )
        if not np.isnan(self.log_scales[1][0]):
            return
        if isinstance(self.analysis, AtHorizon) and (values := self.values):
            outcome = self.analysis.outcome
            treated = outcome.treated_value(np.array(values[:1]), self.effect[:1])[0]
            raise ImpossibleMeanError(values[0], float(treated), outcome.quantity)
        raise ImpossibleMeanError(1.0, float(np.exp(self.effect[0])), "relative hazard")
