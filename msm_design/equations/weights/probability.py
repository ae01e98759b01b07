"""Blocks that model the probability of a row's own level: of treatment, or of being observed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.genmod.families import links

from ..arrays import Array, indicators, row_dot
from ..families import mean_and_slope, mean_bend
from ..model_matrix import ModelMatrix
from ..solver.newton import solve
from ..solver.root import Root
from ..solver.score_equations import Equations, Point, Start
from ..solver.warm_start import approach

_LEAST_SHARE = 1e-6
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class _Binary(Equations):
    """Binomial scores on a matrix whose rows are negated where the level is 0.

    A larger predictor then always favours the row's own level, whose probability is p.
    `fitted` is 1 / p and `residual` the derivative of log p by the predictor.
    """

    level: Array
    link: links.Link
    unit: Array

    def first_guess(self) -> Array:
        share = row_dot(self.mass, self.level.astype(float)) / self.mass.sum(axis=1)
        return self.link(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE))[:, None] * self.unit

    def evaluate(self, coef: Array) -> Point:
        if type(self.link) is not links.Logit:  # Probit and others are its subclasses
            return self._evaluate_any_link(coef)
        odds_against = self.matrix.predict(-coef)
        np.exp(odds_against, out=odds_against)
        inverse = odds_against + 1
        residual = np.divide(odds_against, inverse, out=odds_against)
        curvature = self.mass * residual
        score = self.matrix.score(curvature)
        curvature /= inverse
        return Point(score, curvature, residual, inverse)

    def score(self, coef: Array) -> Array:
        def weighted_residuals(predictor: Array, rows: slice) -> Array:
            inverse = np.exp(predictor, out=predictor)
            inverse += 1
            return self.mass[:, rows] / inverse

        is_logit = type(self.link) is links.Logit
        return self.matrix.sweep(coef, weighted_residuals) if is_logit else super().score(coef)

    def skew(self, point: Point) -> Array | None:
        is_logit = type(self.link) is links.Logit
        return point.curvature * (1 - 2 * point.residual) if is_logit else None

    def _evaluate_any_link(self, coef: Array) -> Point:
        sign = 2.0 * self.level - 1
        predictor = sign * self.matrix.predict(coef)
        probability, slope = mean_and_slope(self.link, predictor)
        own = 1 - self.level + sign * probability
        own = np.where((own < 0) | (own > 1), np.nan, np.maximum(own, _EPSILON))
        residual = slope / own
        curvature = residual**2 - sign * mean_bend(self.link, predictor, slope) / own
        score = self.matrix.score(self.mass * residual)
        return Point(score, self.mass * curvature, residual, 1 / own)

    def search_information(self, point: Point) -> Array:
        concave = type(self.link) in (links.Logit, links.Probit)
        return self.matrix.gram(point.curvature if concave else np.abs(point.curvature))

    def residual_size(self, point: Point) -> Array:
        return np.abs(row_dot(self.mass, point.residual))

    def log_gradient(self, point: Point, values: Array) -> Array:
        return self.matrix.score_of_product(values, point.residual)

    def row_scores(self, point: Point, direction: Array) -> Array:
        scores = self.matrix.predict(direction)
        scores *= point.residual
        return scores

    def probabilities(self, point: Point) -> list[Array]:
        own = 1 / point.fitted
        # |0 - p| in the rows of that level, and |1 - p| in the others: faster than choosing.
        differences = [1.0 * (self.level != level) - own for level in (0, 1)]
        return [np.abs(difference, out=difference) for difference in differences]


@dataclass(frozen=True)
class _Multinomial(Equations):
    """Multinomial logit scores, with level 0 as the reference.

    `fitted` is 1 / p of the row's own level. `curvature` holds the probabilities of the other
    K - 1 levels, (B, K - 1, n), and `residual` their indicators less those.
    """

    dummies: Array

    @property
    def single_index(self) -> bool:
        return False

    def _predict(self, coef: Array) -> Array:
        by_level = np.split(coef, self.dummies.shape[1], axis=1)
        return np.stack([self.matrix.predict(part) for part in by_level], axis=1)

    def first_guess(self) -> Array:
        totals = row_dot(self.mass[:, None], self.dummies)
        reference = self.mass.sum(axis=1) - totals.sum(axis=1)
        return np.hstack([self.constant(np.log(total / reference)) for total in totals.T])

    def evaluate(self, coef: Array) -> Point:
        odds = np.exp(self._predict(coef))
        total = 1 + odds.sum(axis=1)
        own = (odds * self.dummies).sum(axis=1) + (1 - self.dummies.sum(axis=1))
        shares = odds / total[:, None]
        point = Point(np.empty(0), shares, self.dummies - shares, total / own)
        return point._replace(score=self.log_gradient(point, self.mass))

    def information(self, point: Point) -> Array:
        shares = point.curvature.swapaxes(0, 1)
        levels = range(len(shares))
        blocks = {
            (j, k): self.matrix.gram(self.mass * (shares[j] * ((j == k) - shares[k])))
            for j in levels
            for k in levels[j:]
        }
        return np.block([[blocks[min(j, k), max(j, k)] for k in levels] for j in levels])

    def residual_size(self, point: Point) -> Array:
        return row_dot(self.mass, 1 - 1 / point.fitted)

    def log_gradient(self, point: Point, values: Array) -> Array:
        return np.hstack([self.matrix.score(values * r) for r in point.residual.swapaxes(0, 1)])

    def row_scores(self, point: Point, direction: Array) -> Array:
        return (self._predict(direction) * point.residual).sum(axis=1)

    def probabilities(self, point: Point) -> list[Array]:
        return [1 - point.curvature.sum(axis=1), *point.curvature.swapaxes(0, 1)]


@dataclass(frozen=True)
class ProbabilityFit:
    equations: _Binary | _Multinomial
    root: Root

    @property
    def inverse(self) -> Array:
        """One over the probability of each row's own level."""
        return self.root.point.fitted

    def probabilities(self) -> list[Array]:
        """Each level's probability for every row."""
        return self.equations.probabilities(self.root.point)

    def separated(self, counts: Array) -> Array:
        """Whether the covariates tell every row's level, so that no two rows are comparable."""
        residual = self.root.point.residual
        doubt = np.abs(residual).sum(axis=1) if residual.ndim == 3 else residual
        return np.abs(row_dot(counts, doubt)) < 0.01

    def coef_influence(self, gradient: Array) -> Array:
        """Each row's influence on `gradient @ coef`."""
        return self.equations.row_scores(self.root.point, self.root.adjoint(gradient))

    def influence(self, sensitivity: Array) -> Array:
        """Each row's influence, by this model, on the sum of `sensitivity` log(1 / p)."""
        return self.coef_influence(-self.equations.log_gradient(self.root.point, sensitivity))


class ProbabilityModel:
    """A binomial GLM for two levels; a multinomial logit for more."""

    def __init__(
        self, matrix: ModelMatrix, level: Array, n_levels: int = 2, link: links.Link | None = None
    ) -> None:
        self._unit = matrix.unit
        self._level = level
        self._link = link or links.Logit()
        self._matrix = matrix.signed(2.0 * level - 1) if n_levels == 2 else matrix
        self._dummies = None
        if n_levels > 2:
            self._dummies = indicators(np.atleast_2d(level), n_levels)[:, 1:]

    def fit(self, mass: Array, start: Start | None) -> ProbabilityFit:
        equations = (
            _Binary(self._matrix, mass, self._level, self._link, self._unit)
            if self._dummies is None
            else _Multinomial(self._matrix, mass, self._dummies)
        )
        is_logit = self._dummies is None and type(self._link) is links.Logit
        if is_logit and start is not None and len(start.coef) < len(mass):
            start = approach(equations.in_single_precision(), start)
        return ProbabilityFit(equations, solve(equations, start))
