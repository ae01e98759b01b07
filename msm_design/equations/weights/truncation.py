"""Weights beyond two of their quantiles are moved onto them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .estimands import TIE

# Rounding in a cumulative share must not move a quantile on to the next weight.
_SHARE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Truncation:
    """The cut points count as known, so a weight that was moved has no derivative.

    Attributes
    ----------
    before, after : (B, n)
        The weights.
    cuts : (B, 2)
        Each data set's own.
    moved : (B, n)
        A weight on a cut was not.
    """

    before: Array
    after: Array
    cuts: Array
    moved: Array


def truncate(
    weights: Array, counts: Array, quantiles: tuple[float, float], pooled: Array
) -> Truncation:
    """Truncate the `pooled` rows, (n,) or (B, n); the others neither count nor change."""
    cuts = _quantiles(weights, counts * pooled, quantiles)
    clipped = np.clip(weights, cuts[:, :1], cuts[:, 1:])
    moved = pooled & (np.abs(weights - clipped) > TIE * clipped)
    return Truncation(weights, np.where(pooled, clipped, weights), cuts, moved)


def _quantiles(values: Array, counts: Array, quantiles: tuple[float, float]) -> Array:
    """The least values with such cumulative shares of the `counts`, which may be fractions."""
    values = np.where(counts > 0, values, np.inf)
    order = np.argsort(values, axis=1)
    running = np.cumsum(np.take_along_axis(counts, order, axis=1), axis=1)
    places = [
        (running >= (q - _SHARE_TOLERANCE) * running[:, -1:]).argmax(axis=1) for q in quantiles
    ]
    rows = np.take_along_axis(order, np.column_stack(places), axis=1)
    return np.take_along_axis(values, rows, axis=1)
