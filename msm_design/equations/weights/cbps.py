"""The just-identified covariate balancing propensity score (Imai and Ratkovic, 2014)."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ..estimator import Estimator
from ..sample import Sample
from .balancing import BalancingFactor, Condition
from .factor import TreatmentFactor
from .propensity import PropensityFactor


class CovariateBalancingScore(BalancingFactor):
    """One logistic score, whose coefficients give both weighted arms the same means.

    With z = x for a control and -x for a treated row, 1 / P(own arm) is 1 + exp(z'b).
    """

    has_one_score: ClassVar[bool] = True

    @classmethod
    def of(cls, sample: Sample, estimator: Estimator) -> TreatmentFactor:
        """The balance conditions of overlap weights are the likelihood equations themselves."""
        return (PropensityFactor if estimator.estimand == "ATO" else cls)(sample, estimator)

    @staticmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        everyone, no_one, signs = np.ones(sample.arm.shape), np.zeros(1), 1.0 - 2 * sample.arm
        return [Condition(sample.propensity, everyone, no_one, floor=1.0, arm=None, signs=signs)]
