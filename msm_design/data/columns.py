"""A column of any dtype becomes float64, or a categorical; either marks missing values as NaN."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from ..equations.arrays import Array
from ..support.messages import listing
from ..support.spelling import refusal
from .limits import MOST_COLUMNS

Column: TypeAlias = Array | pd.Categorical
# How to read text: by its looks; as "codes", never measurements; or "verbatim", which also keeps
# the spellings of yes and no apart.
Reading: TypeAlias = Literal["auto", "codes", "verbatim"]

_NO = frozenset({"no", "n", "false", "f"})
_YES = frozenset({"yes", "y", "true", "t"})
# What programs write for a missing value.
_EMPTY = frozenset({"", ".", "nan", "NaN", "NaT", "<NA>", "#N/A"})
# Missing only among numbers or yes/no answers: in other text, "NA" may be a category.
_BLANKS = frozenset({"na", "n/a", "nan", "<na>", "#n/a", "null", "nat"})
_GRADE = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?(\+|[a-cA-C]|[-–] ?\d+)")
_DRESSED_NUMBER = re.compile(r"[-+−<>$€£ ]*\d[\d.,'\s]*[%$€£]?")
# Whole numbers written as text are codes up to this many levels, and a measurement beyond.
_MOST_CODES = 12


def yes_or_no(value: object) -> bool | None:
    """What a spelling of yes or no says; None for anything else."""
    word = str(value).strip().casefold()
    return True if word in _YES else False if word in _NO else None


def are_answers(words: Iterable[object]) -> bool:
    """Whether every word spells yes or no. Beside Y and N, an F more likely means "former"."""
    folded = {str(word).strip().casefold() for word in words}
    is_mixed = folded & {"t", "f"} and folded & {"y", "n", "yes", "no"}
    return folded <= _YES | _NO and not is_mixed


def looks_missing(level: object) -> bool:
    return isinstance(level, str) and (level in _EMPTY or level.casefold() in _BLANKS)


def tidy(level: Any) -> Any:
    """A level as a plain Python value, without padding; None if it stands for a missing one."""
    if isinstance(level, np.generic) and level.dtype.kind not in "mM":
        level = level.item()
    if isinstance(level, bytes):
        level = level.decode("utf-8", "backslashreplace")
    if isinstance(level, str):
        return None if level.strip() in _EMPTY else level.strip()
    return int(level) if isinstance(level, float) and level.is_integer() else level


def as_number(value: object) -> float | None:
    if not isinstance(value, Real | Decimal | np.bool_ | str) or "_" in str(value):
        return None
    try:
        return float(value)
    except ValueError:
        return None


def clean_column(name: str, series: pd.Series, reading: Reading = "auto") -> Column:
    """Numbers in any dtype become floats, and text a categorical with trimmed levels.

    The result may share memory with `series`.
    """
    dtype = series.dtype
    if dtype.kind in "mMc":
        raise _unsupported(name, dtype)
    if dtype == np.float64:
        return series.to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        codes, levels = series.cat.codes.to_numpy(), dtype.categories
    elif types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype):
        return series.to_numpy(dtype=float, na_value=np.nan)
    else:
        try:
            codes, levels = pd.factorize(series.to_numpy(dtype=object))
        except TypeError:
            raise _unsupported(name, "lists or other containers") from None
        if len(levels) > MOST_COLUMNS and _is_free_text(levels):
            # Most likely an identifier, which should not be read value by value before its refusal.
            recode, texts = pd.factorize(np.array([tidy(level) for level in levels], dtype=object))
            return pd.Categorical.from_codes(np.append(recode, -1)[codes], texts)
    return _from_levels(name, series, codes, [tidy(level) for level in levels], reading)


def _is_free_text(levels: Array) -> bool:
    if types.infer_dtype(levels) != "string":
        return False
    return all(as_number(v) is None and not _DRESSED_NUMBER.fullmatch(v) for v in levels[:100])


def _unsupported(name: str, found: object) -> TypeError:
    return TypeError(
        f"Column {name!r} holds {found}, which a model cannot use. "
        "Turn it into numbers (for a date, days since a fixed day) or text."
    )


def _from_levels(
    name: str, series: pd.Series, codes: Array, levels: list[Any], reading: Reading
) -> Column:
    # The user made the column categorical, in this order of levels.
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    used = [levels[code] for code in np.unique(codes[codes >= 0]) if levels[code] is not None]
    filled = [level for level in used if not looks_missing(level)]
    words = [level for level in filled if as_number(level) is None]
    merged = {level: level for level in filled}

    if not words:
        are_codes = reading != "auto" and all(isinstance(level, str) for level in filled)
        if not (declared or are_codes) and _are_measurements(filled):
            numbers = [as_number(level) if level in merged else None for level in levels]
            return np.array([*numbers, None], dtype=float)[codes]
    elif not are_answers(words):
        merged = {level: level if declared else _as_text(name, level) for level in used}
        if not declared and reading == "auto":
            _refuse_mistyped_numbers(name, series, codes, levels, words, len(filled))
    elif reading != "verbatim":
        spelling = {yes_or_no(word): word for word in sorted(words)}
        merged = {level: spelling.get(yes_or_no(level), level) for level in filled}
        if len(words) < len(filled) and all(as_number(v) in (0, 1, None) for v in filled):
            merged = {v: "yes" if as_number(v) or yes_or_no(v) else "no" for v in filled}

    categories = list(dict.fromkeys(merged.values()))
    if not declared:
        categories.sort(key=_natural_order)
    place = {level: code for code, level in enumerate(categories)}
    recode = np.array([*(place.get(merged.get(level), -1) for level in levels), -1])
    return pd.Categorical.from_codes(recode[codes], categories, declared and series.dtype.ordered)


def _natural_order(level: object) -> tuple[bool, float, str]:
    """Numbers by value, so that a dose of "5" precedes "10" as it does in a numeric column."""
    number = None if looks_missing(level) else as_number(level)
    return number is None, number or 0.0, str(level)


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


def _refuse_mistyped_numbers(
    name: str, series: pd.Series, codes: Array, levels: list[Any], words: list[Any], n_levels: int
) -> None:
    odd = set(words)
    is_word = np.array([level in odd for level in levels] + [False])[codes]
    n_dressed = sum(bool(_DRESSED_NUMBER.fullmatch(str(word))) for word in words)
    n_numbers = n_levels - len(words) + n_dressed
    many_numbers = n_numbers > _MOST_CODES and n_numbers > 4 * (len(words) - n_dressed)
    are_grades = all(_GRADE.fullmatch(str(word)) for word in words)
    if many_numbers or (is_word.mean() <= 0.02 and len(words) < n_levels and not are_grades):
        raise refusal(
            f"Column {name!r} holds numbers, but also the text {listing(words)}, first in row "
            f"{listing(series.index[is_word][:1])}. Write plain numbers, or make the value "
            "missing. If the column holds categories, convert it with ``.astype('category')``."
        )


def is_missing(column: Column) -> Array:
    return np.asarray(pd.isna(column))


def complete_in(columns: Iterable[Column]) -> Array:
    """The rows that have a value in every one of the columns."""
    return ~np.any([is_missing(column) for column in columns], axis=0)


def select(column: Column, rows: Array | slice) -> Column:
    chosen = column[rows]
    return chosen.remove_unused_categories() if isinstance(chosen, pd.Categorical) else chosen


def as_floats(name: str, column: Column, remedy: str = "Give numbers.") -> Array:
    """The column's numbers, which must be finite where they are not missing."""
    if isinstance(column, pd.Categorical):
        numbers = [as_number(level) for level in column.categories]
        if None in numbers:
            raise refusal(f"{name} holds {listing(column.categories)}. {remedy}")
        column = np.array([*numbers, None], dtype=float)[column.codes]
    n_infinite = np.count_nonzero(np.isinf(column))
    if n_infinite:
        raise refusal(f"{name} is infinite in {n_infinite:,} rows. Correct or remove them.")
    return column
