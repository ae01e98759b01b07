"""A column of any dtype becomes float64, or a categorical; either marks missing values as NaN."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from ..equations.matrices import Array
from ..support.messages import listing

Column: TypeAlias = Array | pd.Categorical

_NO = frozenset({"no", "n", "false", "f"})
_YES = frozenset({"yes", "y", "true", "t"})
# Missing only among numbers or yes/no answers: in other text, "NA" or "None" may be a category.
_BLANKS = frozenset({".", "na", "n/a", "nan", "<na>", "#n/a", "null", "nat"})
# Whole numbers written as text are codes up to this many levels, and a measurement beyond.
_MOST_CODES = 12


def yes_or_no(value: object) -> bool | None:
    """What a spelling of yes or no says; None for anything else."""
    word = str(value).strip().casefold()
    return True if word in _YES else False if word in _NO else None


def as_number(value: object) -> float | None:
    if not isinstance(value, Real | Decimal | np.bool_ | str) or "_" in str(value):
        return None
    try:
        return float(value)
    except ValueError:
        return None


def clean_column(name: str, series: pd.Series) -> Column:
    """Numbers in any dtype become floats, and text a categorical with trimmed levels."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_levels(name, series, series.cat.codes.to_numpy(), list(dtype.categories), True)
    if dtype.kind in "mMc":
        raise _unsupported(name, dtype)
    if dtype == np.float64:
        return series.to_numpy()
    if types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype):
        return series.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, levels = pd.factorize(series.to_numpy(dtype=object))
    except TypeError:
        raise _unsupported(name, "lists or other containers") from None
    return _from_levels(name, series, codes, list(levels), False)


def _unsupported(name: str, found: object) -> TypeError:
    return TypeError(
        f"Column {name!r} holds {found}, which a model cannot use. "
        "Turn it into numbers (for a date, days since a fixed day) or text."
    )


def _from_levels(
    name: str, series: pd.Series, codes: Array, levels: list[Any], declared: bool
) -> Column:
    """`declared` means that the user made the column categorical, in this order of levels."""
    levels = [_tidy(level) for level in levels]
    used = [levels[code] for code in np.unique(codes[codes >= 0]) if levels[code] != ""]
    filled = [level for level in used if str(level).casefold() not in _BLANKS]
    words = [level for level in filled if as_number(level) is None]

    if words and all(yes_or_no(word) is not None for word in words):
        spelling = {yes_or_no(word): word for word in sorted(words)}
        merged = {level: spelling.get(yes_or_no(level), level) for level in filled}
        if len(words) < len(filled) and all(as_number(v) in (0, 1, None) for v in filled):
            merged = {v: "yes" if as_number(v) or yes_or_no(v) else "no" for v in filled}
    elif not words:
        merged = {level: level for level in filled}
        if not declared and _are_measurements(filled):
            numbers = [as_number(level) if level in merged else None for level in levels]
            return np.array([*numbers, None], dtype=float)[codes]
    else:
        merged = {level: level for level in used}
        if not declared:
            _refuse_stray_words(name, series, codes, levels, words, len(filled))
            merged = {level: _as_text(name, level) for level in used}

    categories = list(dict.fromkeys(merged.values()))
    if not declared:
        categories.sort(key=str)
    place = {level: code for code, level in enumerate(categories)}
    recode = np.array([*(place.get(merged.get(level), -1) for level in levels), -1])
    return pd.Categorical.from_codes(recode[codes], categories)


def _tidy(level: Any) -> Any:
    if isinstance(level, bytes):
        level = level.decode("utf-8", "backslashreplace")
    return level.strip() if isinstance(level, str) else level


def _are_measurements(levels: list[Any]) -> bool:
    text = [level for level in levels if isinstance(level, str)]
    if any(level[0] == "0" and level[1:2].isdigit() for level in text):
        return False
    is_code = [level.lstrip("+-").isdigit() for level in text]
    return len(text) < len(levels) or len(levels) > _MOST_CODES or not all(is_code) or not text


def _as_text(name: str, level: object) -> str:
    if hasattr(level, "isoformat"):
        raise _unsupported(name, "dates or times")
    return str(level)


def _refuse_stray_words(
    name: str, series: pd.Series, codes: Array, levels: list[Any], words: list[Any], n_levels: int
) -> None:
    odd = set(words)
    is_word = np.array([level in odd for level in levels] + [False])[codes]
    n_numbers = n_levels - len(words)
    many_numbers = n_numbers > _MOST_CODES and n_numbers > 4 * len(words)
    if many_numbers or (n_numbers and is_word.mean() <= 0.02):
        raise ValueError(
            f"Column {name!r} holds numbers, but also {listing(words)}, first in row "
            f"{listing(series.index[is_word][:1])}. Correct the value or make it missing. "
            "If the column holds categories, convert it with .astype('category')."
        )


def is_missing(column: Column) -> Array:
    return np.asarray(pd.isna(column))


def select(column: Column, rows: Array | slice) -> Column:
    chosen = column[rows]
    return chosen.remove_unused_categories() if isinstance(chosen, pd.Categorical) else chosen


def as_floats(name: str, column: Column, remedy: str = "Give numbers.") -> Array:
    """The column's numbers, which must be finite where they are not missing."""
    if isinstance(column, pd.Categorical):
        numbers = [as_number(level) for level in column.categories]
        if None in numbers:
            raise ValueError(f"{name} holds {listing(column.categories)}. {remedy}")
        column = np.array([*numbers, None], dtype=float)[column.codes]
    n_infinite = np.count_nonzero(np.isinf(column))
    if n_infinite:
        raise ValueError(f"{name} is infinite in {n_infinite:,} rows. Correct or remove them.")
    return column
