"""The outcome's mean and variance for every pilot row under each arm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ...equations.arrays import Array, row_dot
from ...equations.families import (
    elementwise,
    is_binary,
    is_count,
    is_link,
    is_possible_mean,
    mean_and_slope,
    outcome_family,
)
from ...equations.sample import Sample


class Surface(NamedTuple):
    """For each arm: linear predictors without any offset, (B, n), and a dispersion, (B, 1)."""

    predictors: list[Array]
    dispersions: list[Array]
    usable: Array


def distribution(sample: Sample, family: Family) -> Family:
    """The family that describes the outcome. A 0/1 outcome is binomial whatever the MSM's."""
    seen = sample.outcome if sample.observed is None else sample.outcome[sample.observed]
    if sample.offset is None and ((seen == 0) | (seen == 1)).all():
        return families.Binomial()
    return outcome_family(family)


def variance_of(family: Family, mean: Array, dispersion: Array | float) -> Array:
    """For counts the dispersion is the negative binomial's; otherwise it is a factor."""
    if is_binary(family):
        return mean * (1 - mean)
    if is_count(family):
        return mean * (1 + dispersion * mean)
    if isinstance(family, families.Gaussian):
        return np.broadcast_to(dispersion, np.shape(mean))
    return dispersion * elementwise(family.variance, mean)


def calibrate(
    family: Family, predictor: Array, weights: Array, time: Array | None, target: Array
) -> Array:
    """Each row's mean, once `predictor` is shifted to give the weighted mean (or rate) `target`."""
    size = weights.sum(axis=1) if time is None else row_dot(weights, time)
    mean = mean_and_slope(family.link, predictor)[0]
    mean = mean if time is None else mean * time
    overall = row_dot(weights, mean) / size
    target = np.where(is_possible_mean(family, target), target, np.nan)
    if is_link(family.link, links.Identity):
        return mean + (target - overall)[:, None]
    if is_link(family.link, links.Log):
        return mean * (target / overall)[:, None]
    # The logit of the mean is nearly linear in the shift, so Newton's method is quick on it.
    odds_against, factor = np.exp(-predictor), np.ones(len(overall))
    for _ in range(100):
        gap = np.log(target / overall * (1 - overall) / (1 - target))
        if not (np.abs(gap) > 1e-9).any():
            break
        slope = (1 - row_dot(weights, np.square(mean)) / size / overall) / (1 - overall)
        factor = factor * np.exp(-np.clip(gap / slope, -2, 2))
        mean = 1 / (1 + odds_against * factor[:, None])
        overall = row_dot(weights, mean) / size
    return np.where(np.isnan(target)[:, None], np.nan, mean)
