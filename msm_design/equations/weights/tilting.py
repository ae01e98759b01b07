"""Inverse probability tilting (Graham, Pinto and Egel, 2012)."""

from __future__ import annotations

import numpy as np

from ..sample import Sample
from .balancing import BalancingFactor, Condition


class InverseProbabilityTilting(BalancingFactor):
    """Each arm gets the weights 1 + exp(x'b) that reach everyone's means.

    They are the inverse of a logistic probability of that arm, with coefficients of its own.
    """

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone = np.ones(sample.arm.shape)
        return [Condition.of_arm(sample, arm, everyone, 1.0) for arm in range(sample.n_arms)]
