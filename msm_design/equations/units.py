"""The independent units of a data set: what a bootstrap draws, and a sandwich sums over."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .arrays import Array, parts_of, row_dot

# A loop over data sets of this many rows costs less than numbering all their cells.
_LONG_ROW = 2000
# Counting jumps about in memory, so it is done for as many draws as stay in cache.
_DRAWS_AT_ONCE = 1 << 16


class Units(ABC):
    """Rows, or groups of rows, that are independent of one another."""

    noun: ClassVar[str]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of units."""

    @abstractmethod
    def to_rows(self, by_unit: Array) -> Array:
        """Give each row the value of its unit, from (B, size) to (B, n)."""

    @abstractmethod
    def totals(self, by_row: Array) -> Array:
        """Sum within each unit, from (B, n) to (B, size)."""

    @abstractmethod
    def sum_of_squares(self, influence: Array, counts: Array) -> Array:
        """The sum over units of their squared influence, (B,). A unit drawn twice is two units."""

    @abstractmethod
    def rows(self, index: Array) -> Units:
        """The units of the data sets that hold the rows in `index`, (B, n)."""

    def leave_out(self, units: Array) -> Array:
        """The counts of the data sets that each lack one of `units`, (B, n)."""
        return self.to_rows(1.0 * (np.arange(self.size) != units[:, None]))

    def n_people(self, counts: Array) -> Array | int:
        """How many people each resample holds, (B,); one number if a unit is a person."""
        return self.size

    def member(self, place: int) -> Units:
        """The units of one data set of a batch."""
        return self

    def draw(self, n_resamples: int, rng: np.random.Generator) -> Array:
        """How often each unit occurs in each resample, (B, size).

        A byte holds a count: the chance of one above 255 is below 1 / 256!.
        """
        counts = np.zeros((n_resamples, self.size), dtype=np.uint8)
        for part in parts_of(counts, max(_DRAWS_AT_ONCE // self.size, 1)):
            drawn = rng.integers(self.size, size=part.shape)
            if len(part) > 1:
                drawn += self.size * np.arange(len(part))[:, None]
            np.add.at(part.ravel(), drawn.ravel(), np.uint8(1))
        return counts


@dataclass(frozen=True)
class Rows(Units):
    """Every row stands alone."""

    noun = "rows"
    n_rows: int

    @property
    def size(self) -> int:
        return self.n_rows

    def to_rows(self, by_unit: Array) -> Array:
        return by_unit

    def totals(self, by_row: Array) -> Array:
        return by_row

    def sum_of_squares(self, influence: Array, counts: Array) -> Array:
        return row_dot(counts, np.square(influence))

    def rows(self, index: Array) -> Rows:
        return Rows(index.shape[-1])


@dataclass(frozen=True)
class Clusters(Units):
    """`codes`, (n,) or (B, n), numbers each row's cluster from 0."""

    noun = "clusters"
    codes: Array

    @cached_property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    def to_rows(self, by_unit: Array) -> Array:
        return by_unit.take(self.codes, axis=1)

    def totals(self, by_row: Array) -> Array:
        if self.codes.ndim == 1 and len(self.codes) >= _LONG_ROW:
            return np.array([np.bincount(self.codes, values, self.size) for values in by_row])
        cells = self.codes + self.size * np.arange(len(by_row))[:, None]
        sums = np.bincount(cells.ravel(), by_row.ravel(), len(by_row) * self.size)
        return sums.reshape(len(by_row), self.size)

    def sum_of_squares(self, influence: Array, counts: Array) -> Array:
        one_copy = self.totals(influence * (counts > 0))
        return row_dot(self.totals(influence * counts), one_copy)

    def rows(self, index: Array) -> Clusters:
        return Clusters(self.codes.take(index))

    def n_people(self, counts: Array) -> Array:
        return counts.sum(axis=1)

    def member(self, place: int) -> Clusters:
        return Clusters(np.unique(self.codes[place], return_inverse=True)[1])
