"""The MSM with one mean for each arm, which has a closed form under any link."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from .families import is_possible_mean, mean_range
from .matrices import Array, Design, indicators
from .outcome import Derivatives, OutcomeFit
from .study import Study
from .weighting import Starts, Weighting


class ArmMeans:
    """Weighted outcomes over weighted rows, or over person-time if there is an offset."""

    def __init__(self, study: Study, family: Family) -> None:
        self._family = family
        arms = indicators(study.arm, study.n_arms)
        self._arms = Design(arms)
        outcomes = arms * study.outcome[..., None, :]
        sizes = arms if study.offset is None else arms * np.exp(study.offset)[..., None, :]
        self._totals = Design(np.concatenate(np.broadcast_arrays(outcomes, sizes), axis=-2))

    def means(self, weighting: Weighting) -> tuple[Array, Array]:
        """Each arm's mean, and the denominator of it, both (B, K)."""
        totals = self._totals.score(weighting.mass * weighting.values)
        sizes = totals[:, self._arms.width :]
        return totals[:, : self._arms.width] / sizes, sizes

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        means, sizes = self.means(weighting)
        link = self._family.link

        def derivatives(contrast: Array) -> Derivatives:
            adjoint = contrast * link.deriv(means) / sizes
            by_weight = self._totals.predict(np.hstack([adjoint, -adjoint * means]))
            return Derivatives(
                weighting.values * by_weight,
                by_weight,
                lambda: weighting.values * self._arms.predict(adjoint),
            )

        usable = np.all(is_possible_mean(self._family, means), axis=1)
        return OutcomeFit(link(means), usable, derivatives)


class EventCheck:
    """Whether each arm has rows, and outcomes off the ends of the family's range."""

    def __init__(self, study: Study, family: Family | None) -> None:
        if family is None:
            needed = [np.asarray(study.status) > 0]
        else:
            low, high = mean_range(family)
            needed = [study.outcome > low, study.outcome < high]
        arms = indicators(study.arm, study.n_arms)
        self._rows = Design(np.concatenate([arms * rows[..., None, :] for rows in needed], axis=-2))

    def __call__(self, mass: Array) -> Array:
        return self._rows.score(mass).min(axis=1) > 0
