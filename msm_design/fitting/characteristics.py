"""The covariates in each arm, before and after weighting: the numbers of a paper's Table 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .moments import ArmMoments, ScaledMoments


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
