"""Facts about statsmodels' families that the blocks share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links, varfuncs

from .arrays import Array

# statsmodels keeps lower-case aliases of its links, as subclasses.
_ALIASES = {"identity": links.Identity, "logit": links.Logit, "log": links.Log}


def is_link(link: links.Link, kind: type) -> bool:
    """An exact test: `isinstance` takes a probit link for a logit."""
    return _ALIASES.get(type(link).__name__, type(link)) is kind


def elementwise(function: Callable[[Array], Array], values: Array) -> Array:
    """Apply a link or variance function to a batch. statsmodels' and users' may assume 1-D."""
    flat = np.ravel(values)
    result = np.empty(flat.shape)
    result[:] = function(flat)
    return result.reshape(np.shape(values))


def is_canonical(family: Family) -> bool:
    """Whether the link's slope cancels the variance function, which users can replace."""
    link, variance = family.link, family.variance
    if type(variance) is varfuncs.VarianceFunction:
        return is_link(link, links.Identity)
    if type(variance) is varfuncs.Binomial:
        return is_link(link, links.Logit) and bool(np.all(variance.n == 1))
    return type(variance) is varfuncs.Power and variance.power == 1 and is_link(link, links.Log)


def variance_slope(family: Family, mean: Array) -> Array:
    """The derivative of the variance function; numerical, for a plain function of the user's."""
    if hasattr(family.variance, "deriv"):
        return elementwise(family.variance.deriv, mean)
    step = 1e-6 * np.maximum(np.abs(mean), 1e-300)
    above, below = (elementwise(family.variance, mean + side * step) for side in (1, -1))
    return (above - below) / (2 * step)


def mean_bend(link: links.Link, predictor: Array, slope: Array) -> Array:
    """The inverse link's second derivative. Far in a tail, statsmodels' is zero times infinity."""
    return np.where(slope == 0, 0.0, elementwise(link.inverse_deriv2, predictor))


def is_binary(family: Family | None) -> bool:
    return isinstance(family, families.Binomial)


def is_count(family: Family | None) -> bool:
    return isinstance(family, families.Poisson | families.NegativeBinomial)


def mean_range(family: Family) -> tuple[float, float]:
    """The open interval in which an arm's mean must lie."""
    if isinstance(family, families.Gaussian):
        return -np.inf, np.inf
    return 0.0, 1.0 if is_binary(family) else np.inf


def is_possible_mean(family: Family, mean: Array) -> Array:
    """Whether the family and its link both admit the mean."""
    low, high = mean_range(family)
    with np.errstate(all="ignore"):
        round_trip = elementwise(family.link.inverse, elementwise(family.link, mean))
        invertible = np.abs(round_trip - mean) <= 1e-6 * np.abs(mean)
    return (mean > low) & (mean < high * (1 - 1e-12)) & invertible


def outcome_family(family: Family) -> Family:
    """The family of the outcome model that goes with an MSM's.

    Its link is canonical, except that gamma and its kin take the log: their canonical
    links can predict a negative mean under the other arm.
    """
    if isinstance(family, families.Gaussian):
        return families.Gaussian()
    if is_binary(family):
        return families.Binomial()
    if is_count(family):
        return families.Poisson()
    if isinstance(family, families.Tweedie):
        return families.Tweedie(links.Log(), var_power=family.var_power)
    return type(family)(links.Log())


def mean_and_slope(link: links.Link, predictor: Array) -> tuple[Array, Array]:
    """The inverse link and its derivative; statsmodels' logit is slow and fails in the tails."""
    if is_link(link, links.Logit):
        mean = np.exp(-predictor)
        mean += 1
        mean **= -1
        slope = 1 - mean
        slope *= mean
        return mean, slope
    if is_link(link, links.Log):
        mean = np.exp(predictor)
        return mean, mean.copy()
    if is_link(link, links.Identity):
        return predictor, np.ones(predictor.shape)
    return elementwise(link.inverse, predictor), elementwise(link.inverse_deriv, predictor)


def is_rate_model(family: Family) -> bool:
    """Whether an offset means the same, log person-time, in the MSM and in the outcome model."""
    return is_link(family.link, links.Log) and is_link(outcome_family(family).link, links.Log)
