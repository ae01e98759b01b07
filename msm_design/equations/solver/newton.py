"""Newton's method for a batch of score equations, each of which may fail on its own.

From b, a step goes to b + I(b)^-1 U(b), shortened where it would overshoot. With many columns,
forming I is the main cost. A resample then starts with the pilot's inverse information and
corrects it after each step (BFGS), and returns to exact steps if that is slow to converge.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, row_dot
from .linear_algebra import bfgs_update, solve_linear
from .root import Root
from .score_equations import Equations, Point, Start

# Scores count as zero at this share of the sum of absolute residuals. Testing the score, not
# the step, lets fitted values converge while a separated level's coefficient runs off.
_TOLERANCE = 1e-11
_RESAMPLE_TOLERANCE = 3e-8
# A step below this share of the coefficients is lost in rounding.
_NEGLIGIBLE_STEP = 1e-14
_MOST_STEPS = 100
_MOST_BFGS_STEPS = 15
_MOST_HALVINGS = 40
# A step has overshot if the slope at its end is downhill by this share of that at its start.
_OVERSHOOT = 0.9
# How far a step may move a log-odds, on top of its present size.
_REACH = 4.0


def solve(equations: Equations, start: Start | None = None) -> Root:
    """Find the root for every data set of the batch."""
    guide = None if start is None else start.inverse_information
    coef = equations.first_guess() if start is None else start.coef
    point = equations.evaluate(coef)
    batch_size = len(point.score)
    coef = np.array(np.broadcast_to(coef, point.score.shape))
    tolerance = _TOLERANCE if start is None else _RESAMPLE_TOLERANCE
    limit = tolerance * equations.residual_size(point)
    inverse = None if guide is None else np.repeat(guide[None], batch_size, axis=0)
    stalled = np.zeros(batch_size, dtype=bool)

    for iteration in range(_MOST_STEPS):
        unsolved = (np.abs(point.score).max(axis=1) > limit) & ~stalled
        unsolved &= ~equations.has_no_root(coef, point)
        if not unsolved.any():
            break
        if iteration == _MOST_BFGS_STEPS:
            inverse = None
        chosen, part, before = _still_working(equations, point, unsolved)
        if inverse is None:
            step = solve_linear(part.search_information(before), before.score)
        else:
            step = (inverse[chosen] @ before.score[:, :, None])[:, :, 0]
        rounding = _NEGLIGIBLE_STEP**2 * row_dot(coef[chosen], coef[chosen])
        stalled[chosen] = row_dot(step, step) <= rounding
        step, after = _line_search(part, coef[chosen], step, before.score, unsolved[chosen])
        if inverse is not None:
            inverse[chosen] = bfgs_update(inverse[chosen], step, before.score - after.score)
        coef[chosen] += step
        point = after if part is equations else _merged(point, chosen, after)

    converged = (np.abs(point.score).max(axis=1) <= limit) | stalled
    return Root(equations, coef, point, converged, guide)


def _still_working(
    equations: Equations, point: Point, unsolved: Array
) -> tuple[Any, Equations, Point]:
    """The data sets to step in: all, until so few are unsolved that gathering them pays."""
    if 2 * np.count_nonzero(unsolved) > len(unsolved):
        return slice(None), equations, point
    chosen = np.flatnonzero(unsolved)
    arrays = (array[chosen] if len(array) > 1 else array for array in point)
    return chosen, equations.members(chosen), Point(*arrays)


def _merged(point: Point, chosen: Array, part: Point) -> Point:
    """`point`, with `part` in the place of the `chosen` data sets."""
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
    for _ in range(_MOST_HALVINGS):
        overshot = unsolved & ~(row_dot(point.score + _OVERSHOOT * score, step) >= 0)
        if not overshot.any():
            break
        chosen = np.flatnonzero(overshot)
        step[chosen] /= 2
        shorter = equations.members(chosen).evaluate(coef[chosen] + step[chosen])
        point = _merged(point, chosen, shorter)
    return step, point


def _within_reach(equations: Equations, coef: Array, step: Array) -> Array:
    """Shorten the steps that would carry some row's predictor to where the curvature vanishes."""
    chosen = np.flatnonzero(row_dot(step, step) * equations.matrix.radius**2 > _REACH**2)
    if len(chosen):
        matrix = equations.matrix.members(chosen)
        excess = np.ones(len(chosen))
        for first in range(0, coef.shape[1], matrix.width):
            block = chosen, slice(first, first + matrix.width)
            room = _REACH + np.abs(matrix.predict(coef[block]))
            excess = np.maximum(excess, (np.abs(matrix.predict(step[block])) / room).max(axis=1))
        step[chosen] /= excess[:, None]
    return step
