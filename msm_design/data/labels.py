"""The words that a data file gave its columns and their codes."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from .columns import as_number, tidy
from .levels import value_labels


@dataclass(frozen=True)
class Labels:
    """`columns` names every column that a model reads, with its label or else "".

    `levels` holds, by column, the label of each code. Codes are written as `level_key` does.
    """

    columns: dict[str, str] = field(default_factory=dict)
    levels: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, series: Mapping[str, pd.Series], with_levels: Collection[str]) -> Labels:
        """Only the columns `with_levels` keep their codes' labels, since others may name people."""
        levels = {
            name: {level_key(code): str(text) for code, text in value_labels(column).items()}
            for name, column in series.items()
            if name in with_levels and pd.api.types.infer_dtype(column) != "boolean"
        }
        return cls(
            {name: _column_label(column) for name, column in series.items()},
            {name: found for name, found in levels.items() if found},
        )


def level_key(level: object) -> str:
    """One spelling for a code, however it is stored: 1, 1.0, "1" and True are all "1"."""
    text = str(tidy(level))
    number = as_number({"True": "1", "False": "0"}.get(text, text))
    return text if number is None else f"{number:.15g}"


def _column_label(series: pd.Series) -> str:
    """A Series inherits its frame's `attrs`."""
    by_column = series.attrs.get("variable_labels")
    label = by_column.get(series.name) if isinstance(by_column, Mapping) else None
    return " ".join(label.split()) if isinstance(label, str) else ""
