"""The treatment factor from a maximum-likelihood propensity model."""

from __future__ import annotations

from ..arrays import Array
from ..estimator import Estimator
from ..sample import Sample
from ..solver.score_equations import Starts
from .estimands import estimand_weights
from .factor import FittedFactor, FunctionOfProbability, WeightFactor
from .probability import ProbabilityModel
from .several_arms import TiltedArms


class PropensityFactor(WeightFactor):
    """h(e) / P(own arm | x), where the estimand decides h."""

    def __init__(self, sample: Sample, estimator: Estimator) -> None:
        self._sample, self._estimator = sample, estimator
        self._model = propensity_model(sample, estimator)

    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        fitted, estimator = self._model.fit(mass, starts.get("propensity")), self._estimator
        if self._sample.n_arms > 2 and estimator.estimand != "ATE":
            return TiltedArms(fitted, self._sample, estimator.estimand)
        values, slope = estimand_weights(
            estimator.estimand, fitted.inverse, self._sample.arm, estimator.clip
        )
        return FunctionOfProbability("propensity", fitted, values, slope)


def propensity_model(sample: Sample, estimator: Estimator) -> ProbabilityModel:
    return ProbabilityModel(sample.propensity, sample.arm, sample.n_arms, estimator.ps_link)
