"""Options that hold a number for each row, given as an expression such as ``days / 365.25``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from ..support.spelling import refusal
from .columns import as_floats, clean_column, complete_in, is_missing, select
from .encoder import Encoder
from .rows import named_column
from .terms import Side, parse, reading_of

NUMERIC_OPTIONS = ("status", "entry", "exposure", "offset", "sampling_weights", "scores")


def as_expression(option: str, text: object) -> Side | None:
    """None for what can only be a column's name. A column of that very name still comes first."""
    if option not in NUMERIC_OPTIONS or not isinstance(text, str) or text.isidentifier():
        return None
    try:
        side = parse(option, f"I({text}) ~ 1", "")[0]
    except ValueError:
        return None
    return side if side and side.names else None


def evaluate_expression(
    side: Side, text: str, data: pd.DataFrame, rows: Array, scope: Mapping[str, Any]
) -> pd.Series:
    """Its values in `rows`. They are missing in the others, and wherever a column of it is."""
    encoder = Encoder.for_data(side, data, scope)
    if not encoder.columns:
        raise refusal(f"``{side.option}={text!r}`` must use a column of the data.")
    columns = {
        name: clean_column(
            name, named_column(data, name).iloc[rows], reading_of(name, side.factors.values())
        )
        for name in encoder.columns
    }
    known = complete_in(columns.values())
    complete = {name: select(column, known) for name, column in columns.items()}
    computed = clean_column(text, encoder.left_column(complete, int(known.sum())))
    if is_missing(computed).any():
        raise refusal(
            f"``{side.option}={text!r}`` is undefined in {is_missing(computed).sum():,} rows. "
            "Correct those values, or change the expression (a log needs positive values)."
        )
    values = np.full(len(data), np.nan)
    values[rows[known]] = as_floats(f"``{side.option}={text!r}``", computed)
    return pd.Series(values, data.index)
