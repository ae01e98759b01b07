"""The weight h(e) / p of each estimand, where p is the probability of a row's own arm."""

from __future__ import annotations

import numpy as np
from scipy.special import entr

from ..arrays import Array

POPULATIONS = {
    "ATE": "the whole population",
    "ATT": "the treated",
    "ATC": "the controls",
    "ATO": "the overlap population",
    "ATM": "the matchable population",
    "ATEN": "the entropy-weighted population",
}

# Discrete covariates put scores exactly on a bound, where rounding must not pick the side.
TIE = 1e-7


def is_within(score: Array, bounds: tuple[float, float]) -> Array:
    return (score >= bounds[0] - TIE) & (score <= bounds[1] + TIE)


def tilt(estimand: str, score: Array) -> Array:
    """h(e): how much a person with this propensity score counts in the estimand's population."""
    return score * estimand_weights(estimand, 1 / score, np.ones(1), None)[0]


def focal_arm(estimand: str, treated_arm: int) -> int | None:
    """The arm whose people are the estimand's population, if there is one."""
    return {"ATT": treated_arm, "ATC": 0}.get(estimand)


def in_target(estimand: str, arm: Array, treated_arm: int) -> Array:
    """1 in the focal arm and 0 in the others; 1 in every row if no arm is focal."""
    focal = focal_arm(estimand, treated_arm)
    return np.ones(arm.shape) if focal is None else 1.0 * (arm == focal)


def tilt_of(estimand: str, chances: Array, treated_arm: int) -> Array:
    """`tilt` for any number of arms, from the positive probability of each, (K, ...)."""
    if estimand == "ATE":
        return np.ones(chances.shape[1:])
    if len(chances) == 2:
        return tilt(estimand, chances[1])
    if estimand == "ATO":
        return 1 / (1 / chances).sum(axis=0)
    return chances.min(axis=0) if estimand == "ATM" else chances[treated_arm]


def estimand_weights(
    estimand: str, inverse: Array, arm: Array, clip: tuple[float, float] | None
) -> tuple[Array, Array]:
    """The weights and their derivative by log(1 / p), from `inverse` = 1 / p; all are (B, n)."""
    if clip is not None:
        least = np.where(arm, clip[0], 1 - clip[1])
        most = np.where(arm, clip[1], 1 - clip[0])
        own = 1 / inverse
        weights, slope = estimand_weights(estimand, 1 / np.clip(own, least, most), arm, None)
        return weights, slope * ((own >= least - TIE) & (own <= most + TIE))
    if estimand == "ATE":
        return inverse, inverse
    if estimand in ("ATT", "ATC"):
        reweighted = arm == (estimand == "ATC")
        slope = inverse * reweighted
        return slope + (1.0 - 2 * reweighted), slope
    if estimand == "ATM":
        in_larger_arm = inverse < np.where(arm, 2 - TIE, 2 + TIE)
        return np.minimum(1.0, inverse - 1), inverse * in_larger_arm
    own = 1 / inverse
    if estimand == "ATO":
        return 1 - own, own
    other = np.maximum(1 - own, 1e-300)
    return (entr(own) + entr(other)) * inverse, -np.log(other) * inverse
