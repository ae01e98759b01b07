"""Numbers and text in the types that are returned, with the user's codes for missing applied."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import number

EXACT = 2**53
_ZERO_FRACTION = re.compile(r"(?<=\d)[.,]0{1,2}$")


@dataclass(frozen=True)
class ColumnRequest:
    """What the user asked of one column. It `is_chosen` if they named the columns to read."""

    name: str
    missing: set[str]
    is_text: bool
    mark: str | None
    is_chosen: bool = False

    def are_missing(self, texts: Iterable[str]) -> NDArray[np.bool_]:
        """Which texts are among the codes for missing, where 99 and 99.0 are one code."""
        codes = {_ZERO_FRACTION.sub("", code) for code in self.missing}
        return np.array([bool(codes) and _ZERO_FRACTION.sub("", t) in codes for t in texts], bool)


def as_numbers(values: NDArray[Any], request: ColumnRequest, n_bytes: int = 8) -> pd.Series:
    """Apply the codes for missing, and give 12 and 12.0 the same type."""
    for text in request.missing:
        code = number(text, (request.mark or ",") if "," in text else ".")
        if code is not None and (hits := _equal_as_stored(values, code, n_bytes)).any():
            values = np.where(hits, np.nan, values)
    has_fractions = values.dtype.kind == "f" and not is_whole(values)
    kind = "float64" if has_fractions else "uint64" if values.dtype == np.uint64 else "int64"
    return pd.Series(values.astype(kind, copy=False), copy=False)


def is_whole(values: NDArray[Any]) -> bool:
    """Whether integers would hold these floats exactly."""
    pieces = np.array_split(values, len(values) // 2**14 + 1)  # A fraction ends the search early.
    return all(((x == np.trunc(x)) & (np.abs(x) < np.float64(EXACT))).all() for x in pieces)


def _equal_as_stored(values: NDArray[Any], code: float, n_bytes: int) -> NDArray[np.bool_]:
    """Single precision, SAS's short numbers and SPSS's base 30 all hold 99.9 as something else."""
    if (hits := values == code).any() or values.dtype.kind != "f":
        return hits
    with np.errstate(over="ignore"):
        if np.array_equal(values.astype(np.float32), values, equal_nan=True):
            hits = values == np.float32(code)
    precision = 2.0 ** (12 - 8 * min(n_bytes, 7)) if code % 1 else 0
    return hits | np.isclose(values, code, rtol=precision, atol=0)


def as_strings(texts: NDArray[Any], absent: NDArray[np.bool_], codes: NDArray[Any]) -> pd.Series:
    """The text that each code stands for."""
    levels = pd.Series(np.where(absent, np.array(np.nan, dtype=object), texts))
    return pd.Series(levels.array.take(codes), copy=False)


def as_factor(values: pd.Series) -> pd.Series:
    """Text as a categorical, since a model would take many digit strings for measurements."""

    def rank(level: str) -> tuple[bool, float, str]:
        value = number(level, ".")
        return value is None, value or 0.0, level

    return pd.Series(pd.Categorical(values, sorted(values.dropna().unique(), key=rank)))
