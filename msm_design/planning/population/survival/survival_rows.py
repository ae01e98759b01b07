"""The expanded rows of a time to an event, with the planned truth put into them.

As for other outcomes, each row is written out once for each arm. Its outcome there is the mean of
its derivative by its weight, and its noise that derivative's variance; the ordinary sandwich on
those gives the expected one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....equations.arrays import Array, quietly
from ....equations.outcomes.block import Derivatives, OutcomeFit
from ....equations.sample import Msm
from ....equations.stack import Solution
from ...pilot.pilot import SurvivalPilot
from ...truth import Truth
from ..expanded_rows import ExpandedRows, FittedModels, LargeSampleFit
from .analyses import Analysis
from .calibrated_hazards import CalibratedHazards, cut_time
from .cells import ArmHazards, Cells, Escape
from .censoring import Censoring, PlannedCensoring, ReverseKaplanMeier
from .hazards import ConstantHazard, FittedHazards, Hazards

_EVENT_NODES, _RIVAL_NODES = 48, 24
# A row further than this from the mean log hazard has its event at once, or never, as it is.
_WIDEST = 7.0
ONE_COEFFICIENT = Msm(np.eye(1), None)


@dataclass(frozen=True)
class Grid:
    """An arm's rows, pooled on a grid of their relative hazards.

    All that the plan needs of a row is a smooth function of one or two linear predictors. So it is
    worked out at a few nodes and interpolated, and no array is rows by times.

    `event_risks`, (B, I), and `rival_risks`, (B, J), are the nodes' relative hazards.

    A row is spread over the `corners` around it, (c, B, n), in `shares` that add up to 1.
    """

    event_risks: Array
    rival_risks: Array
    corners: Array
    shares: Array

    @classmethod
    def of(cls, event: Array, rival: Array | None) -> Grid:
        """From the rows' linear predictors, (B, n)."""
        event_risks, corners, shares = _axis(event, _EVENT_NODES)
        rival_risks = np.ones((len(event), 1))
        if rival is not None:
            rival_risks, across, parts = _axis(rival, _RIVAL_NODES)
            corners = (corners[:, None] * rival_risks.shape[1] + across).reshape(-1, *event.shape)
            shares = (shares[:, None] * parts).reshape(corners.shape)
        size = event_risks.shape[1] * rival_risks.shape[1]
        return cls(
            event_risks, rival_risks, corners + size * np.arange(len(event))[:, None], shares
        )

    def pooled(self, values: Array) -> Array:
        """The rows' totals at the nodes, from (B, n) to (B, I, J)."""
        shape = (*self.event_risks.shape, self.rival_risks.shape[1])
        sums = np.bincount(self.corners.ravel(), (self.shares * values).ravel(), np.prod(shape))
        return sums.reshape(shape)

    def at_rows(self, values: Array) -> Array:
        """From (B, I, J) to (B, n)."""
        return np.einsum("cbn,cbn->bn", values.take(self.corners, mode="clip"), self.shares)


def _axis(predictor: Array, n_nodes: int) -> tuple[Array, Array, Array]:
    """The nodes' relative hazards, and each row's two neighbours with its share of each."""
    if not predictor.any():
        whole = np.ones((1, *predictor.shape))
        return whole[0, :, :1], np.zeros(whole.shape, dtype=np.intp), whole
    predictor = np.nan_to_num(predictor)
    centre = predictor.mean(axis=1, keepdims=True)
    low = np.maximum(predictor.min(axis=1, keepdims=True), centre - _WIDEST)
    high = np.minimum(predictor.max(axis=1, keepdims=True), centre + _WIDEST)
    step = np.maximum(high - low, 1e-9) / (n_nodes - 1)
    place = np.clip((predictor - low) / step, 0, n_nodes - 1 - 1e-9)
    below = place.astype(np.intp)
    place -= below
    nodes = np.exp(low + step * np.arange(n_nodes))
    return nodes, np.array([below, below + 1]), np.array([1 - place, place])


class Pooled(NamedTuple):
    """The hazards, and a grid for each arm."""

    hazards: Hazards
    grids: list[Grid]


@dataclass(frozen=True)
class SurvivalFit(LargeSampleFit):
    calibrated: CalibratedHazards
    pooled: Pooled
    ends: Censoring

    @cached_property
    def analysed(self) -> list[Array]:
        """Each arm's people at the nodes, unweighted, for each person enrolled."""
        solution = self.solution
        is_analysed = solution.per_person(solution.weighting.values) > 0
        return _pool(self.pooled, solution.counts * is_analysed / solution.counts.sum())

    @property
    def events(self) -> Array:
        return self.calibrated.events(self.analysed)


def _pool(pooled: Pooled, values: Array) -> list[Array]:
    """From values of the expanded rows."""
    return [grid.pooled(own) for grid, own in zip(pooled.grids, np.hsplit(values, 2), strict=True)]


class SurvivalRows(ExpandedRows[Pooled]):
    def __init__(self, pilot: SurvivalPilot, hazards: FittedHazards | ConstantHazard) -> None:
        is_fitted, mix, model = isinstance(hazards, FittedHazards), pilot.mix, pilot.model
        super().__init__(mix, is_modelled=is_fitted)
        self._model, self._outcome, self.hazards = model, pilot.outcome, hazards
        self._multiple, self._fixed_weights = pilot.multiple, pilot.fixed_weights
        self._recorded_at = pilot.shared_times
        self._place = mix.fit.inputs.exog.names.index(next(iter(model.contrasts)))
        self._censoring = ReverseKaplanMeier(self._sample) if is_fitted else None
        # Every resample takes the pilot's cells.
        weighting, typical = mix.solution.weighting, self.models.surface.hazards
        self._typical = [cause.baseline for cause in (typical.event, typical.rival) if cause]
        self._pilot_ends = self._censoring and self._censoring.fit(
            weighting.mass * weighting.values
        )
        self._edges: dict[Truth, Array] = {}

    def _surface(self, mass: Array) -> Pooled:
        hazards = self.hazards.fit(mass)
        rivals = hazards.rival.predictors if hazards.rival else [None, None]
        return Pooled(hazards, list(map(Grid.of, hazards.event.predictors, rivals)))

    def _cells(self, truth: Truth, analysis: Analysis, pilot: Solution) -> tuple[Cells, Censoring]:
        ends: Censoring
        if truth.follow_up is None:
            assert self._censoring and self._pilot_ends
            ends = self._censoring.fit(pilot.weighting.mass * pilot.weighting.values)
        else:
            ends = PlannedCensoring(truth)
        if (key := truth.with_effect(0.0)) not in self._edges:
            typical = self._pilot_ends if self._pilot_ends and truth.follow_up is None else ends
            horizon = truth.horizon_for(self._model)
            self._edges[key] = cut_time(analysis, truth, horizon, self._typical, typical)
        return Cells.of(self._edges[key], ends), ends

    @staticmethod
    def _courses(at: FittedModels[Pooled], edges: Array, weighted: list[Array]) -> list[ArmHazards]:
        """The estimand's population in each arm, at the total weight that the analysis gives it."""
        event, rival, _ = at.surface.hazards
        of_event = event.baseline.at(edges)
        of_rival = rival.baseline.at(edges) if rival else np.zeros(of_event.shape)
        shares, courses = at.people / at.people.sum(axis=1, keepdims=True), []
        for grid, mass in zip(at.surface.grids, weighted, strict=True):
            people = grid.pooled(shares) * mass.sum(axis=(1, 2), keepdims=True)
            rivals = Escape.of(grid.rival_risks, of_rival)
            courses.append(ArmHazards(people, grid.event_risks, of_event, rivals))
        return courses

    @quietly
    def expect(self, truth: Truth, resamples: FittedModels[Pooled] | None = None) -> SurvivalFit:
        at, horizon = resamples or self.models, truth.horizon_for(self._model)
        analysis = Analysis.of(self._outcome, horizon, self._recorded_at)
        weights = at.weighting.values
        cells, ends = self._cells(truth, analysis, at.real)
        weighted = _pool(at.surface, at.weighting.mass * weights)
        effect = np.where(at.real.usable, at.real.params[:, self._place], np.nan)
        if truth.effect is not None:
            effect = np.full(len(effect), truth.effect / self._multiple)
        people = self._courses(at, cells.edges, weighted)
        calibrated = CalibratedHazards.of(analysis, cells, horizon, people, truth.baseline, effect)

        limit, moments = calibrated.influence(weighted)
        mean, square = (
            np.hstack(
                [grid.at_rows(own) for grid, own in zip(at.surface.grids, by_arm, strict=True)]
            )
            for by_arm in zip(*moments, strict=True)
        )

        def derivatives(contrast: Array) -> Derivatives:
            return Derivatives(
                contrast * weights * mean, contrast * mean, lambda: contrast * weights
            )

        usable = np.isfinite(limit) & at.surface.hazards.usable & at.real.weighting.usable
        solution = Solution(
            replace(self._expanded, exog=None, msm=ONE_COEFFICIENT),
            at.frequencies,
            at.weighting,
            OutcomeFit(limit[:, None], usable, derivatives),
        )
        noise, contrast = square - np.square(mean), np.array([[self._multiple]])
        return SurvivalFit(
            solution, noise, contrast, self._fixed_weights, 2, calibrated, at.surface, ends
        )
