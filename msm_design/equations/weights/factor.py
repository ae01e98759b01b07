"""One factor of the weight: its value in each row, and what estimating it adds to a variance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from statsmodels.genmod.families import links

from ..arrays import Array
from ..sample import Sample
from ..solver.root import Root
from ..solver.score_equations import Starts
from .probability import ProbabilityFit


@dataclass(frozen=True, kw_only=True)
class WeightOptions:
    """The choices that the weights depend on."""

    estimand: str = "ATE"
    clip: tuple[float, float] | None = None
    trim: tuple[float, float] | None = None
    ps_link: links.Link = field(default_factory=links.Logit)
    ps_method: str = "glm"
    truncate: tuple[float, float] | None = None


class Block(Protocol):
    """Solved equations of a factor."""

    @property
    def root(self) -> Root: ...

    def coef_influence(self, gradient: Array) -> Array:
        """Each row's influence on `gradient @ coef`."""


class Propensity(Protocol):
    """The probabilities of the arms, fitted or known."""

    @property
    def inverse(self) -> Array:
        """One over that of each row's own arm, (B, n)."""

    def probabilities(self) -> list[Array]:
        """Each arm's, (B, n)."""

    def separated(self, counts: Array) -> Array:
        """Whether the covariates tell every row's arm, (B,)."""


class FittedFactor(ABC):
    """A factor whose own equations are solved.

    Attributes
    ----------
    values : (B, n)
    models : dict
        Its solved equations, by the name of their block.
    """

    values: Array
    models: Mapping[str, Block]

    @abstractmethod
    def pull_back(self, sensitivity: Array) -> Array:
        """Each row's influence on an estimate by way of this factor's coefficients, (B, n).

        `sensitivity`, (B, n), is the derivative of the estimate by each row's value of the factor.
        It may be overwritten, to save memory.
        """

    @property
    def converged(self) -> Array:
        return np.all([model.root.converged for model in self.models.values()], axis=0)


class FittedTreatment(FittedFactor):
    """The factor that undoes confounding."""

    @property
    @abstractmethod
    def propensity(self) -> Propensity:
        """What overlap is judged by, and a population is modelled on."""

    def implied_scores(self) -> Array | None:
        """P(treated), (B, n), if the weights amount to a score other than `propensity`."""
        return None

    def exists(self, counts: Array) -> Array:
        """Which data sets have these weights, (B,)."""
        return ~self.propensity.separated(counts)


class WeightFactor(ABC):
    """A factor that is prepared for one set of rows, and fitted to any masses of them."""

    @abstractmethod
    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        """Solve the factor's equations. `mass` is (B, n)."""


class TreatmentFactor(WeightFactor):
    """A way to weight the arms."""

    def __init__(self, sample: Sample, options: WeightOptions) -> None:
        self._sample, self._options = sample, options

    @classmethod
    def of(cls, sample: Sample, options: WeightOptions) -> TreatmentFactor:
        """A method may hand an estimand to another that gives the same weights."""
        return cls(sample, options)

    @abstractmethod
    def fit(self, mass: Array, starts: Starts) -> FittedTreatment: ...


class FunctionOfProbability(FittedFactor):
    """A factor that depends on a row only through p, the fitted probability of its own level.

    `slope`, (B, n), is the derivative of `values` by log(1 / p).
    """

    def __init__(self, block: str, model: ProbabilityFit, values: Array, slope: Array) -> None:
        self.values, self.models = values, {block: model}
        self._model, self._slope = model, slope

    def pull_back(self, sensitivity: Array) -> Array:
        sensitivity *= self._slope
        return self._model.influence(sensitivity)
