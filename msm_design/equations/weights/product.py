"""The whole weight: rows are trimmed, each factor is fitted, and their product is truncated."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..arrays import Array
from ..estimator import Estimator
from ..sample import Sample
from ..solver.score_equations import Starts
from .censoring import CensoringFactor
from .estimands import focal_arm, in_target, is_within
from .factor import Block, WeightFactor
from .history import HistoryFactor
from .known_scores import KnownScoreFactor
from .methods import PS_METHODS
from .numerator import NumeratorFactor
from .propensity import propensity_model
from .truncation import truncate
from .weighting import Weighting


class WeightModels:
    """The factors that a sample and an estimator call for."""

    def __init__(self, sample: Sample, estimator: Estimator) -> None:
        self._sampling_weights, self._trim = sample.sampling_weights, estimator.trim
        self._target = in_target(estimator.estimand, sample.arm, sample.treated_arm)
        self._quantiles = estimator.truncate
        self._pooled = _pooled_rows(sample, estimator.estimand) if self._quantiles else None
        self._scores, is_fitted = sample.scores, sample.scores is None
        self._trimming_model = is_fitted and estimator.trim and propensity_model(sample, estimator)
        method = PS_METHODS[estimator.ps_method] if is_fitted else KnownScoreFactor
        self._treatment = (HistoryFactor if sample.steps else method).of(sample, estimator)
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
