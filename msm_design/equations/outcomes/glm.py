"""Quasi-score equations of a generalized linear model, and the MSM that uses them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from statsmodels.genmod.families import Family, links

from ..arrays import Array, row_dot
from ..families import (
    elementwise,
    is_binary,
    is_canonical,
    is_link,
    mean_and_slope,
    mean_bend,
    mean_range,
    variance_slope,
)
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.score_equations import Equations, Point, Starts
from ..solver.warm_start import approach
from ..units import Clusters
from ..weights.weighting import Weighting
from .block import Derivatives, EventCheck, OutcomeFit

# As a share of the mean.
_LEAST_RESIDUAL = 1e-3
# From here on, the exponentials are the main cost of a resample, and single precision pays.
_MANY_ROWS = 10_000
# With fewer rows than this for each distinct one, pooling costs more than it saves.
_REPEATS = 4


@dataclass(frozen=True)
class GlmEquations(Equations):
    """The sum of mass x (dmu/deta) (y - mu) / v(mu) is zero. `fitted` is mu."""

    outcome: Array
    offset: Array | None
    family: Family

    @property
    def saturates(self) -> bool:
        return not isinstance(self.family.link, links.Power)

    def predictor(self, coef: Array) -> Array:
        predictor = self.matrix.predict(coef)
        return predictor if self.offset is None else predictor + self.offset

    def first_guess(self) -> Array:
        total = self.mass.sum(axis=1)
        level = self.family.link(row_dot(self.mass, self.outcome) / total)
        if self.offset is None:
            return self.constant(level)
        if is_link(self.family.link, links.Log):
            return self.constant(level - np.log(row_dot(self.mass, np.exp(self.offset)) / total))
        return self.constant(level - row_dot(self.mass, self.offset) / total)

    def evaluate(self, coef: Array) -> Point:
        predictor = self.predictor(coef)
        mean, slope = mean_and_slope(self.family.link, predictor)
        residual, curvature = self.outcome - mean, slope
        if not is_canonical(self.family):
            variance = elementwise(self.family.variance, mean)
            gain = slope / variance
            bend = mean_bend(self.family.link, predictor, slope) / variance
            gain_slope = bend - gain**2 * variance_slope(self.family, mean)
            low, high = mean_range(self.family)
            gain = np.where((mean < low) | (mean > high), np.nan, gain)
            # Rows without mass may lie outside the link's domain.
            curvature = np.where(self.mass > 0, gain * slope - residual * gain_slope, 0.0)
            residual = np.where(self.mass > 0, gain * residual, 0.0)
        score = self.matrix.score(self.mass * residual)
        return Point(score, self.mass * curvature, residual, mean)

    def skew(self, point: Point) -> Array | None:
        if not is_canonical(self.family) or is_link(self.family.link, links.Identity):
            return None
        return point.curvature * (2 * point.fitted * is_binary(self.family) - 1)

    def residual_size(self, point: Point) -> Array:
        """Never quite zero, so that an exact fit, as of a constant person-time, converges."""
        size = super().residual_size(point)
        if is_link(self.family.link, links.Log):
            return size + _LEAST_RESIDUAL * np.abs(point.curvature).sum(axis=1)
        return size

    def search_information(self, point: Point) -> Array:
        concave = is_canonical(self.family)
        return self.matrix.gram(point.curvature if concave else np.maximum(point.curvature, 0))

    def gain(self, coef: Array) -> Array:
        """The derivative of a row's residual by its outcome."""
        mean, slope = mean_and_slope(self.family.link, self.predictor(coef))
        return slope / elementwise(self.family.variance, mean)


class WeightedGlm:
    """Any MSM, by iteration: `GlmEquations` in which a row's mass is multiplied by its weight."""

    def __init__(self, sample: Sample, matrix: ModelMatrix, family: Family) -> None:
        self._sample, self._family = sample, family
        self._matrix = matrix
        self._has_events = EventCheck(sample, sample.outcome, mean_range(family))
        is_logit = is_canonical(family) and is_link(family.link, links.Logit)
        self._is_long_logit = is_logit and sample.n_rows >= _MANY_ROWS

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        sample, weights = self._sample, weighting.values
        equations = GlmEquations(
            self._matrix, weighting.mass * weights, sample.outcome, sample.offset, self._family
        )
        start = starts.get("msm")
        if self._is_long_logit and start is not None and len(start.coef) < len(equations.mass):
            start = approach(equations.in_single_precision(), start)
        root = solve(equations, start)

        def derivatives(contrast: Array) -> Derivatives:
            leverage = self._matrix.predict(root.contrast_adjoint(contrast))
            by_weight = leverage * root.point.residual
            return Derivatives(
                weights * by_weight,
                by_weight,
                lambda: weights * leverage * equations.gain(root.coef),
            )

        usable = root.converged & self._has_events(equations.mass)
        return OutcomeFit(root.coef, usable, derivatives, {"msm": root})


def _patterns(columns: list[Array]) -> tuple[Array, Array] | None:
    """One row of each pattern of values, and each row's pattern; None if there are too many."""
    examples, codes = np.zeros(1, dtype=np.intp), np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, examples, codes = np.unique(len(values) * codes + own, True, True)
        if _REPEATS * len(examples) > len(codes):
            return None
    return examples, codes


class PooledGlm:
    """`WeightedGlm`, but a batch is solved on the distinct rows, each with its repeats' weight."""

    def __init__(self, sample: Sample, matrix: ModelMatrix, family: Family) -> None:
        self._sample, self._matrix, self._family = sample, matrix, family
        self._whole = WeightedGlm(sample, matrix, family)

    @cached_property
    def _pooled(self) -> tuple[WeightedGlm, Clusters] | None:
        sample, offset = self._sample, self._sample.offset
        found = _patterns(
            [sample.outcome, *self._matrix.columns, *([] if offset is None else [offset])]
        )
        if found is None:
            return None
        rows, codes = found
        distinct = replace(
            sample,
            arm=sample.arm[rows],
            outcome=sample.outcome[rows],
            offset=None if offset is None else offset[rows],
        )
        matrix = ModelMatrix(self._matrix.columns.take(rows, axis=1))
        return WeightedGlm(distinct, matrix, self._family), Clusters(codes)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        if len(weighting.mass) == 1 or self._pooled is None:
            return self._whole.fit(weighting, starts)
        glm, patterns = self._pooled
        totals = patterns.totals(weighting.mass * weighting.values)
        fitted = glm.fit(replace(weighting, mass=totals, values=np.ones((1, 1))), starts)

        def derivatives(contrast: Array) -> Derivatives:
            by_weight = patterns.to_rows(fitted.derivatives(contrast).by_weight)
            return Derivatives(weighting.values * by_weight, by_weight)

        return replace(fitted, derivatives=derivatives)
