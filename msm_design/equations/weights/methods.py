"""The values of `ps_method`. `reporting.words.model_wording` names and cites each."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ..sample import Sample
from .balancing import BalancingFactor, Condition
from .factor import TreatmentFactor, WeightOptions
from .propensity import PropensityFactor


class CovariateBalancingScore(BalancingFactor):
    """One logistic score, whose coefficients give both weighted arms the same means.

    With z = x for a control and -x for a treated row, 1 / P(own arm) is 1 + exp(z'b).
    """

    has_one_score: ClassVar[bool] = True

    @classmethod
    def of(cls, sample: Sample, options: WeightOptions) -> TreatmentFactor:
        """The balance conditions of overlap weights are the likelihood equations themselves."""
        return (PropensityFactor if options.estimand == "ATO" else cls)(sample, options)

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone, no_one, signs = np.ones(sample.arm.shape), np.zeros(1), 1.0 - 2 * sample.arm
        return [Condition(sample.propensity, everyone, no_one, floor=1.0, arm=None, signs=signs)]


class EntropyBalancing(BalancingFactor):
    """Each arm gets the weights exp(x'b): the most even that reach everyone's means."""

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone = np.ones(sample.arm.shape)
        return [Condition.of_arm(sample, arm, everyone, 0.0) for arm in range(sample.n_arms)]


class InverseProbabilityTilting(BalancingFactor):
    """Each arm gets the weights 1 + exp(x'b) that reach everyone's means.

    They are the inverse of a logistic probability of that arm, with coefficients of its own.
    """

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone = np.ones(sample.arm.shape)
        return [Condition.of_arm(sample, arm, everyone, 1.0) for arm in range(sample.n_arms)]


PS_METHODS: dict[str, type[TreatmentFactor]] = {
    "glm": PropensityFactor,
    "cbps": CovariateBalancingScore,
    "ipt": InverseProbabilityTilting,
    "entropy": EntropyBalancing,
}


def balancing_method(options: WeightOptions) -> type[BalancingFactor] | None:
    method = PS_METHODS[options.ps_method]
    return method if issubclass(method, BalancingFactor) else None
