"""Numbers and DataFrames become formatted cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from .content import Table

# Two numbers this close differ only by a solver's tolerance.
_NOISE = 1e-8


def format_number(value: Any, digits: int = 4) -> str:
    """Round to `digits` significant digits, but never within the whole part.

    Trailing zeros are dropped, a missing value is blank, and text is left as it is.
    """
    if _is_missing(value):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    number = float(value) + 0.0  # Turns -0.0 into 0.0.
    if not 1e-6 <= abs(number) < 1e15:
        return f"{number:.{digits}g}"
    exponent = int(f"{number:.{digits - 1}e}".partition("e")[2])
    text = f"{number:,.{max(digits - 1 - exponent, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def digits_apart(value: float, others: Iterable[float], digits: int, blur: float) -> int:
    """Enough significant digits that no distance from `others` changes by the share `blur`."""
    gaps = [gap for other in others if (gap := abs(value - other)) > _NOISE * abs(other)]
    allowed = blur * min(gaps, default=math.inf)
    while digits < 15 and abs(rounded(value, digits) - value) > allowed:
        digits += 1
    return digits


def format_apart(value: float, others: Iterable[float], digits: int = 4) -> str:
    """With enough digits that the value's distance from each of `others` shows to within 1%."""
    return format_number(value, digits_apart(value, others, digits, 0.01))


def frame_table(
    frame: pd.DataFrame,
    *,
    caption: str = "",
    formats: Mapping[str, str] | None = None,
    marked: int | None = None,
) -> Table:
    """Format a DataFrame, with each level of its index as a leading column.

    `formats` holds format specs, such as ``".3f"``, by the name of a column or index level.
    `marked` is the position of a row to emphasise.
    """
    if marked is not None and not 0 <= marked < len(frame):
        raise ValueError(f"marked is {marked}, but the table has {len(frame)} rows.")
    specs: Mapping[Any, str] = formats or {}
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [*((level.name, level) for level in levels), *frame.items()]
    cells = [[_cell(value, specs.get(name)) for value in values] for name, values in columns]
    header = ["" if name is None else str(name) for name, _ in columns]
    return Table(header, [list(row) for row in zip(*cells, strict=True)], caption, marked)


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _cell(value: Any, spec: str | None) -> str:
    if spec is None or _is_missing(value) or isinstance(value, str):
        return format_number(value)
    if spec.endswith("d"):
        # One gap turns a column of counts into floats.
        spec = spec[:-1] + ".0f"
    return re.sub(r"^-(?=[0.]+%?$)", "", format(value, spec))
