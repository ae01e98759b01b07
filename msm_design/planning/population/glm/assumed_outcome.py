"""An outcome that the user describes by a baseline and a standard deviation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ....equations.arrays import Array
from ....equations.families import is_binary, is_count, is_link, outcome_family
from ....support.checks import check_number
from ....support.spelling import Message, refusal
from ...goal import Goal
from ...truth import Truth, check_baseline, planned_means
from .surface import Prediction, Surface, variance_of


@dataclass(frozen=True)
class AssumedOutcome:
    """An outcome that does not depend on the covariates, and is described by `family`.

    `sd` is the control arm's, or both arms'. `dispersions` stay if the means are changed. `time`
    is each arm's mean person-time.
    """

    msm_family: Family
    family: Family
    sd: list[float] | None
    dispersions: tuple[float, float]
    time: Array | float

    @classmethod
    def checked(
        cls, family: Family, goal: Goal, sd: Any, time: Array | float = 1.0
    ) -> AssumedOutcome:
        described_by, baseline = outcome_family(family), goal.truth.baseline
        is_shift = isinstance(family, families.Gaussian) and is_link(family.link, links.Identity)
        if not is_shift:
            goal.needs_effect("The variance of this outcome depends on its mean, so the plan")
            if baseline is None:
                raise refusal("Give ``baseline=``, the mean outcome (risk or rate) under control.")
        means = time * _means(family, goal.truth)

        if sd is None:
            if not (is_binary(family) or is_count(family)):
                raise refusal("Give ``sd=``, the standard deviation of the outcome under control.")
            dispersion = float(getattr(family, "alpha", 0.0))
            # A negative binomial's alpha is an assumption too, which the plan states as an sd.
            implied = np.sqrt(variance_of(described_by, means, dispersion)).tolist()
            stated = implied if dispersion else None
            return cls(family, described_by, stated, (dispersion, dispersion), time)
        if is_binary(family):
            raise refusal("``sd`` has no place with a binomial outcome: baseline fixes it.")
        if np.shape(sd) not in ((), (2,)):
            raise TypeError(
                Message(f"``sd`` must be a number, or a pair (control, treated), not {sd!r}.")
            )
        given = [check_number("sd", value, 0) for value in np.array(sd, dtype=object).ravel()]
        variances, means = np.square(given), means[: len(given)]
        if is_count(family):
            spread = (variances - means) / means**2
            if (spread < -1e-9).any():
                raise refusal(
                    f"``sd`` is below a Poisson count's, {np.sqrt(means[0]):.4g}. Raise it, or "
                    "leave it out."
                )
        else:
            spread = variances / variance_of(described_by, means, 1.0)
        return cls(family, described_by, given, (spread[0], spread[-1]), time)

    def means(self, truth: Truth) -> Array:
        return _means(self.msm_family, truth)

    def variances(self, means: Array) -> Array:
        """Each arm's variance of one person's outcome."""
        return variance_of(self.family, means * self.time, np.array(self.dispersions))

    def surface(self, mass: Array) -> Surface:
        flat = np.zeros(mass.shape)
        spread = [np.full((1, 1), dispersion) for dispersion in self.dispersions]
        return Surface([Prediction(self.family, flat)] * 2, spread, np.ones(len(mass), dtype=bool))

    def draw_continuous(
        self, mean: Array, variance: Array, arm: Array, rng: np.random.Generator
    ) -> Array:
        if isinstance(self.family, families.Gaussian):
            return rng.normal(mean, np.sqrt(variance))
        return rng.gamma(mean**2 / variance, variance / mean)


def _means(family: Family, truth: Truth) -> Array:
    control = 0.0 if truth.baseline is None else check_baseline(family, truth.baseline)
    return planned_means(family, outcome_family(family), control, truth.effect or 0.0)
