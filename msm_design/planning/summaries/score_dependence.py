"""An assumed outcome that goes with the propensity score, by a given correlation.

Scores are a grid of standard normal `nodes`, their standardized logits. A Gaussian outcome is
linear in those, as in PSpower. Any other is linear on the scale of its link, so that its variance
moves with its mean: a risk cannot vary without that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from statsmodels.genmod import families

from ...equations.arrays import Array
from ...equations.families import is_binary
from ...support.spelling import refusal
from ..population.glm.assumed_outcome import AssumedOutcome
from ..population.glm.surface import Prediction, variance_of

_STEEPEST = 6.0


@dataclass(frozen=True)
class ScoreDependence:
    """`density` weighs the nodes as the whole population does, and `target` as the estimand's."""

    outcome: AssumedOutcome
    nodes: Array
    density: Array
    target: Array

    def moments(self, means: Array, correlation: float) -> tuple[Array, Array]:
        """The outcome's mean and variance at each node under each arm, both (2, nodes).

        In the estimand's population, each arm keeps its mean and any standard deviation given.
        """
        if correlation == 0 or isinstance(self.outcome.family, families.Gaussian):
            variances = self.outcome.variances(means)[:, None]
            centred = self.nodes - self.target @ self.nodes
            explained = correlation * np.sqrt(variances) * centred
            return means[:, None] + explained, (1 - correlation**2) * variances + 0 * explained
        return self._at_slope(means, self._slope(means, correlation))

    def _at_slope(self, means: Array, slope: float) -> tuple[Array, Array]:
        family, twice = self.outcome.family, np.array([self.target] * 2)
        by_node = Prediction(family, np.array([slope * self.nodes] * 2)).calibrated(
            twice, None, means
        )
        # The dispersion takes up whatever of an arm's variance its means and family leave.
        least, one_more = (variance_of(family, by_node, spread) for spread in (0.0, 1.0))
        if is_binary(family) or self.outcome.sd is None:
            return by_node, least
        explained = (np.square(by_node - means[:, None]) + least) @ self.target
        rest = np.maximum(self.outcome.variances(means) - explained, 0.0)
        return by_node, variance_of(
            family, by_node, (rest / ((one_more - least) @ self.target))[:, None]
        )

    def _correlation(self, means: Array, slope: float) -> float:
        mean, variance = (values[0] for values in self._at_slope(means, slope))
        centred = mean - self.density @ mean
        total = self.density @ (np.square(centred) + variance)
        return float(self.density @ (centred * self.nodes) / np.sqrt(total))

    def _slope(self, means: Array, correlation: float) -> float:
        """The gentlest slope that gives the correlation: it falls again under very steep ones."""
        sign, before, strongest = math.copysign(1, correlation), 0.0, 0.0
        for slope in sign * np.geomspace(0.01, _STEEPEST, 40):
            strongest = max(strongest, abs(self._correlation(means, slope)))
            if strongest >= abs(correlation):
                return optimize.brentq(
                    lambda s: self._correlation(means, s) - correlation, before, slope
                )
            before = slope
        raise refusal(
            f"An outcome with this baseline cannot have a correlation of {correlation:.3g} "
            f"(``r_squared={correlation**2:.3g}``) with the score's logit: the strongest is "
            f"about {sign * strongest:.2f}. Give a weaker one."
        )
