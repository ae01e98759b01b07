"""People who each have a row in every period, from the first until their follow-up ends."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from .arrays import Array, row_dot
from .units import Clusters, Units


@dataclass(frozen=True)
class People(Units):
    """The rows run period by period, and `sizes` counts each period's.

    The people who stay longest come first, so that each period holds the first people of the one
    before. Work along time is then a sum of slices, with no padding and no look-up. The methods
    work on the last axis of an array.
    """

    noun = "people"
    sizes: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.sizes[0]

    @cached_property
    def periods(self) -> list[slice]:
        """The rows of each period."""
        ends = accumulate(self.sizes)
        return [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]

    @property
    def period(self) -> Array:
        """Each row's, from 0."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def _links(self, distance: int = 1) -> list[tuple[slice, slice]]:
        """Each period's rows, after the same people's rows of `distance` periods earlier."""
        return [
            (slice(earlier.start, earlier.start + later.stop - later.start), later)
            for earlier, later in zip(self.periods, self.periods[distance:], strict=False)
        ]

    def to_rows(self, by_unit: Array) -> Array:
        return np.concatenate([by_unit[..., :size] for size in self.sizes], axis=-1)

    def totals(self, by_row: Array) -> Array:
        totals = np.zeros((*by_row.shape[:-1], self.size))
        for size, rows in zip(self.sizes, self.periods, strict=True):
            totals[..., :size] += by_row[..., rows]
        return totals

    def sum_of_squares(self, influence: Array, counts: Array) -> Array:
        return row_dot(counts[:, : self.size], np.square(self.totals(influence)))

    def rows(self, index: Array) -> Clusters:
        return Clusters(self.to_rows(np.arange(self.size))).rows(index)

    def accumulate(self, operation: np.ufunc, values: Array) -> Array:
        """Each person's running sum or product, the current row included. Overwrites `values`."""
        for earlier, later in self._links():
            operation(values[..., earlier], values[..., later], out=values[..., later])
        return values

    def sum_to_end(self, values: Array) -> Array:
        """The sum from each row to the person's last. Overwrites `values`."""
        for earlier, later in reversed(self._links()):
            values[..., earlier] += values[..., later]
        return values

    def previous(self, values: Array, fill: Array | float, distance: int = 1) -> Array:
        """The person's value `distance` periods earlier, and `fill` where there is none."""
        moved = np.full(values.shape, fill, values.dtype)
        for earlier, later in self._links(distance):
            moved[..., later] = values[..., earlier]
        return moved

    def following(self, values: Array) -> Array:
        """The value in the person's next row, and zero in their last."""
        moved = np.zeros_like(values)
        for earlier, later in self._links():
            moved[..., earlier] = values[..., later]
        return moved
