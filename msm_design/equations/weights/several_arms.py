"""The treatment factor of the ATT, ATO and ATM among three or more arms.

The weight is h / p, where p is the probability of a row's own arm and the tilt h depends on those
of all arms. Under a multinomial logit, the derivative of log w by arm k's predictor is
c_k - 1(T = k), where c_k is the derivative of log h by log p_k.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, indicators
from ..sample import Sample
from .estimands import TIE, tilt_of
from .factor import FittedTreatment
from .probability import ProbabilityFit

# A level that rules an arm out leaves it a probability that rounds to zero or below.
_LEAST_CHANCE = 1e-100


class TiltedArms(FittedTreatment):
    def __init__(self, model: ProbabilityFit, sample: Sample, estimand: str) -> None:
        self.models = {"propensity": model}
        self._model, self._sample, self._estimand = model, sample, estimand
        self._chances = np.maximum(model.probabilities(), _LEAST_CHANCE)
        self._tilt = tilt_of(estimand, self._chances, sample.treated_arm)
        self.values = self._tilt * model.inverse
        if estimand == "ATT":
            self.values = np.where(sample.arm == sample.treated_arm, 1.0, self.values)

    @property
    def propensity(self) -> ProbabilityFit:
        return self._model

    def _elasticities(self) -> list[Array]:
        """c_k for every arm."""
        arms = np.arange(self._sample.n_arms)
        if self._estimand == "ATO":
            return list(self._tilt / self._chances)
        decisive = np.array(self._sample.treated_arm)
        if self._estimand == "ATM":
            is_least = self._chances <= self._tilt * (1 + TIE)
            decisive = arms[-1] - is_least[::-1].argmax(axis=0)
        return [1.0 * (decisive == arm) for arm in arms]

    def pull_back(self, sensitivity: Array) -> Array:
        sample, by_log_weight = self._sample, sensitivity * self.values
        own = indicators(sample.arm, sample.n_arms)
        gradient = [
            sample.propensity.score(by_log_weight * (elasticity - own[..., arm, :]))
            for arm, elasticity in enumerate(self._elasticities()[1:], 1)
        ]
        return self._model.coef_influence(np.hstack(gradient))
