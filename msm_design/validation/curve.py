"""Power at every planned size, from simulations at a few."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from ..equations.arrays import Array
from ..support.messages import own_warning_filters

_LACK_OF_FIT = 0.001


def sparse_grid(sizes: pd.DataFrame) -> list[int]:
    """Every twentieth quantile of all rules' sizes, their mean, and the trial benchmark."""
    pooled = sizes.drop(columns="rct", errors="ignore").to_numpy().ravel()
    points = [*np.quantile(pooled, np.linspace(0, 1, 21)), pooled.mean()]
    if "rct" in sizes:
        points += [sizes["rct"].min(), sizes["rct"].median(), sizes["rct"].max()]
    return sorted({max(round(point), 4) for point in points})


def interpolate_power(simulated: pd.DataFrame, n_sims: int, sizes: Array) -> Array:
    """A probit line in the root of the size; if the simulations refute that, a monotone fit."""
    root, power = np.sqrt(simulated.index.to_numpy()), simulated["power"].to_numpy()
    trials = n_sims - simulated["n_failed"].to_numpy()
    if len(root) > 2 and 0 < power.mean() < 1:
        design = np.column_stack([root**0, root / root.mean()])
        family = families.Binomial(families.links.Probit())
        with own_warning_filters():
            warnings.simplefilter("ignore")
            line = GLM(power, design, family, var_weights=trials).fit()
        if line.params[1] > 0 and stats.chi2.sf(line.deviance, len(root) - 2) > _LACK_OF_FIT:
            return stats.norm.cdf(line.params[0] + line.params[1] * np.sqrt(sizes) / root.mean())
    return np.interp(np.sqrt(sizes), root, optimize.isotonic_regression(power, weights=trials).x)
