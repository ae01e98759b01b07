"""The whole weight: rows are trimmed, each factor is fitted, and their product is truncated."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.score_equations import Starts
from .estimands import focal_arm, in_target, is_within
from .factor import Block, FittedFactor, FunctionOfProbability, WeightFactor, WeightOptions
from .history import HistoryFactor
from .known_scores import KnownScoreFactor
from .methods import PS_METHODS
from .probability import ProbabilityModel
from .propensity import propensity_model
from .truncation import truncate
from .weighting import Weighting


class NumeratorFactor(WeightFactor):
    """P(own arm), or P(own arm | v) for covariates v of the MSM."""

    def __init__(self, matrix: ModelMatrix, arm: Array, n_arms: int) -> None:
        self._model = ProbabilityModel(matrix, arm, n_arms)

    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        fitted = self._model.fit(mass, starts.get("numerator"))
        probability = 1 / fitted.inverse
        return FunctionOfProbability("numerator", fitted, probability, -probability)


class CensoringFactor(WeightFactor):
    """1 / P(observed | arm, x) in the rows with an outcome, and 0 in the others."""

    def __init__(self, matrix: ModelMatrix, observed: Array) -> None:
        self._model, self._observed = ProbabilityModel(matrix, observed), observed

    def fit(self, mass: Array, starts: Starts) -> FittedFactor:
        fitted = self._model.fit(mass, starts.get("censoring"))
        values = fitted.inverse * self._observed
        return FunctionOfProbability("censoring", fitted, values, values)


class WeightModels:
    """The factors that a sample and the options call for."""

    def __init__(self, sample: Sample, options: WeightOptions) -> None:
        self._sampling_weights, self._trim = sample.sampling_weights, options.trim
        self._target = in_target(options.estimand, sample.arm, sample.treated_arm)
        self._quantiles = options.truncate
        self._pooled = _pooled_rows(sample, options.estimand) if self._quantiles else None
        self._scores, is_fitted = sample.scores, sample.scores is None
        self._trimming_model = is_fitted and options.trim and propensity_model(sample, options)
        method = PS_METHODS[options.ps_method] if is_fitted else KnownScoreFactor
        self._treatment = (HistoryFactor if sample.steps else method).of(sample, options)
        self._factors: list[WeightFactor] = []
        if sample.numerator is not None:
            self._factors.append(NumeratorFactor(sample.numerator, sample.arm, sample.n_arms))
        if sample.censoring is not None and sample.observed is not None:
            self._factors.append(CensoringFactor(sample.censoring.factual, sample.observed))

    def fit(self, counts: Array, starts: Starts) -> Weighting:
        mass = counts if self._sampling_weights is None else counts * self._sampling_weights
        models: dict[str, Block] = {}
        kept, usable = None, np.ones(len(counts), dtype=bool)
        if self._trim and self._trimming_model:
            untrimmed = self._trimming_model.fit(mass, starts.get("untrimmed"))
            kept = is_within(untrimmed.probabilities()[1], self._trim)
            models["untrimmed"], usable = untrimmed, untrimmed.root.converged
        elif self._trim and self._scores is not None:
            kept = np.broadcast_to(is_within(self._scores, self._trim), mass.shape)
        if kept is not None:
            mass, counts = mass * kept, counts * kept

        treatment = self._treatment.fit(mass, starts)
        factors = [treatment, *(factor.fit(mass, starts) for factor in self._factors)]
        for factor in factors:
            models |= factor.models
            usable = usable & factor.converged
        values = reduce(np.multiply, [factor.values for factor in factors])
        usable = usable & treatment.exists(counts)
        truncation = None
        if self._quantiles and self._pooled is not None:
            truncation = truncate(values, counts * (mass > 0), self._quantiles, self._pooled)
            values = truncation.after
        return Weighting(mass, kept, values, factors, models, usable, self._target, truncation)


def _pooled_rows(sample: Sample, estimand: str) -> Array:
    """The rows that truncation applies to: those with an outcome, outside any focal arm."""
    focal = focal_arm(estimand, sample.treated_arm)
    rows = np.ones(sample.arm.shape, dtype=bool) if focal is None else sample.arm != focal
    return rows if sample.observed is None else rows & sample.observed
