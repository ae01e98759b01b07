"""Whose each row is and when: long data in order, and the ways in which they can fail to be."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from ...equations.arrays import Array
from ...equations.people import People
from ...support.messages import listing, nearest
from ...support.notes import Note
from ...support.spelling import refusal
from ..columns import tidy
from ..rows import as_identifier, named_column

# Calendar months differ in length by less than this.
_UNEVEN = 1.15
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
_DATES = ("date", "datetime", "datetime64")


def period_name(value: object) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(tidy(value))


def refuse_wide_data(data: pd.DataFrame, names: Iterable[str], id: str, time: str) -> None:
    """`names` are the variables that should be columns."""
    for name in {id, time} & set(data.index.names) - set(data.columns):
        raise ValueError(f"{name!r} is in the index, and must be a column. Use data.reset_index().")
    relatives = {
        name: [c for c in map(str, data.columns) if re.fullmatch(rf"{re.escape(name)}[_.]?\d+", c)]
        for name in names
        if name not in data.columns
    }
    stubs = [name for name, columns in relatives.items() if columns]
    if stubs:
        found = f"The data have no column {stubs[0]!r}, but have {listing(relatives[stubs[0]], 3)}."
    elif time not in data.columns:
        found = f"The data have no column {time!r}. {nearest(time, data.columns)}"
    else:
        return
    separator = relatives[stubs[0]][0][len(stubs[0]) :].rstrip("0123456789") if stubs else ""
    raise ValueError(
        f"{found} This model needs long data, with a row for each person and period. If yours "
        f"have a column for each period, reshape them: pandas.wide_to_long(data, "
        f"{stubs or ['a', 'x']}, i={id!r}, j={time!r}, sep={separator!r}).reset_index()."
    )


def _person_codes(ids: pd.Series) -> Array:
    """In the order of the ids, not of the rows, so that a seed draws the same people."""
    if ids.dtype.kind in "iuf":
        return pd.factorize(ids, sort=True)[0]
    codes = as_identifier(ids).fillna(-1).to_numpy(dtype=np.intp)
    found, first = np.unique(codes, return_index=True)
    names = [str(tidy(value)) for value in ids.iloc[first[found >= 0]]]
    return np.append(np.argsort(np.argsort(names)), -1)[codes]


def sortable(times: pd.Series) -> pd.Series:
    if isinstance(times.dtype, pd.CategoricalDtype):
        if times.dtype.ordered:
            return times
        times = times.astype(object)
    if times.dtype.kind in "iufbmM" or isinstance(times.dtype, pd.PeriodDtype):
        return times
    kind = types.infer_dtype(times)
    if kind in _NUMBERS:
        return pd.to_numeric(times)
    if kind in _DATES:
        return pd.to_datetime(times)
    first = next((value for value in times if isinstance(value, str)), times.iloc[0])
    raise refusal(
        f"``time={times.name!r}`` holds text such as {first!r}, which has no reliable order. Turn "
        "it into numbers (``pandas.to_numeric``), dates (``pandas.to_datetime``) or an ordered "
        "categorical."
    )


@dataclass(frozen=True)
class Panel:
    """Rows by person and then by time.

    Attributes
    ----------
    ids : Series
        The data's whole column, for errors.
    periods : Index
        The sorted distinct times, under the name of their column.
    positions, person, period : (n,)
        Each row's place in the data, and its codes.
    """

    ids: pd.Series
    periods: pd.Index
    positions: Array
    person: Array
    period: Array

    @classmethod
    def of(cls, data: pd.DataFrame, id: str, time: str, offered: Array) -> Panel:
        if not len(offered):
            raise ValueError("There are no rows to fit. Check the data and subset.")
        ids, times = named_column(data, id), named_column(data, time).iloc[offered]
        person = _person_codes(ids.iloc[offered])
        if (person < 0).any():
            raise refusal(
                f"``id={id!r}`` is missing in {np.sum(person < 0):,} rows, first in row "
                f"{listing(times.index[person < 0][:1])}. Fill it in, or remove those rows."
            )
        if (is_undated := times.isna().to_numpy()).any():
            raise refusal(
                f"``time={time!r}`` is missing in {is_undated.sum():,} rows, first for {id} = "
                f"{tidy(ids.iloc[offered[is_undated][0]])!r}. Fill it in, or remove those rows."
            )
        period, periods = pd.factorize(sortable(times), sort=True)
        order = np.lexsort((period, person))
        panel = cls(ids, periods.rename(time), offered[order], person[order], period[order])
        is_repeat = ~panel.is_first & (np.diff(panel.period, prepend=-1) == 0)
        if is_repeat.any():
            raise ValueError(
                f"There is more than one row for {panel.where(is_repeat)} ({is_repeat.sum():,} "
                "repeats in all). Keep one row for each person and period."
            )
        return panel

    @cached_property
    def is_first(self) -> Array:
        return np.diff(self.person, prepend=-1) != 0

    @property
    def is_last(self) -> Array:
        return np.append(self.is_first[1:], True)

    @cached_property
    def first_row(self) -> Array:
        """For each row, the place of the person's first."""
        return np.flatnonzero(self.is_first)[np.cumsum(self.is_first) - 1]

    def after(self, flags: Array) -> Array:
        """The rows that follow a flagged row of the same person."""
        before = np.cumsum(flags) - flags
        return before > before[self.first_row]

    def of_people_with(self, flags: Array) -> Array:
        """All rows of the people who have a flagged one."""
        return np.isin(self.person, self.person[flags])

    def take(self, rows: Array) -> Panel:
        """These rows, and only the periods that they have."""
        used, period = np.unique(self.period[rows], return_inverse=True)
        return replace(
            self,
            periods=self.periods[used],
            positions=self.positions[rows],
            person=self.person[rows],
            period=period,
        )

    def _earliest(self, flags: Array) -> int:
        """The first flagged row of the flagged person who comes first in the data."""
        rows = np.flatnonzero(flags)
        person = self.person[rows[self.positions[rows].argmin()]]
        return int(rows[self.person[rows] == person][0])

    def _who(self, row: int) -> str:
        return f"{self.ids.name} = {tidy(self.ids.iloc[self.positions[row]])!r}"

    def _when(self, period: int) -> str:
        return f"{self.periods.name} = {period_name(self.periods[period])}"

    def where(self, flags: Array) -> str:
        """For an error. A note outlives the rows, and must name no one."""
        row = self._earliest(flags)
        return f"{self._who(row)} at {self._when(self.period[row])}"

    def refuse_gaps(self, is_read: Array) -> None:
        expected = np.arange(len(self.period)) - self.first_row
        is_astray = is_read & (self.period != expected)
        if not is_astray.any():
            return
        row, n_people = self._earliest(is_astray), len(np.unique(self.person[is_astray]))
        remedy = "Add the missing rows, or cut each history at its gap."
        if expected[row] == 0:
            remedy = "If people enter at different times, count time from each one's entry."
        raise refusal(
            f"{self._who(row)} has no row for {self._when(expected[row])}, but has one for "
            f"{self._when(self.period[row])} (people with a gap or a late start: {n_people:,}). "
            f"Everyone needs a row in each period, from the first until their last. {remedy} "
            "If visit times vary, number the visits."
        )

    def by_period(self) -> tuple[Array, People]:
        """The order in which `People` takes these rows, which have no gaps."""
        length = np.bincount(self.person)[self.person]
        order = np.lexsort((self.person, -length, self.period))
        return order, People(tuple(np.bincount(self.period).tolist()))

    def spacing_notes(self) -> list[Note]:
        periods = self.periods
        values = getattr(periods, "codes", getattr(periods, "asi8", None))
        steps = np.diff(np.asarray(periods if values is None else values, dtype=float))
        if len(steps) < 2 or steps.max() <= _UNEVEN * steps.min():
            return []
        text = f"The periods of {periods.name!r} are unevenly spaced."
        return [Note(f"{text} lag and cumsum count periods, not time.")]
