"""Fitted weights, as the outcome block and the sandwich use them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..arrays import Array
from .factor import Block, FittedFactor, FittedTreatment, Propensity
from .probability import ProbabilityFit
from .truncation import Truncation


@dataclass(frozen=True)
class Weighting:
    """Fitted weights.

    Attributes
    ----------
    mass : (B, n)
        Zero in trimmed rows.
    kept : (B, n) or None
        The rows that trimming left.
    values : (B, n)
        The product of the `factors`, after any `truncation`; zero in censored rows.
    models : dict
        The solved equations of every factor, by the name of their block.
    usable : (B,)
    target : (n,) or (B, n)
        1 in the rows that a standardized mean averages over: all, or the focal arm's.
    """

    mass: Array
    kept: Array | None
    values: Array
    factors: list[FittedFactor]
    models: dict[str, Block]
    usable: Array
    target: Array
    truncation: Truncation | None = None

    @property
    def untruncated(self) -> Weighting:
        if self.truncation is None:
            return self
        return replace(self, values=self.truncation.before, truncation=None)

    @property
    def treatment(self) -> FittedTreatment:
        first = self.factors[0]
        assert isinstance(first, FittedTreatment)
        return first

    @property
    def propensity(self) -> Propensity:
        """The scores of the rows that trimming left: known, or by maximum likelihood."""
        return self.treatment.propensity

    @property
    def untrimmed(self) -> Propensity:
        """The scores of all rows."""
        return self.probability_model("untrimmed") or self.propensity

    def probability_model(self, block: str) -> ProbabilityFit | None:
        model = self.propensity if block == "propensity" else self.models.get(block)
        return model if isinstance(model, ProbabilityFit) else None

    def add_influence(self, influence: Array, by_weight: Array) -> None:
        """Add to `influence`, (B, n), what estimating the weights does.

        `by_weight` is the derivative of the estimate by a row's weight, for one unit of mass. By
        the product rule, the derivative by one factor is that times the other factors.
        """
        sensitivity = self.mass * by_weight
        if self.truncation is not None:
            sensitivity *= ~self.truncation.moved
        for factor in self.factors:
            others = [other.values for other in self.factors if other is not factor]
            influence += factor.pull_back(reduce(np.multiply, others, sensitivity))
