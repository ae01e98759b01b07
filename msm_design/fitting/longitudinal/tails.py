"""Signs that weights, being products over time, have tails too heavy for a sample to show."""

from __future__ import annotations

import numpy as np

from ...data.history.histories import Histories
from ...equations.arrays import Array, effective_size
from ...support.notes import DATA_MARK, Note
from ..remedies import consider

LEAST_EFFECTIVE_SHARE = 0.6
FEWEST_CARRIERS = 10


def last_weights(histories: Histories, weights: Array) -> Array:
    """Those of the MSM's rows, in the last period that has any."""
    period, in_msm = histories.people.period, histories.in_msm
    return weights[in_msm & (period == period[in_msm].max())]


def tail_advice(histories: Histories, is_stabilized: bool) -> str:
    """Never truncation, which trades the variance for a bias that no size makes up for."""
    remedies = [] if is_stabilized else ["``stabilized=True``"]
    if len(histories.sizes) > 1:
        remedies.append("fewer, longer periods")
    return consider(remedies or ["a population with better overlap"])


def uneven_weight_notes(histories: Histories, weights: Array, is_stabilized: bool) -> list[Note]:
    last = last_weights(histories, weights)
    if (effective := effective_size(last)) >= LEAST_EFFECTIVE_SHARE * len(last):
        return []
    text = (
        f"Heavy tails: in the last period, the MSM's {len(last):,} weights count as "
        f"{effective:,.0f} equal ones ({np.floor(100 * effective / len(last)):.0f}%). Standard "
        "errors may then be far too small, and tests too liberal."
    )
    caution = (
        f"The weights are very uneven in {DATA_MARK}: in the last period, {len(last):,} people "
        f"give as much information as {effective:,.0f} with equal weights. The confidence "
        "intervals may then be too narrow."
    )
    return [Note(text, tail_advice(histories, is_stabilized), caution=caution)]
