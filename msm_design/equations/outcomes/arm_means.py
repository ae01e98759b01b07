"""The MSM with one mean for each arm, which has a closed form under any link."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from ..arrays import Array, indicators
from ..families import elementwise, is_possible_mean
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.score_equations import Starts
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit


class ArmMeans:
    """Arm a's mean solves the sum over its rows of mass w (y - mean * time) = 0.

    `time` is the exponential of the offset, or 1. The coefficients are the means' links.
    """

    def __init__(self, sample: Sample, family: Family) -> None:
        self._family = family
        arms = indicators(sample.arm, sample.n_arms)
        self._arms = ModelMatrix(arms)
        outcomes = arms * sample.outcome[..., None, :]
        sizes = arms if sample.offset is None else arms * np.exp(sample.offset)[..., None, :]
        self._totals = ModelMatrix(np.concatenate(np.broadcast_arrays(outcomes, sizes), axis=-2))

    def means(self, weighting: Weighting) -> tuple[Array, Array]:
        """Each arm's mean, and the denominator of it, both (B, K)."""
        totals = self._totals.score_of_product(weighting.mass, weighting.values)
        sizes = totals[:, self._arms.width :]
        return totals[:, : self._arms.width] / sizes, sizes

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        means, sizes = self.means(weighting)
        link = self._family.link

        def derivatives(contrast: Array) -> Derivatives:
            adjoint = contrast * elementwise(link.deriv, means) / sizes
            by_weight = self._totals.predict(np.hstack([adjoint, -adjoint * means]))
            return Derivatives(
                weighting.values * by_weight,
                by_weight,
                lambda: weighting.values * self._arms.predict(adjoint),
            )

        usable = np.all(is_possible_mean(self._family, means), axis=1)
        return OutcomeFit(elementwise(link, means), usable, derivatives)
