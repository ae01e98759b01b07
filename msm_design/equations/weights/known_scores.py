"""The treatment factor from scores that were estimated elsewhere. It has no equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..solver.score_equations import Starts
from .estimands import estimand_weights
from .factor import FittedTreatment, TreatmentFactor

# A score of 0 or 1 is clipped or trimmed away, but must leave a finite weight until then.
_LEAST_CHANCE = 1e-100


@dataclass(frozen=True)
class KnownScores:
    """`scores`, (B, n), are the probabilities of arm 1."""

    scores: Array
    arm: Array

    @property
    def inverse(self) -> Array:
        return 1 / np.maximum(np.where(self.arm, self.scores, 1 - self.scores), _LEAST_CHANCE)

    def probabilities(self) -> list[Array]:
        return [1 - self.scores, self.scores]

    def separated(self, counts: Array) -> Array:
        return np.zeros(len(counts), dtype=bool)


class _Known(FittedTreatment):
    def __init__(self, scores: KnownScores, values: Array) -> None:
        self._scores, self.values, self.models = scores, values, {}

    @property
    def propensity(self) -> KnownScores:
        return self._scores

    def pull_back(self, sensitivity: Array) -> Array:
        return np.zeros(sensitivity.shape)


class KnownScoreFactor(TreatmentFactor):
    """h(e) / P(own arm), where each row brings its own e."""

    def fit(self, mass: Array, starts: Starts) -> FittedTreatment:
        sample, options = self._sample, self._options
        assert sample.scores is not None
        inverse = KnownScores(sample.scores, sample.arm).inverse
        values = estimand_weights(options.estimand, inverse, sample.arm, options.clip)[0]
        scores = KnownScores(np.broadcast_to(sample.scores, mass.shape), sample.arm)
        return _Known(scores, np.broadcast_to(values, mass.shape).copy())
