"""The mean and variance of each covariate in each arm, before and after weighting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.inputs import Inputs
from ..equations.arrays import Array, indicators

# A variance below this share of the mean square is rounding error.
_ROUNDING = 1e-14


class ScaledMoments(NamedTuple):
    """Those of (column - origin) / width, whose squares cannot overflow.

    Each array runs through the arms before weighting, and then through them again after it.
    `upper` is the greater value of a column that has only two, which are then scaled to 0 and 1.
    """

    means: Array
    variances: Array
    origin: float
    width: float
    upper: float | None


@dataclass(frozen=True)
class ArmMoments:
    """`people` counts the rows behind each mean. A constant covariate is left out."""

    people: list[int]
    covariates: dict[str, ScaledMoments]

    @classmethod
    def of(cls, inputs: Inputs, before: Array, after: Array) -> ArmMoments:
        """`before` and `after` are each row's weight."""
        arms = indicators(inputs.arm, len(inputs.arms.levels))
        shares = np.vstack([arms * before, arms * after])
        shares /= shares.sum(axis=1, keepdims=True)
        # With equal weights, this is the usual n / (n - 1).
        correction = 1 / np.maximum(1 - np.einsum("an,an->a", shares, shares), 1e-12)
        covariates = {}
        for name, column in inputs.covariates.items():
            if moments := _scaled_moments(np.ascontiguousarray(column), shares, correction):
                covariates[name] = moments
        return cls(np.count_nonzero(shares, axis=1).tolist(), covariates)


def _scaled_moments(column: Array, shares: Array, correction: Array) -> ScaledMoments | None:
    low, high = float(column.min()), float(column.max())
    if low == high:
        return None
    has_two_values = np.all((column == low) | (column == high))
    origin = low if has_two_values else float(column.mean())
    scaled = (column - origin) / (high - low)
    means, squares = shares @ scaled, shares @ np.square(scaled)
    variances = np.where(squares - means**2 > _ROUNDING * squares, squares - means**2, 0.0)
    if has_two_values:
        return ScaledMoments(means, variances, origin, high - low, high)
    return ScaledMoments(means, variances * correction, origin, high - low, None)
