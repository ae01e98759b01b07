"""Entropy balancing (Hainmueller, 2012)."""

from __future__ import annotations

import numpy as np

from ..sample import Sample
from .balancing import BalancingFactor, Condition


class EntropyBalancing(BalancingFactor):
    """Each arm gets the weights exp(x'b): of all that reach everyone's means, the most even."""

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone = np.ones(sample.arm.shape)
        return [Condition.of_arm(sample, arm, everyone, 0.0) for arm in range(sample.n_arms)]
