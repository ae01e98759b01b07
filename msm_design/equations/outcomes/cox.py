"""The weighted Cox score, by running sums over sorted times.

With r = exp(z'b) and S(u) the sum of mass w r over the rows at risk at time u, a row expects
r times the sum of mass w / S(u) over the events up to its own time. The score is the sum of
mass w z (status - expected). That is Breslow's method. Efron's lets the d events that share a time
leave the risk set one after another: the k-th sees S(u) less k/d of their own part of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.score_equations import Equations, Point, Starts
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit
from .events import EventCheck

_EMPTY_RISK_SET = 1e-300


def _gather(values: Array, index: Array) -> Array:
    if index.ndim == 1:
        return values.take(index, axis=-1)
    return np.take_along_axis(values, index if values.ndim == 2 else index[:, None], axis=-1)


@dataclass(frozen=True)
class _Breslow(Equations):
    """Rows run from the latest time to the earliest; a row's ties span `first` to `last`.

    `fitted` is the relative risk and `residual` the martingale residual.
    """

    status: Array
    first: Array
    last: Array

    @property
    def single_index(self) -> bool:
        return False

    def first_guess(self) -> Array:
        return np.zeros((1, self.matrix.width))

    def at_risk(self, values: Array) -> Array:
        """Sums over the rows still at risk at each row's time."""
        return _gather(np.cumsum(values, axis=-1), self.last)

    def until(self, values: Array) -> Array:
        """Sums over the rows up to and including each row's time."""
        return _gather(np.cumsum(values[:, ::-1], axis=1)[:, ::-1], self.first)

    def risk_sets(self, risk: Array) -> tuple[Array, Array]:
        """Each row's weighted risk, and the total of it over the row's risk set."""
        weighted = self.mass * risk
        return weighted, np.maximum(self.at_risk(weighted), _EMPTY_RISK_SET)

    def evaluate(self, coef: Array) -> Point:
        risk = np.exp(self.matrix.predict(coef))
        _, total = self.risk_sets(risk)
        expected = risk * self.until(self.mass * self.status / total)
        residual = self.status - expected
        return Point(self.matrix.score(self.mass * residual), self.mass * expected, residual, risk)

    def information(self, point: Point) -> Array:
        weighted, total = self.risk_sets(point.fitted)
        means = self.at_risk(weighted[:, None] * self.matrix.columns) / total[:, None]
        return self.matrix.gram(point.curvature) - ModelMatrix(means).gram(self.mass * self.status)

    def by_mass(self, point: Point, direction: Array) -> Array:
        """The derivative of `direction @ score` by each row's mass, risk sets included."""
        weighted, total = self.risk_sets(point.fitted)
        value = self.matrix.predict(direction)
        mean = self.at_risk(weighted * value) / total
        drift = point.fitted * self.until(self.mass * self.status / total * mean)
        return value * point.residual - self.status * mean + drift


class _TiedEvents(NamedTuple):
    """For each row, sums over the events that it stands for, each with its own f = k/d.

    With D = S - f E, the risk set less that share of the tied events' part E: `first` holds the
    sums of 1/D and f/D, and `second` those of 1/D^2, f/D^2 and f^2/D^2.
    """

    number: Array
    mean_weight: Array
    first: list[Array]
    second: list[Array]


@dataclass(frozen=True)
class _Efron(_Breslow):
    """`copies` counts how often each row is in the data set, which is what d counts."""

    copies: Array

    def tied(self, values: Array) -> Array:
        """Sums over the rows that share each row's time."""
        running = np.cumsum(values, axis=-1)
        return _gather(running, self.last) - _gather(running - values, self.first)

    def tied_events(self, risk: Array) -> _TiedEvents:
        weighted, at_risk = self.risk_sets(risk)
        events, own_part = self.copies * self.status, self.tied(weighted * self.status)
        number = np.maximum(self.tied(events), 1)
        earlier = np.cumsum(events, axis=-1) - events
        rank = earlier - _gather(earlier, self.first)
        first, second = np.zeros((2, *events.shape)), np.zeros((3, *events.shape))
        for copy in range(int(events.max())):
            share = (rank + copy) / number
            inverse = np.where(events > copy, 1 / (at_risk - share * own_part), 0.0)
            first += [inverse, share * inverse]
            second += [inverse**2, share * inverse**2, (share * inverse) ** 2]
        mean_weight = self.tied(self.mass * self.status) / number
        return _TiedEvents(number, mean_weight, list(first), list(second))

    def evaluate(self, coef: Array) -> Point:
        risk = np.exp(self.matrix.predict(coef))
        ties = self.tied_events(risk)
        hazard, relief = (ties.mean_weight * sums for sums in ties.first)
        expected = risk * (self.until(hazard) - self.status * self.tied(relief))
        residual = self.status - expected
        return Point(self.matrix.score(self.mass * residual), self.mass * expected, residual, risk)

    def information(self, point: Point) -> Array:
        ties = self.tied_events(point.fitted)
        values = (self.mass * point.fitted)[:, None] * self.matrix.columns
        whole, own = self.at_risk(values), self.tied(values * self.status[..., None, :])
        plain, mixed, square = ((ties.mean_weight * sums)[:, None] for sums in ties.second)
        means = (plain * whole - mixed * own) @ whole.swapaxes(1, 2)
        means += (square * own - mixed * whole) @ own.swapaxes(1, 2)
        return self.matrix.gram(point.curvature) - means

    def by_mass(self, point: Point, direction: Array) -> Array:
        ties, value = self.tied_events(point.fitted), self.matrix.predict(direction)
        weighted = self.mass * point.fitted * value
        whole, own = self.at_risk(weighted), self.tied(weighted * self.status)
        mean = self.tied(ties.first[0] * whole - ties.first[1] * own) / ties.number
        plain, mixed, square = (ties.mean_weight * sums for sums in ties.second)
        drift = self.until(plain * whole - mixed * own)
        drift -= self.status * self.tied(mixed * whole - square * own)
        return value * point.residual - self.status * mean + point.fitted * drift


def tie_share(time: Array, status: Array) -> float:
    """How coarse the times are: Breslow's method shrinks a log hazard ratio by about half this.

    It is the share of those at risk who have an event at the same time, averaged over the events.
    """
    _, place = np.unique(time, return_inverse=True)
    events, at_risk = np.bincount(place, status), np.cumsum(np.bincount(place)[::-1])[::-1]
    return float(np.sum(events * (events - 1) / np.maximum(at_risk - 1, 1)) / events.sum())


class WeightedCox:
    def __init__(self, sample: Sample, matrix: ModelMatrix, status: Array, ties: str) -> None:
        self._ties, self._sampling_weights = ties, sample.sampling_weights
        self._order = np.argsort(-sample.outcome, axis=-1, kind="stable")
        self._restore = np.argsort(self._order, axis=-1)
        self._matrix = ModelMatrix(_gather(matrix.columns, self._order))
        self._status = _gather(status, self._order)
        self._has_events = EventCheck(sample, status, (0.0, np.inf))
        time, place = _gather(sample.outcome, self._order), np.arange(sample.n_rows)
        opens = np.diff(time, prepend=np.inf) != 0
        closes = np.diff(time, append=-np.inf) != 0
        self._first = np.maximum.accumulate(np.where(opens, place, 0), axis=-1)
        backwards = np.where(closes, place, sample.n_rows)[..., ::-1]
        self._last = np.minimum.accumulate(backwards, axis=-1)[..., ::-1].copy()

    def _equations(self, mass: Array, weighted: Array) -> _Breslow:
        parts = self._matrix, _gather(weighted, self._order), self._status, self._first, self._last
        if self._ties == "breslow":
            return _Breslow(*parts)
        counts = mass if self._sampling_weights is None else mass / self._sampling_weights
        return _Efron(*parts, _gather(np.where(weighted > 0, counts.round(), 0.0), self._order))

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        mass = weighting.mass * weighting.values
        equations = self._equations(weighting.mass, mass)
        root = solve(equations, starts.get("msm"))

        def derivatives(contrast: Array) -> Derivatives:
            in_order = equations.by_mass(root.point, root.contrast_adjoint(contrast))
            by_weight = _gather(in_order, self._restore)
            return Derivatives(weighting.values * by_weight, by_weight)

        usable = root.converged & self._has_events(mass)
        return OutcomeFit(root.coef, usable, derivatives, {"msm": root})
