"""The weighted Cox score with Breslow ties, by running sums over sorted times.

With r = exp(z'b) and S(u) the sum of mass w r over the rows at risk at time u, a row expects
r times the sum of mass w / S(u) over the events up to its own time. The score is the sum of
mass w z (status - expected).
"""

from __future__ import annotations

from dataclasses import dataclass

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
class _CoxEquations(Equations):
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


class WeightedCox:
    def __init__(self, sample: Sample, matrix: ModelMatrix, status: Array) -> None:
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

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        mass = weighting.mass * weighting.values
        equations = _CoxEquations(
            self._matrix, _gather(mass, self._order), self._status, self._first, self._last
        )
        root = solve(equations, starts.get("msm"))

        def derivatives(contrast: Array) -> Derivatives:
            in_order = equations.by_mass(root.point, root.contrast_adjoint(contrast))
            by_weight = _gather(in_order, self._restore)
            return Derivatives(weighting.values * by_weight, by_weight)

        usable = root.converged & self._has_events(mass)
        return OutcomeFit(root.coef, usable, derivatives, {"msm": root})
