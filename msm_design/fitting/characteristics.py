"""The covariates in each arm, before and after weighting: the numbers of a paper's Table 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.inputs import Inputs
from ..equations.arrays import Array, indicators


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
    def of(cls, inputs: Inputs, before: Array, after: Array) -> Characteristics:
        """`before` and `after` are each row's weight."""
        arms = indicators(inputs.arm, len(inputs.arms.levels))
        shares = np.vstack([arms * before, arms * after])
        shares /= shares.sum(axis=1, keepdims=True)
        # With equal weights, this is the usual n / (n - 1).
        correction = 1 / np.maximum(1 - np.einsum("an,an->a", shares, shares), 1e-12)
        covariates = {}
        for name, column in inputs.covariates.items():
            low, high = float(column.min()), float(column.max())
            if low == high:
                continue
            if np.all((column == low) | (column == high)):
                covariates[name] = Characteristic((shares @ (column == high)).tolist(), upper=high)
                continue
            centre = float(column.mean())
            scaled = (column - centre) / (high - low)
            means = shares @ scaled
            variances = np.maximum(shares @ np.square(scaled) - means**2, 0.0) * correction
            covariates[name] = Characteristic(
                (centre + (high - low) * means).tolist(),
                ((high - low) * np.sqrt(variances)).tolist(),
            )
        return cls(np.count_nonzero(shares, axis=1).tolist(), covariates)
