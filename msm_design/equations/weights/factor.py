"""One factor of the weight: its value in each row, and what estimating it adds to a variance."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..solver.score_equations import Starts
from .probability import ProbabilityFit


class FittedFactor(ABC):
    """A factor whose own equations are solved.

    Attributes
    ----------
    values : (B, n)
    models : dict
        Its probability models, by the name of their block.
    """

    values: Array
    models: dict[str, ProbabilityFit]

    @abstractmethod
    def pull_back(self, sensitivity: Array) -> Array:
        """Each row's influence on an estimate by way of this factor's coefficients, (B, n).

        `sensitivity`, (B, n), is the derivative of the estimate by each row's value of the factor.
        """

    @property
    def converged(self) -> Array:
        return np.all([model.root.converged for model in self.models.values()], axis=0)


class WeightFactor(ABC):
    """A factor that is prepared for one set of rows, and fitted to any masses of them."""

    @abstractmethod
    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        """Solve the factor's equations. `mass` is (B, n)."""


class FunctionOfProbability(FittedFactor):
    """A factor that depends on a row only through p, the fitted probability of its own level.

    `slope`, (B, n), is the derivative of `values` by log(1 / p).
    """

    def __init__(self, block: str, model: ProbabilityFit, values: Array, slope: Array) -> None:
        self.values, self.models = values, {block: model}
        self._model, self._slope = model, slope

    def pull_back(self, sensitivity: Array) -> Array:
        return self._model.influence(sensitivity * self._slope)
