"""The walk through each person's rows, which decides where their follow-up ends."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ...equations.arrays import Array
from ...spec.longitudinal import LongSpec, Timing
from ...support.notes import Note
from ...support.spelling import Message
from ..columns import Column, is_missing, select
from ..history.histories import Fate
from ..history.panel import Panel
from ..levels import Coding
from ..rows import MissingValuesError

Coder = Callable[[Column], tuple[Array, Coding]]
# By column, the rows in which it is missing.
Gaps = Mapping[str, Array]


def provisional_codes(column: Column, period: Array, code: Coder) -> tuple[Array, Coding]:
    """0 and 1 for the two levels that occur first in time, and -1 for any other.

    Rows after the end of follow-up may hold anything, but the end is not known until these are.
    """
    order = np.argsort(period, kind="stable")
    by_arrival = np.empty(len(order), dtype=np.intp)
    by_arrival[order] = pd.factorize(column[order])[0]
    is_usual, codes = np.isin(by_arrival, (0, 1)), np.full(len(order), -1)
    try:
        codes[is_usual], coding = code(select(column, is_usual))
    except ValueError:
        code(select(column, ~is_missing(column)))  # its error lists every level
        raise
    return codes, coding


@dataclass(frozen=True)
class Walk:
    """Applies to each row the first rule that fits.

    `in_covariates` holds the treatment and the arm too, and `in_measures` any exposure and offset.
    `needs_every_outcome` says that a formula reads the outcome where it is not due.
    """

    panel: Panel
    spec: LongSpec
    in_covariates: Gaps
    in_outcome: Gaps
    in_measures: Gaps
    deviates: Array
    is_event: Array
    needs_every_outcome: bool

    def _any(self, gaps: Gaps) -> Array:
        return np.any([np.zeros(len(self.deviates), dtype=bool), *gaps.values()], axis=0)

    @property
    def _has_censoring(self) -> bool:
        return self.spec.common.censoring is not None

    @cached_property
    def is_due(self) -> Array:
        panel = self.panel
        if self.spec.timing is not Timing.FINAL:
            return np.ones(len(panel.period), dtype=bool)
        return panel.period == len(panel.periods) - 1 if self._has_censoring else panel.is_last

    @cached_property
    def _late_gaps(self) -> Gaps:
        """Those that drop a row which neither deviates nor is unseen."""
        is_needed = self.is_due | self.needs_every_outcome
        of_outcome = {name: gaps & is_needed for name, gaps in self.in_outcome.items()}
        return {name: gaps & self.is_due for name, gaps in self.in_measures.items()} | of_outcome

    @cached_property
    def fate(self) -> Array:
        rules = [
            (self._any(self.in_covariates), Fate.DROPPED),
            (self.deviates, Fate.DEVIATES),
            (self._any(self.in_outcome) & self.is_due & self._has_censoring, Fate.UNSEEN),
            (self._any(self._late_gaps), Fate.DROPPED),
            (self.is_event, Fate.EVENT),
        ]
        applies, fates = zip(*rules, strict=True)
        return np.select(applies, [int(fate) for fate in fates], Fate.GOES_ON).astype(np.int8)

    @cached_property
    def is_read(self) -> Array:
        return ~self.panel.after(self.fate != Fate.GOES_ON)

    @cached_property
    def ends_at_gap(self) -> Array:
        return self.is_read & (self.fate == Fate.DROPPED)

    @cached_property
    def is_kept(self) -> Array:
        if self.spec.timing is Timing.FINAL and not self._has_censoring:
            return self.is_read & ~self.panel.of_people_with(self.ends_at_gap)
        return self.is_read & ~self.ends_at_gap

    def missing_notes(self) -> list[Note]:
        """Or an error, if missing values are not to be dropped."""
        panel, ends = self.panel, self.ends_at_gap
        if not ends.any():
            return []
        is_early = self._any(self.in_covariates)
        causes = {name: gaps & ~is_early for name, gaps in self._late_gaps.items()}
        causes |= {n: gaps | causes.get(n, False) for n, gaps in self.in_covariates.items()}

        def cost(flags: Array) -> str:
            rows = np.sum(panel.of_people_with(flags) & ~self.is_kept)
            return f"{rows:,} {'row' if rows == 1 else 'rows'} of {_people(flags.sum())}"

        by_column = [f"{n}: {cost(gaps & ends)}" for n, gaps in causes.items() if gaps[ends].any()]
        found = f"Missing values end follow-up, at a cost of {cost(ends)} ({'; '.join(by_column)})."
        if self.spec.common.missing == "raise" or not self.is_kept.any():
            remedy = "pass ``missing='drop'``" if self.is_kept.any() else "leave those columns out"
            raise MissingValuesError(
                Message(f"{found} The first is {panel.where(ends)}. Fill them, or {remedy}.")
            )
        text = f"{found} Those rows were dropped, and nothing was carried forward."
        return [Note(text, category=ValueWarning)]


def _people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def unread_notes(panel: Panel, is_unread: Array, after_what: str) -> list[Note]:
    if not is_unread.any():
        return []
    people = _people(len(np.unique(panel.person[is_unread])))
    return [Note(f"Rows after {after_what} were dropped unread: {is_unread.sum():,}, of {people}.")]
