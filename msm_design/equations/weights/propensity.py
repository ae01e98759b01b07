"""The treatment factor from a maximum-likelihood propensity model."""

from __future__ import annotations

from ..arrays import Array
from ..estimator import Estimator
from ..sample import Sample
from ..solver.score_equations import Starts
from .estimands import estimand_weights
from .factor import FittedTreatment, FunctionOfProbability, TreatmentFactor
from .probability import ProbabilityFit, ProbabilityModel
from .several_arms import TiltedArms


class _FunctionOfScore(FunctionOfProbability, FittedTreatment):
    @property
    def propensity(self) -> ProbabilityFit:
        return self._model


class PropensityFactor(TreatmentFactor):
    """h(e) / P(own arm | x), where the estimand decides h."""

    def __init__(self, sample: Sample, estimator: Estimator) -> None:
        super().__init__(sample, estimator)
        self._model = propensity_model(sample, estimator)

    def fit(self, mass: Array, starts: Starts) -> FittedTreatment:
        fitted, estimator = self._model.fit(mass, starts.get("propensity")), self._estimator
        if self._sample.n_arms > 2 and estimator.estimand != "ATE":
            return TiltedArms(fitted, self._sample, estimator.estimand)
        values, slope = estimand_weights(
            estimator.estimand, fitted.inverse, self._sample.arm, estimator.clip
        )
        return _FunctionOfScore("propensity", fitted, values, slope)


def propensity_model(sample: Sample, estimator: Estimator) -> ProbabilityModel:
    return ProbabilityModel(sample.propensity, sample.arm, sample.n_arms, estimator.ps_link)
