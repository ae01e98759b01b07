"""The weight h(e) / p of each estimand, where p is the probability of a row's own arm."""

from __future__ import annotations

import numpy as np
from scipy.special import entr

from .matrices import Array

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


def balancing_weights(
    estimand: str, inverse: Array, arm: Array, clip: tuple[float, float] | None
) -> tuple[Array, Array]:
    """The weights, and minus their derivative by log p, from `inverse` = 1 / p."""
    if clip is not None:
        least = np.where(arm, clip[0], 1 - clip[1])
        most = np.where(arm, clip[1], 1 - clip[0])
        own = 1 / inverse
        weights, decline = balancing_weights(estimand, 1 / np.clip(own, least, most), arm, None)
        return weights, decline * ((own >= least - TIE) & (own <= most + TIE))
    if estimand == "ATE":
        return inverse, inverse
    if estimand in ("ATT", "ATC"):
        reweighted = arm == (estimand == "ATC")
        decline = inverse * reweighted
        return decline + (1.0 - 2 * reweighted), decline
    if estimand == "ATM":
        in_larger_arm = inverse < np.where(arm, 2 - TIE, 2 + TIE)
        return np.minimum(1.0, inverse - 1), inverse * in_larger_arm
    own = 1 / inverse
    if estimand == "ATO":
        return 1 - own, own
    other = np.maximum(1 - own, 1e-300)
    return (entr(own) + entr(other)) * inverse, -np.log(other) * inverse
