"""The covariates in each arm, before and after weighting: a paper's Table 1, and their balance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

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


@dataclass(frozen=True)
class Characteristic:
    """Each list runs through the arms before weighting, and then through them again after it.

    A column with two values has no `spreads`, and its `means` are the shares at its `upper` one.
    """

    means: list[float]
    spreads: list[float] | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Characteristics:
    """`people` counts the rows behind each of a covariate's means."""

    people: list[int]
    covariates: dict[str, Characteristic]

    @classmethod
    def of(cls, moments: ArmMoments) -> Characteristics:
        covariates = {name: _in_own_units(scaled) for name, scaled in moments.covariates.items()}
        return cls(moments.people, covariates)


def _in_own_units(scaled: ScaledMoments) -> Characteristic:
    if scaled.upper is not None:
        return Characteristic(scaled.means.tolist(), upper=scaled.upper)
    return Characteristic(
        (scaled.origin + scaled.width * scaled.means).tolist(),
        (scaled.width * np.sqrt(scaled.variances)).tolist(),
    )


def balance_table(moments: ArmMoments, focal: int | None = None) -> pd.DataFrame:
    """Differences are in units of the `focal` arm's spread, or else of the pooled one."""
    rows = {}
    for name, (means, variances, *_) in moments.covariates.items():
        unweighted, weighted = np.split(variances, 2)
        # One unweighted spread serves before and after, so that only the means can move.
        spread = (0.0 if focal is None else unweighted[focal]) or unweighted.mean()
        differences = [_widest(m) / np.sqrt(spread or 0.25) for m in np.split(means, 2)]
        rows[name] = [*differences, _variance_ratio(unweighted), _variance_ratio(weighted)]
    names = [
        "smd_unweighted",
        "smd_weighted",
        "variance_ratio_unweighted",
        "variance_ratio_weighted",
    ]
    table = pd.DataFrame(np.reshape(list(rows.values()), (-1, 4)), list(rows), names)
    return table.rename_axis("covariate")


def _widest(means: Array) -> float:
    """Treated less control; with more arms, the greatest gap between two of them."""
    return means[1] - means[0] if len(means) == 2 else np.ptp(means)


def _variance_ratio(variances: Array) -> float:
    top, bottom = variances[::-1] if len(variances) == 2 else (variances.max(), variances.min())
    return 1.0 if top == bottom else top / bottom if bottom else np.inf
