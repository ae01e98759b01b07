"""The outcome's mean and variance for every pilot row under each arm."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ....equations.arrays import Array, row_dot
from ....equations.families import elementwise, is_binary, is_count, is_link, is_possible_mean

# Newton's step leaves an error of about its square, so one this short is the last.
_LAST_STEP = 2e-5
_MOST_STEPS = 100


@dataclass(frozen=True)
class Prediction:
    """Linear predictors without any offset, (B, n), that can be shifted to any overall mean."""

    family: Family
    predictor: Array

    @cached_property
    def _exponential(self) -> Array:
        """The odds against under the logit, or else the mean. Every shift starts from it."""
        link = self.family.link
        if is_link(link, links.Identity):
            return self.predictor
        return np.exp(self.predictor if is_link(link, links.Log) else -self.predictor)

    def calibrated(self, weights: Array, time: Array | None, target: Array) -> Array:
        """Each row's mean, once shifted to give the weighted mean (or rate) `target`, (B,)."""
        size = weights.sum(axis=1) if time is None else row_dot(weights, time)
        target = np.where(is_possible_mean(self.family, target), target, np.nan)
        if is_link(self.family.link, links.Logit):
            return _with_overall_risk(self._exponential, weights, size, target)
        mean = self._exponential if time is None else self._exponential * time
        overall = row_dot(weights, mean) / size
        if is_link(self.family.link, links.Identity):
            return mean + (target - overall)[:, None]
        return mean * (target / overall)[:, None]


def _with_overall_risk(odds_against: Array, weights: Array, size: Array, target: Array) -> Array:
    """The logit of the mean is nearly linear in the shift, so Newton's method is quick on it."""
    factor, is_last = np.ones((len(target), 1)), False
    mean = np.empty((len(target), odds_against.shape[1]))
    for _ in range(_MOST_STEPS):
        np.add(odds_against, factor, out=mean)
        np.divide(factor, mean, out=mean)
        if is_last:
            return mean
        overall = row_dot(weights, mean) / size
        gap = np.log(target / overall * (1 - overall) / (1 - target))
        slope = (1 - row_dot(weights, np.square(mean, out=mean)) / size / overall) / (1 - overall)
        step = np.clip(gap / slope, -2, 2)
        factor, is_last = factor * np.exp(step)[:, None], not (np.abs(step) > _LAST_STEP).any()
    return factor / (odds_against + factor)


class Surface(NamedTuple):
    """For each arm: the outcome model's predictions, and a dispersion, (B, 1)."""

    predictions: list[Prediction]
    dispersions: list[Array]
    usable: Array


def variance_of(family: Family, mean: Array, dispersion: Array | float) -> Array:
    """For counts the dispersion is the negative binomial's; otherwise it is a factor."""
    if is_binary(family):
        variance = 1 - mean
        variance *= mean
        return variance
    if is_count(family):
        return mean * (1 + dispersion * mean)
    if isinstance(family, families.Gaussian):
        return np.broadcast_to(dispersion, np.shape(mean))
    return dispersion * elementwise(family.variance, mean)
