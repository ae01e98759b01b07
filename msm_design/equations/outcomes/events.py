"""Whether each arm of a data set holds the events that an estimate needs."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, indicators
from ..model_matrix import ModelMatrix
from ..sample import Sample


class EventCheck:
    """Each arm needs a row whose value lies above the range's low end, and one below its high."""

    def __init__(self, sample: Sample, values: Array, value_range: tuple[float, float]) -> None:
        low, high = value_range
        arms = indicators(sample.arm, sample.n_arms)
        needed = [arms * rows[..., None, :] for rows in (values > low, values < high)]
        self._rows = ModelMatrix(np.concatenate(needed, axis=-2))

    def __call__(self, mass: Array) -> Array:
        return self._rows.score(mass).min(axis=1) > 0
