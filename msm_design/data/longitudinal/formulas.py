"""The formulas of a longitudinal analysis, and the columns of the data that they read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...spec.longitudinal import LongSpec, Timing
from ...support.spelling import refusal
from ..encoder import Encoder
from ..from_formulas import Formulas
from ..history.history_terms import HistoryTerm, reached, with_stand_ins
from ..history.panel import refuse_wide_data


class LongFormulas(Formulas):
    """Its sides hold stand-ins for the calls in `terms`."""

    def __init__(
        self, formula: str, propensity: str, spec: LongSpec, context: Mapping[str, Any] | None
    ) -> None:
        more = {} if spec.adherence is None else {"adherence": spec.adherence}
        super().__init__(formula, propensity, spec.common, context, more)
        assert self._left is not None
        self.long = spec
        self.terms: dict[str, HistoryTerm] = {}
        self.left = with_stand_ins(self._left, self.terms, self.scope)
        self.left_terms = list(self.terms)
        if self.terms and spec.timing is Timing.EVENT:
            raise ValueError("An event cannot be written with lag, cumsum or first. Add a column.")
        self.sides = {
            option: with_stand_ins(side, self.terms, self.scope)
            for option, side in self._sides.items()
        }
        for option, side in self._expressions.items():
            calls: dict[str, HistoryTerm] = {}
            with_stand_ins(side, calls, self.scope)
            if calls:
                raise refusal(f"``{option}`` cannot use {min(calls)}. Add a column to the data.")
        operands = [side for term in self.terms.values() for side in term.sides]
        sides = [self.left, *self.sides.values(), *operands]
        self._factors = [factor for side in sides for factor in side.factors.values()]

    @property
    def texts(self) -> dict[str, str]:
        """What each option that takes a formula, or names the layout of the data, was given."""
        long = self.long
        named = {"id": long.id, "time": long.time, "assigned": long.assigned}
        return self._texts | {option: name for option, name in named.items() if name}

    def resolved(self, data: pd.DataFrame) -> tuple[Encoder, dict[str, Encoder], dict[str, Any]]:
        """Encoders for the left side and the right ones, and the objects that the calls use."""
        refuse_wide_data(data, self.lacking(data), self.long.id, self.long.time)
        extended = data.copy(deep=False)
        for name in self.terms:
            extended[name] = False
        context: dict[str, Any] = {}
        for operand, fill in (term.sides for term in self.terms.values()):
            context |= operand.resolve(extended, self.scope)[1]
            constants = [n for n in fill.names if n not in extended and fill.is_variable(n)]
            if constants and constants[0] in self.scope:
                context[constants[0]] = self.scope[constants[0]]
            else:
                context |= fill.resolve(extended, self.scope)[1]
        encoders = {
            option: Encoder.for_data(side, extended, self.scope)
            for option, side in self.sides.items()
        }
        return Encoder.for_data(self.left, extended, self.scope), encoders, context

    def data_columns(self, encoder: Encoder, context: Mapping[str, Any], data: Any) -> list[str]:
        """Those that a side reads, within its calls too."""
        names = reached(encoder.columns, self.terms)
        return [n for n in names if n not in self.terms and n not in context and n in data.columns]

    def uses_on_right(self, name: str) -> bool:
        return any(name in reached(side.names, self.terms) for side in self.sides.values())

    def measures(
        self, data: pd.DataFrame, rows: Any
    ) -> tuple[dict[str, str], dict[str, pd.Series]]:
        """The name under which any exposure and offset stand, and their columns by that name."""
        series: dict[str, pd.Series] = {}
        return self._per_row_series(data, rows, series), series
