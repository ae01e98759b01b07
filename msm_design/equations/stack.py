"""The whole estimator and its sandwich variance.

The stack is a set of estimating equations, sum_i psi_i(g, b) = 0, in the coefficients g of the
weight models and b of the MSM. The usual sandwich is A^-1 (sum_i psi_i psi_i') A^-T, with
A = -sum_i d psi_i / d(g, b). For a contrast c'b that is sum_i phi_i^2, where row i has the
influence phi_i = (0, c)' A^-1 psi_i.

No weight model depends on b, so A is block triangular and need not be formed:

    phi_i = c' A_bb^-1 psi_b,i  +  sum over factors k of  s_k' A_kk^-1 psi_k,i
    s_k   = sum_j d(c'b)/dw_j  dw_j/dg_k

The outcome block gives the first term, which is all that there is if the weights are known, and
d(c'b)/dw_j. Each weight factor turns the latter into its own term. With clusters, influences are
summed within each cluster before they are squared.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, quietly, row_dot
from .estimator import Estimator
from .outcomes.block import Derivatives, OutcomeFit
from .sample import Sample
from .solver.root import Root
from .solver.score_equations import Start, Starts
from .weights.product import WeightModels
from .weights.weighting import Weighting


@dataclass(frozen=True)
class Solution:
    """The solved stack, for data sets that hold each row `counts` times, (B, n).

    A contrast is a row over the MSM's q coefficients, (1, q). If B is 1, k of them may be given
    at once, (k, q).
    """

    sample: Sample
    counts: Array
    weighting: Weighting
    outcome: OutcomeFit

    @property
    def params(self) -> Array:
        """The MSM's coefficients, (B, q)."""
        return self.outcome.coef @ self.sample.msm.transform.T

    @property
    def usable(self) -> Array:
        """Which data sets have an estimate, (B,)."""
        return self.weighting.usable & self.outcome.usable

    @property
    def roots(self) -> dict[str, Root]:
        """The blocks that were solved by iteration, by name."""
        of_weights = {name: model.root for name, model in self.weighting.models.items()}
        return of_weights | self.outcome.roots

    def starts(self) -> dict[str, Start]:
        """Where resamples of this one data set should start."""
        roots = self.roots
        # Balancing weights have no such block, but a model of the population fits one.
        if propensity := self.weighting.probability_model("propensity"):
            roots["propensity"] = propensity.root
        return {name: root.as_start() for name, root in roots.items()}

    def per_person(self, per_mass: Array) -> Array:
        """Turn a derivative by a row's mass into one by its count."""
        for factor in (self.sample.sampling_weights, self.weighting.kept):
            if factor is not None:
                per_mass = per_mass * factor
        return per_mass

    def _derivatives(self, contrast: Array, fixed_weights: bool) -> Derivatives:
        derivatives = self.outcome.derivatives(contrast @ self.sample.msm.transform)
        if not fixed_weights:
            self.weighting.add_influence(derivatives.by_mass, derivatives.by_weight)
        return derivatives

    @quietly
    def influence(self, contrast: Array, fixed_weights: bool = False) -> Array:
        """phi, (B, n) or (k, n): the derivative of the contrast by each row's count."""
        return self.per_person(self._derivatives(contrast, fixed_weights).by_mass)

    @quietly
    def variance(
        self, contrast: Array, fixed_weights: bool = False, noise: Array | None = None
    ) -> Array:
        """The sandwich variance of one contrast, (B,), or NaN where there is none.

        If the outcomes are conditional means, around which independent outcomes would have the
        variance `noise`, (B, n), this is the sandwich's expectation: since phi is linear in y, each
        phi^2 gains (d phi / dy)^2 noise.
        """
        derivatives = self._derivatives(contrast, fixed_weights)
        influence = self.per_person(derivatives.by_mass)
        variance = self.sample.units.sum_of_squares(influence, self.counts)
        if noise is not None:
            assert derivatives.by_outcome is not None
            by_outcome = self.per_person(derivatives.by_outcome())
            variance += row_dot(self.counts, np.square(by_outcome) * noise)
        return np.where(self.usable & (variance > 0) & (variance < np.inf), variance, np.nan)


class Stack:
    """The estimator, prepared for one set of rows."""

    def __init__(self, sample: Sample, estimator: Estimator) -> None:
        self.sample, self.estimator = sample, estimator
        self.weights = WeightModels(sample, estimator)
        self.outcome_block = estimator.outcome.block(sample, estimator.method)

    @quietly
    def solve(self, counts: Array | None = None, starts: Starts | None = None) -> Solution:
        """Fit the data sets that hold each row `counts` times, (B, n); by default, once."""
        if counts is None:
            counts = np.ones(np.atleast_2d(self.sample.arm).shape)
        weighting = self.weights.fit(counts, starts or {})
        outcome = self.outcome_block.fit(weighting, starts or {})
        return Solution(self.sample, counts, weighting, outcome)
