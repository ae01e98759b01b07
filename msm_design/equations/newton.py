"""Newton's method for a batch of score equations, each of which may fail on its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .linear import bfgs_update, conjugate_gradients, ridged, solve_linear
from .matrices import Array, Design, row_dot

# Scores count as zero at this share of the sum of absolute residuals. Testing the score, not
# the step, lets fitted values converge while a separated level's coefficient runs off.
_TOLERANCE = 1e-11
_WARM_TOLERANCE = 3e-8
_MAX_STEPS = 100
_MAX_HALVINGS = 40
_MAX_GUIDED_STEPS = 15
_MAX_ROUGH_STEPS = 7
# Covers single precision's rounding, in the information of a level that is lacking or separated.
_ROUGH_RIDGE = 1e-5
# How far a step may move a log-odds, on top of its present size.
_REACH = 4.0


class Point(NamedTuple):
    """The equations at some coefficients. What the per-row arrays hold is up to each block."""

    score: Array
    curvature: Array
    residual: Array
    fitted: Array


class Start(NamedTuple):
    """Coefficients near the root, and what was learnt there.

    `guide`, an inverse information, stands in for a costly one. `bend`, (p * p, p), turns the outer
    product of a Newton step into its second-order correction.
    """

    coef: Array
    guide: Array | None = None
    bend: Array | None = None


@dataclass(frozen=True)
class Equations(ABC):
    """Score equations with a linear predictor."""

    design: Design
    mass: Array

    @abstractmethod
    def evaluate(self, coef: Array) -> Point: ...

    @abstractmethod
    def first_guess(self) -> Array: ...

    def score(self, coef: Array) -> Array:
        return self.evaluate(coef).score

    @property
    def saturates(self) -> bool:
        """Whether the curvature vanishes at large predictors, so that long steps are unsafe."""
        return True

    @property
    def single_index(self) -> bool:
        """Whether the information is X' diag(curvature) X."""
        return True

    def information(self, point: Point) -> Array:
        """Minus the observed Jacobian, (B, p, p)."""
        return self.design.gram(point.curvature)

    def search_information(self, point: Point) -> Array:
        """A positive semi-definite stand-in for `information`, to step uphill."""
        return self.information(point)

    def second_derivatives(self, point: Point) -> Array | None:
        """Those of one data set's score, (p * p, p), where they are cheap."""
        return None

    def residual_size(self, point: Point) -> Array:
        return row_dot(self.mass, np.abs(point.residual))

    def constant(self, level: Array) -> Array:
        """Coefficients that come closest to the linear predictor `level`, (B,), in every row."""
        return level[:, None] * self.design.unit

    def members(self, chosen: Array) -> Equations:
        changes: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Design):
                changes[field.name] = value.members(chosen)
            elif isinstance(value, np.ndarray) and value.ndim > 1 and len(value) > 1:
                changes[field.name] = value[chosen]
        return replace(self, **changes)


@dataclass(frozen=True)
class Root:
    """Solved equations."""

    equations: Equations
    coef: Array
    point: Point
    converged: Array
    guide: Array | None

    @cached_property
    def information(self) -> Array:
        return self.equations.information(self.point)

    def adjoint(self, gradient: Array) -> Array:
        """Solve information @ x = gradient for each data set."""
        if self.guide is None:
            return solve_linear(self.information, gradient)
        design, curvature = self.equations.design, self.point.curvature
        solution, unsolved = conjugate_gradients(design, curvature, gradient, self.guide)
        if unsolved.any():
            solution[unsolved] = solve_linear(design.gram(curvature[unsolved]), gradient[unsolved])
        return solution

    def contrast_adjoint(self, contrast: Array) -> Array:
        """`adjoint`, but NaN where the contrast is not identified or has no finite value."""
        adjoint = self.adjoint(np.broadcast_to(contrast, np.broadcast(contrast, self.coef).shape))
        stiffness = np.abs(self.point.curvature).sum(axis=1)
        unit = self.equations.residual_size(self.point) / stiffness
        length = np.linalg.norm(contrast, axis=1)
        # Along a runaway coefficient Newton's next step stays near 1 however small the score.
        settled = np.abs(row_dot(adjoint, self.point.score)) <= 1e-5 * length * unit
        identified = np.linalg.norm(adjoint, axis=1) * stiffness <= 1e8 * length
        return np.where((settled & identified)[:, None], adjoint, np.nan)

    def as_start(self) -> Start:
        """Where resamples of this one data set should start."""
        inverse = np.linalg.inv(ridged(self.information, _ROUGH_RIDGE))[0]
        if self.equations.single_index and not self.equations.design.cheap_gram:
            return Start(self.coef, guide=inverse)
        second = self.equations.second_derivatives(self.point)
        return Start(self.coef, bend=None if second is None else second @ inverse / 2)


def solve(equations: Equations, start: Start | None = None) -> Root:
    """Find the root for every data set of the batch."""
    guide = None if start is None else start.guide
    coef = equations.first_guess() if start is None else start.coef
    point = equations.evaluate(coef)
    size = len(point.score)
    coef = np.array(np.broadcast_to(coef, point.score.shape))
    limit = equations.residual_size(point) * (_TOLERANCE if start is None else _WARM_TOLERANCE)
    inverse = None if guide is None else np.repeat(guide[None], size, axis=0)
    stalled = np.zeros(size, dtype=bool)

    for iteration in range(_MAX_STEPS):
        unsolved = (np.abs(point.score).max(axis=1) > limit) & ~stalled
        count = np.count_nonzero(unsolved)
        if count == 0:
            break
        if iteration == _MAX_GUIDED_STEPS:
            inverse = None
        # Gathering the unsolved data sets pays only once they are few.
        whole = 2 * count > size
        chosen: Any = slice(None) if whole else np.flatnonzero(unsolved)
        part = equations if whole else equations.members(chosen)
        before = point if whole else Point(*(a[chosen] if len(a) > 1 else a for a in point))
        if inverse is None:
            step = solve_linear(part.search_information(before), before.score)
        else:
            step = (inverse[chosen] @ before.score[:, :, None])[:, :, 0]
        stalled[chosen] = row_dot(step, step) <= 1e-28 * row_dot(coef[chosen], coef[chosen])
        step, after = _line_search(part, coef[chosen], step, before.score, unsolved[chosen])
        if inverse is not None:
            inverse[chosen] = bfgs_update(inverse[chosen], step, before.score - after.score)
        coef[chosen] += step
        point = after if whole else _merged(point, chosen, after)

    converged = (np.abs(point.score).max(axis=1) <= limit) | stalled
    return Root(equations, coef, point, converged, guide)


def approach(equations: Equations, start: Start) -> Start:
    """Come close to the roots by plain Newton steps on single-precision equations.

    These cost a third of `solve`'s, which then has little to do but confirm the result. A data
    set that does not settle is left at `start`.
    """
    coef, step, before = start.coef, np.empty(0), None
    inverse = None if start.guide is None else start.guide[None]
    # The last step's error is its square for Newton's method, and a small multiple if guided.
    enough = 1e-6 if inverse is not None else 1e-4 if start.bend is None else 4e-4
    for _ in range(_MAX_ROUGH_STEPS):
        rounded = coef.astype(np.float32)
        if inverse is None:
            point = equations.evaluate(rounded)
            score = point.score
            step = solve_linear(equations.information(point), score, _ROUGH_RIDGE)
            if start.bend is not None:
                short = step * (np.abs(step).max(axis=1, keepdims=True) < 0.5)
                step += (short[:, :, None] * short[:, None, :]).reshape(len(step), -1) @ start.bend
        else:
            score = equations.score(rounded)
            inverse = inverse if before is None else bfgs_update(inverse, step, before - score)
            step = (inverse @ score[:, :, None])[:, :, 0]
        coef, before, length = rounded + step, score, np.abs(step).max(axis=1)
        if 4 * np.count_nonzero(length > enough) <= len(length):
            break
    return Start(np.where(length[:, None] < 1e-2, coef, start.coef), start.guide)


def _merged(point: Point, chosen: Array, part: Point) -> Point:
    size = len(point.score)
    arrays = [array if len(array) == size else np.repeat(array, size, axis=0) for array in point]
    for array, values in zip(arrays, part, strict=True):
        array[chosen] = values
    return Point(*arrays)


def _line_search(
    equations: Equations, coef: Array, step: Array, score: Array, unsolved: Array
) -> tuple[Array, Point]:
    """Halve each step until it stays in the domain and does not overshoot the summit."""
    if equations.saturates:
        step = _within_reach(equations, coef, step)
    point = equations.evaluate(coef + step)
    for _ in range(_MAX_HALVINGS):
        overshot = unsolved & ~(row_dot(point.score + 0.9 * score, step) >= 0)
        if not overshot.any():
            break
        chosen = np.flatnonzero(overshot)
        step[chosen] /= 2
        shorter = equations.members(chosen).evaluate(coef[chosen] + step[chosen])
        point = _merged(point, chosen, shorter)
    return step, point


def _within_reach(equations: Equations, coef: Array, step: Array) -> Array:
    chosen = np.flatnonzero(row_dot(step, step) * equations.design.radius**2 > _REACH**2)
    if len(chosen):
        design = equations.design.members(chosen)
        excess = np.ones(len(chosen))
        for first in range(0, coef.shape[1], design.width):
            block = chosen, slice(first, first + design.width)
            room = _REACH + np.abs(design.predict(coef[block]))
            excess = np.maximum(excess, (np.abs(design.predict(step[block])) / room).max(axis=1))
        step[chosen] /= excess[:, None]
    return step
