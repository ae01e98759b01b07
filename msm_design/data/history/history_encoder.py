"""The MSM's history terms, for histories that the model has not seen."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...equations.people import People
from ...support.user_objects import SavedObject, opened
from ..columns import Column, clean_column
from ..levels import Coding
from ..privacy import is_code
from ..rows import named_column
from ..terms import reading_of
from .history_terms import HistoryTerm, reached
from .panel import Panel, period_name, sortable


def period_labels(periods: pd.Index) -> pd.Index | None:
    """Dates enter a formula as categories with these names. None for other periods."""
    is_dated = periods.dtype.kind in "mM" or isinstance(periods, pd.PeriodIndex)
    return pd.Index([period_name(value) for value in periods]) if is_dated else None


@dataclass(frozen=True)
class HistoryEncoder:
    """`codings` are those of the columns that enter as 0 and 1.

    The `pooled` terms have an operand whose value in a row depends on the other rows.
    """

    id: str
    time: str
    terms: dict[str, HistoryTerm]
    context: dict[str, Any]
    codings: dict[str, Coding]
    pooled: list[str] = field(default_factory=list)

    def without_people(self) -> HistoryEncoder:
        removed = {
            name: SavedObject(name, None, is_removed=True)
            for name, value in self.context.items()
            if not (is_code(value) or np.isscalar(value))
        }
        return replace(self, context=self.context | removed)

    def completed(
        self, columns: Mapping[str, Column], people: People, names: Collection[str] | None = None
    ) -> dict[str, Column]:
        """`columns` and the terms that they lack: all, or those among `names`."""
        found = dict(columns)
        for name, term in self.terms.items():
            if name not in found and (names is None or name in names):
                if name in self.pooled:
                    raise ValueError(
                        f"The values inside {name} depend on the other rows, so they would change "
                        "their meaning in another history. Add them to the data as a column."
                    )
                used = {n for side in term.sides for f in side.factors.values() for n in f.called}
                context = {
                    n: opened(self.context[n]) for n in self.context.keys() & {*used, *term.names}
                }
                found[name] = term.column(name, found, people, context)
        return found

    def _column(self, data: pd.DataFrame, name: str) -> Column:
        series = named_column(data, name)
        if name in self.codings:
            return np.array([0.0, 1.0, np.nan])[self.codings[name].encode(name, series)]
        if name == self.time:
            codes, periods = pd.factorize(sortable(series), sort=True)
            if (labels := period_labels(periods)) is not None:
                return pd.Categorical.from_codes(codes, labels, ordered=True)
        operands = (term.factor for term in self.terms.values())
        return clean_column(name, series, reading_of(name, operands))

    def prepared(self, data: pd.DataFrame, needed: list[str], treatment: str) -> pd.DataFrame:
        """New rows, with the `needed` columns as in the fit. A term may be a column already."""
        added = {
            name: self._column(data, name)
            for name in needed
            if name != treatment and name in (*self.codings, self.time)
        }
        if lacking := [name for name in needed if name in self.terms and name not in data.columns]:
            if not {self.id, self.time} <= set(data.columns):
                raise ValueError(
                    f"To work out {lacking[0]}, the new rows need whole histories, with the "
                    f"columns {self.id!r} and {self.time!r}. Or give it as a column named "
                    f"{lacking[0]!r}."
                )
            panel = Panel.of(data, self.id, self.time, np.arange(len(data)))
            panel.refuse_gaps(np.ones(len(data), dtype=bool))
            order, people = panel.by_period()
            rows = panel.positions[order]
            read = reached(lacking, {n: t for n, t in self.terms.items() if n not in data.columns})
            known = [name for name in read if name in data.columns]
            found = self.completed({n: self._column(data, n)[rows] for n in known}, people, read)
            added |= {name: found[name][np.argsort(rows)] for name in lacking}
        return data.assign(**added)
