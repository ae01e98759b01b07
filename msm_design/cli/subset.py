"""Conditions such as ``age>=65``, which are compared and never evaluated."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.columns import as_number
from ..readers.cells import tidy
from ..support.messages import listing, warn

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*(`[^`]+`|[^<>=!]+?)\s*(==|!=|<=|>=|=|<|>)\s*(\S.*?)\s*")


class Condition(NamedTuple):
    column: str
    relation: str
    value: str

    @classmethod
    def from_text(cls, text: str) -> Condition:
        if not (parts := _CONDITION.fullmatch(text)):
            raise ValueError(f"--subset needs a condition like 'sex=F' or 'age>=65', not {text!r}.")
        value = re.sub(r"""^(["'])([^"']*)\1$""", r"\2", parts[3])
        return cls(parts[1].strip("`"), parts[2].replace("==", "="), tidy(value))

    def holds(self, data: pd.DataFrame) -> pd.Series:
        column = data[self.column]
        if self.relation not in _ORDERS:
            labels = data.attrs["value_labels"].get(self.column, {})
            is_level = column.isin([self._level(column, labels)])
            return is_level if self.relation == "=" else ~is_level
        bound = as_number(self.value)
        if bound is None or column.dtype.kind not in "iuf":
            raise ValueError(
                f"--subset compares {self.column!r} with {self.value!r} by {self.relation}, so "
                "both must be numbers. Give one condition a flag, and use = or != for text."
            )
        return _ORDERS[self.relation](column, _as_stored(bound, column))

    def _level(self, column: pd.Series, labels: dict[Any, str]) -> Any:
        """The one level that the value names. A misspelt one must not pass for "nobody"."""
        levels = column.dropna().unique().tolist()
        texts = [(level, str(level)) for level in levels] + list(labels.items())
        alike = {level for level, text in texts if text.casefold() == self.value.casefold()}
        found = {level for level, text in texts if text == self.value} or alike
        if not found and (number := as_number(self.value)) is not None:
            number = _as_stored(number, column)
            found = {level for level in levels if as_number(level) == number}
        if len(found) != 1:
            shown = [f"{v} ({labels[v]})" if v in labels else v for v in found or levels]
            raise ValueError(
                f"--subset asks for {self.value!r} in {self.column!r}, which "
                f"{'could be' if found else 'holds only'} {listing(shown)}. Give one of those."
            )
        if others := alike - found:
            text = f"--subset takes {self.value!r} in {self.column!r} to differ from"
            warn(f"{text} {listing(others)}.", ValueWarning)
        return found.pop()


def _as_stored(number: float, column: pd.Series) -> float:
    """A file's single-precision 0.1 lies above 0.1, and would fall on the wrong side of it."""
    if column.dtype.kind != "f":
        return number
    values = column.dropna().to_numpy(dtype=float)
    with np.errstate(over="ignore"):
        is_single = (values % 1 != 0).any() and (values.astype(np.float32) == values).all()
        return float(np.float32(number)) if is_single else number


def select_rows(conditions: Sequence[Condition], data: pd.DataFrame) -> pd.Series:
    """A mask. Several ``=`` on one column are alternatives; everything else must all hold."""
    kept = pd.Series(True, data.index)
    for name in dict.fromkeys(condition.column for condition in conditions):
        own = [condition for condition in conditions if condition.column == name]
        masks = [condition.holds(data) for condition in own if condition.relation != "="]
        if alternatives := [
            condition.holds(data) for condition in own if condition.relation == "="
        ]:
            masks.append(pd.concat(alternatives, axis=1).any(axis=1))
        kept &= pd.concat([*masks, data[name].notna()], axis=1).all(axis=1)
        if n_missing := data[name].isna().sum():
            warn(f"--subset leaves out {n_missing:,} rows where {name!r} is missing.", ValueWarning)
    if not kept.any():
        raise ValueError("No row meets every condition of --subset. Loosen them.")
    return kept
