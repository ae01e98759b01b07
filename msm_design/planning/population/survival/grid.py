"""An arm's rows, pooled on a grid of their relative hazards.

All that the plan needs of a row is a smooth function of one or two linear predictors. So it is
worked out at a few nodes and interpolated, and no array is rows by times.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....equations.arrays import Array

_EVENT_NODES, _RIVAL_NODES = 48, 24
# A row further than this from the mean log hazard has its event at once, or never, as it is.
_WIDEST = 7.0


@dataclass(frozen=True)
class Grid:
    """`event_risks`, (B, I), and `rival_risks`, (B, J), are the nodes' relative hazards.

    A row is spread over the `corners` around it, (c, B, n), in `shares` that add up to 1.
    """

    event_risks: Array
    rival_risks: Array
    corners: Array
    shares: Array

    @classmethod
    def of(cls, event: Array, rival: Array | None) -> Grid:
        """From the rows' linear predictors, (B, n)."""
        event_risks, corners, shares = _axis(event, _EVENT_NODES)
        rival_risks = np.ones((len(event), 1))
        if rival is not None:
            rival_risks, across, parts = _axis(rival, _RIVAL_NODES)
            corners = (corners[:, None] * rival_risks.shape[1] + across).reshape(-1, *event.shape)
            shares = (shares[:, None] * parts).reshape(corners.shape)
        size = event_risks.shape[1] * rival_risks.shape[1]
        return cls(
            event_risks, rival_risks, corners + size * np.arange(len(event))[:, None], shares
        )

    def pooled(self, values: Array) -> Array:
        """The rows' totals at the nodes, from (B, n) to (B, I, J)."""
        shape = (*self.event_risks.shape, self.rival_risks.shape[1])
        sums = np.bincount(self.corners.ravel(), (self.shares * values).ravel(), np.prod(shape))
        return sums.reshape(shape)

    def at_rows(self, values: Array) -> Array:
        """From (B, I, J) to (B, n)."""
        return np.einsum("cbn,cbn->bn", values.take(self.corners, mode="clip"), self.shares)


def _axis(predictor: Array, n_nodes: int) -> tuple[Array, Array, Array]:
    """The nodes' relative hazards, and each row's two neighbours with its share of each."""
    if not predictor.any():
        whole = np.ones((1, *predictor.shape))
        return whole[0, :, :1], np.zeros(whole.shape, dtype=np.intp), whole
    predictor = np.nan_to_num(predictor)
    centre = predictor.mean(axis=1, keepdims=True)
    low = np.maximum(predictor.min(axis=1, keepdims=True), centre - _WIDEST)
    high = np.minimum(predictor.max(axis=1, keepdims=True), centre + _WIDEST)
    step = np.maximum(high - low, 1e-9) / (n_nodes - 1)
    place = np.clip((predictor - low) / step, 0, n_nodes - 1 - 1e-9)
    below = place.astype(np.intp)
    place -= below
    nodes = np.exp(low + step * np.arange(n_nodes))
    return nodes, np.array([below, below + 1]), np.array([1 - place, place])
