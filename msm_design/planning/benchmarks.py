"""Textbook variance factors for two arms, to set beside ours: a trial's, and Kish's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from statsmodels.genmod.families import Family

from ..equations.families import is_possible_mean, mean_range
from ..equations.matrices import Array
from ..support.checks import check_number


def check_baseline(family: Family, baseline: object) -> float:
    value = check_number("baseline", baseline, *mean_range(family))
    if not is_possible_mean(family, np.array(value)):
        raise ValueError(f"baseline={value:g} is a mean that the link cannot take. Correct it.")
    return value


def planned_means(family: Family, described_by: Family, control: float, effect: float) -> Array:
    """Both arms' means under the planned effect, within the range of `described_by`."""
    with np.errstate(all="ignore"):
        predictor = family.link(control) + effect
        treated = float(family.link.inverse(predictor))
        is_reached = np.isclose(family.link(treated), predictor, rtol=1e-6)
    low, high = mean_range(described_by)
    if not (low < treated < high and is_reached and is_possible_mean(family, np.array(treated))):
        raise ValueError(
            f"The effect (or effect_ratio) would take the mean outcome from {control:.4g} under "
            f"control to {treated:.4g} under treatment, which is not possible for this outcome. "
            "Give a smaller effect, or another baseline."
        )
    return np.array([control, treated])


def two_arm_lsvf(
    family: Family, means: Array, variances: Array, shares: Sequence[float] | Array
) -> float:
    """The sum over arms of g'(mean)^2 variance / share."""
    return float(np.sum(family.link.deriv(means) ** 2 * variances / np.asarray(shares)))
