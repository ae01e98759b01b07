"""The treatment factor from a maximum-likelihood propensity model."""

from __future__ import annotations

from ..arrays import Array
from ..sample import Sample
from ..solver.score_equations import Starts
from .estimands import estimand_weights
from .factor import FittedTreatment, FunctionOfProbability, TreatmentFactor, WeightOptions
from .probability import ProbabilityFit, ProbabilityModel
from .several_arms import TiltedArms


class _FunctionOfScore(FunctionOfProbability, FittedTreatment):
    @property
    def propensity(self) -> ProbabilityFit:
        return self._model


class PropensityFactor(TreatmentFactor):
    """h(e) / P(own arm | x), where the estimand decides h."""

    def __init__(self, sample: Sample, options: WeightOptions) -> None:
        super().__init__(sample, options)
        self._model = propensity_model(sample, options)

    def fit(self, mass: Array, starts: Starts) -> FittedTreatment:
        fitted, options = self._model.fit(mass, starts.get("propensity")), self._options
        if self._sample.n_arms > 2 and options.estimand != "ATE":
            return TiltedArms(fitted, self._sample, options.estimand)
        values, slope = estimand_weights(
            options.estimand, fitted.inverse, self._sample.arm, options.clip
        )
        return _FunctionOfScore("propensity", fitted, values, slope)


def propensity_model(sample: Sample, options: WeightOptions) -> ProbabilityModel:
    return ProbabilityModel(sample.propensity, sample.arm, sample.n_arms, options.ps_link)
