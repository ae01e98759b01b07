"""The factor that stabilizes the weights."""

from __future__ import annotations

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..solver.score_equations import Starts
from .factor import FittedFactor, FunctionOfProbability, WeightFactor
from .probability import ProbabilityModel


class NumeratorFactor(WeightFactor):
    """P(own arm), or P(own arm | v) for covariates v of the MSM."""

    def __init__(self, matrix: ModelMatrix, arm: Array, n_arms: int) -> None:
        self._model = ProbabilityModel(matrix, arm, n_arms)

    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        fitted = self._model.fit(mass, starts.get("numerator"))
        probability = 1 / fitted.inverse
        return FunctionOfProbability("numerator", fitted, probability, -probability)
