"""How often each pilot row would get each treatment, and how much its weight may count."""

from __future__ import annotations

import numpy as np
from scipy.special import entr

from ...equations.arrays import Array, row_dot
from ...equations.model_matrix import ModelMatrix
from ...equations.weights.probability import ProbabilityFit
from ...equations.weights.weighting import Weighting

# One row's weight counts for at most this share of its arm's weights. See `seldom_met`.
_LARGEST_SHARE = 0.25


def shrunken_coef(
    model: ProbabilityFit, counts: Array, arms: ModelMatrix | None, is_resample: bool
) -> Array:
    """Coefficients whose scores spread as widely as the true ones, and not as the fitted ones.

    Each slope adds about 1 to the likelihood-ratio statistic by overfitting, and a resample
    overfits the pilot once more. The predictor's variance is scaled down by that part.
    `arms` holds the arms' indicators, if the model has a constant.
    """
    equations, null, mass = model.equations, model.equations.first_guess(), model.equations.mass
    gain = _loss_without_slopes(model, null, mass, arms) - row_dot(mass, np.log(model.inverse))
    # Sampling weights say nothing of how much information there is.
    per_mass = mass.sum(axis=1) / row_dot(mass, mass / np.maximum(counts, 1))
    n_slopes = null.shape[1] - null.shape[1] // equations.matrix.width
    signal = 1 - n_slopes * (1 + is_resample) / np.maximum(2 * gain * per_mass, 1e-9)
    return null + np.sqrt(np.clip(signal, 0, 1))[:, None] * (model.root.coef - null)


def _loss_without_slopes(
    model: ProbabilityFit, null: Array, mass: Array, arms: ModelMatrix | None
) -> Array:
    """Minus the log-likelihood at `null`. With a constant, the arms' shares tell it."""
    if arms is None:
        return row_dot(mass, np.log(model.equations.evaluate(null).fitted))
    totals = arms.score(mass)
    return entr(totals).sum(axis=1) - entr(totals.sum(axis=1))


def seldom_met(weighting: Weighting, n_copies: int, n_rows: Array) -> Array:
    """A factor, at most 1, on what each written-out row adds to the variance.

    A row adds in proportion to its weight. One outlying covariate can give it a weight of
    millions under the arm that it did not get, which no study will meet.
    """
    shape = (len(n_rows), n_copies, -1)
    mass, weights = weighting.mass.reshape(shape), weighting.values.reshape(shape)
    mean = row_dot(mass, weights) / mass.sum(axis=2)
    return share_met(weights, mean[:, :, None], n_rows[:, None, None]).reshape(len(n_rows), -1)


def share_met(weights: Array, mean: Array, n_rows: Array) -> Array:
    """That factor for the rows of one arm, whose weights have this `mean`."""
    return np.fmin(1.0, _LARGEST_SHARE * n_rows * mean / weights)
