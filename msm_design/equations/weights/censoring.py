"""The factor that lets observed outcomes stand in for missing ones."""

from __future__ import annotations

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..solver.score_equations import Starts
from .factor import FittedFactor, FunctionOfProbability, WeightFactor
from .probability import ProbabilityModel


class CensoringFactor(WeightFactor):
    """1 / P(observed | arm, x) in the rows with an outcome, and 0 in the others."""

    def __init__(self, matrix: ModelMatrix, observed: Array) -> None:
        self._model, self._observed = ProbabilityModel(matrix, observed), observed

    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        fitted = self._model.fit(mass, starts.get("censoring"))
        values = fitted.inverse * self._observed
        return FunctionOfProbability("censoring", fitted, values, values)
