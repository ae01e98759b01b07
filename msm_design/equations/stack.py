"""The whole estimator and its sandwich variance.

The Jacobian is block triangular, so the variance of a contrast needs no full inverse: the last
block gives the derivative by each weight, and each earlier block turns that into its own share
of a row's influence. The variance is the sum of the squared influences.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from .arm_means import ArmMeans
from .cox import WeightedCox
from .families import is_link
from .glm import WeightedGlm
from .matrices import Array, row_dot
from .newton import Root, Start
from .outcome import Derivatives, OutcomeBlock, OutcomeFit
from .standardization import Standardization
from .study import Analysis, Study
from .weighting import Starts, Weighting, WeightModels

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def quietly(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Data sets with no solution overflow or divide by zero; they are reported as unusable."""

    @wraps(function)
    def quiet(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def has_closed_form(family: Family, has_offset: bool) -> bool:
    """Whether an MSM with one mean for each arm is solved by weighted averages."""
    is_rate = isinstance(family, families.Poisson) and is_link(family.link, links.Log)
    return is_rate or not has_offset


def outcome_block(study: Study, analysis: Analysis) -> OutcomeBlock:
    family = analysis.family
    if family is None:
        assert study.exog is not None and study.status is not None
        return WeightedCox(study, study.exog, study.status)
    if analysis.method != "ipw":
        return Standardization(study, family, augmented=analysis.method == "aipw")
    if study.exog is None:
        return ArmMeans(study, family)
    return WeightedGlm(study, study.exog, family)


@dataclass(frozen=True)
class StackFit:
    """Contrasts are rows over the MSM's coefficients: one, or several if the batch has one fit."""

    study: Study
    counts: Array
    weighting: Weighting
    outcome: OutcomeFit

    @property
    def params(self) -> Array:
        return self.outcome.coef @ self.study.msm.transform.T

    @property
    def usable(self) -> Array:
        return self.weighting.usable & self.outcome.usable

    @property
    def roots(self) -> dict[str, Root]:
        return {name: fit.root for name, fit in self.weighting.fits.items()} | self.outcome.roots

    def starts(self) -> dict[str, Start]:
        return {name: root.as_start() for name, root in self.roots.items()}

    def per_person(self, per_mass: Array) -> Array:
        """Turn a derivative by a row's mass into one by its count."""
        for factor in (self.study.sampling_weights, self.weighting.kept):
            if factor is not None:
                per_mass = per_mass * factor
        return per_mass

    def _derivatives(self, contrast: Array, fixed_weights: bool) -> Derivatives:
        derivatives = self.outcome.derivatives(contrast @ self.study.msm.transform)
        if not fixed_weights:
            self.weighting.add_influence(derivatives.by_mass, derivatives.by_weight)
        return derivatives

    @quietly
    def influence(self, contrast: Array, fixed_weights: bool = False) -> Array:
        return self.per_person(self._derivatives(contrast, fixed_weights).by_mass)

    @quietly
    def variance(
        self, contrast: Array, fixed_weights: bool = False, noise: Array | None = None
    ) -> Array:
        """The sandwich variance of one contrast, (B,), or NaN where there is none.

        If the outcomes are conditional means with variance `noise`, this is its expectation.
        """
        derivatives = self._derivatives(contrast, fixed_weights)
        influence = self.per_person(derivatives.by_mass)
        if self.study.groups is None:
            squares = np.square(influence, out=influence)
            if noise is not None:
                assert derivatives.by_outcome is not None
                squares += np.square(self.per_person(derivatives.by_outcome())) * noise
            variance = row_dot(self.counts, squares)
        else:
            # A cluster drawn twice counts as two clusters.
            once = self.cluster_sums(influence * (self.counts > 0))
            variance = row_dot(self.cluster_sums(influence * self.counts), once)
        return np.where(self.usable & (variance > 0) & (variance < np.inf), variance, np.nan)

    def covariance(self, influence: Array) -> Array:
        """The covariance of estimates of a single fit from their influences, (k, n)."""
        sums = influence if self.study.groups is None else self.cluster_sums(influence)
        return sums @ sums.T

    def cluster_sums(self, values: Array) -> Array:
        assert self.study.groups is not None
        n_groups = int(self.study.groups.max()) + 1
        cells = self.study.groups + n_groups * np.arange(len(values))[:, None]
        sums = np.bincount(cells.ravel(), values.ravel(), len(values) * n_groups)
        return sums.reshape(len(values), n_groups)


class Stack:
    """The estimator, prepared for one set of rows."""

    def __init__(self, study: Study, analysis: Analysis) -> None:
        self.study, self.analysis = study, analysis
        self.weights = WeightModels(study, analysis)
        self._outcome = outcome_block(study, analysis)

    @quietly
    def fit(self, counts: Array | None = None, starts: Starts | None = None) -> StackFit:
        """Fit the data sets that hold each row `counts` times, (B, n); by default, once."""
        if counts is None:
            counts = np.ones(np.atleast_2d(self.study.arm).shape)
        weighting = self.weights.fit(counts, starts or {})
        return StackFit(self.study, counts, weighting, self._outcome.fit(weighting, starts or {}))
