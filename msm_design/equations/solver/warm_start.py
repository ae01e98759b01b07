"""Cheap first steps from the pilot's root towards each resample's.

They run in single precision, without a line search, and cost a third of the steps of `solve`,
which then has little to do but confirm the result. They change the speed, never the root.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .linear_algebra import ROUGH_RIDGE, bfgs_update, solve_linear
from .score_equations import Equations, Start

_MOST_STEPS = 7
# A step this short is the last, since what it leaves is below `solve`'s tolerance: its square for
# Newton's method, its cube with the second-order correction, a small multiple of it for BFGS.
_LAST_NEWTON_STEP, _LAST_CORRECTED_STEP, _LAST_BFGS_STEP = 1e-4, 4e-4, 1e-6
# The correction is a Taylor term, which helps short steps only.
_LONGEST_CORRECTED_STEP = 0.5
# After a step this short, the information has changed too little to be formed again.
_LONGEST_STEP_IN_PLACE = 5e-3
# A data set whose last step was longer than this has not settled.
_UNSETTLED_STEP = 1e-2


def approach(equations: Equations, start: Start) -> Start:
    """A start close to each data set's root. One that does not settle is left at `start`."""
    if start.inverse_information is not None:
        steps = _bfgs_steps(equations, start.coef, start.inverse_information)
        last_step = _LAST_BFGS_STEP
    else:
        steps = _newton_steps(equations, start.coef, start.step_correction)
        last_step = _LAST_NEWTON_STEP if start.step_correction is None else _LAST_CORRECTED_STEP
    for _ in range(_MOST_STEPS):
        coef, step = next(steps)
        if _mostly_within(step, last_step):
            break
    settled = np.abs(step).max(axis=1, keepdims=True) < _UNSETTLED_STEP
    return Start(np.where(settled, coef, start.coef), start.inverse_information)


def _mostly_within(step: Array, length: float) -> bool:
    """`solve` takes the slowest quarter on their own, which is cheaper than a step for all."""
    return bool(4 * np.count_nonzero(np.abs(step).max(axis=1) > length) <= len(step))


def _newton_steps(
    equations: Equations, coef: Array, correction: Array | None
) -> Iterator[tuple[Array, Array]]:
    """The coefficients after each step, and that step."""
    has_moved = True
    while True:
        rounded = coef.astype(np.float32)
        point = equations.evaluate(rounded)
        if has_moved:
            information = equations.information(point)
        step = solve_linear(information, point.score, ROUGH_RIDGE)
        has_moved = not _mostly_within(step, _LONGEST_STEP_IN_PLACE)
        if correction is not None:
            short = step * (np.abs(step).max(axis=1, keepdims=True) < _LONGEST_CORRECTED_STEP)
            outer_product = short[:, :, None] * short[:, None, :]
            step += outer_product.reshape(len(step), -1) @ correction
        coef = rounded + step
        yield coef, step


def _bfgs_steps(equations: Equations, coef: Array, inverse: Array) -> Iterator[tuple[Array, Array]]:
    """The same from scores alone, each of which improves the inverse information."""
    rounded, inverse = coef.astype(np.float32), inverse[None]
    score = equations.score(rounded)
    while True:
        step = (inverse @ score[:, :, None])[:, :, 0]
        coef = rounded + step
        yield coef, step
        rounded = coef.astype(np.float32)
        score, previous = equations.score(rounded), score
        inverse = bfgs_update(inverse, step, previous - score)
