"""A column whose file states its type keeps that type."""

import numpy as np
import pandas as pd

from . import cells
from .convert import convert
from .values import EXACT, ColumnRequest, as_factor, as_numbers, as_strings

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


def keep_type(column: pd.Series, request: ColumnRequest) -> pd.Series:
    """Apply the codes for missing, and choose the dtype in which a model reads a column rightly."""
    holds = pd.api.types.infer_dtype(column)
    is_boxed = column.dtype == object
    # As floats, long identifiers would run together.
    is_long = holds == "integer" and is_boxed and column.dropna().abs().max() >= EXACT
    if holds == "string" or is_long:
        return _text(column, request)
    if column.isna().all() and not request.is_text:
        return pd.Series(np.nan, column.index)
    if holds in _NUMBERS:
        column = as_numbers(column.to_numpy(dtype=float if is_boxed else None), request)
    elif holds == "categorical":
        levels = column.cat.categories
        column = column.cat.remove_categories(levels[keep_type(pd.Series(levels), request).isna()])
    elif holds == "boolean":
        column = column.astype("boolean" if column.hasnans else bool)
    elif request.missing:
        column = column.mask(column.astype(str).str.removesuffix(" 00:00:00").isin(request.missing))
    return _text(column, request) if request.is_text else column


def _text(column: pd.Series, request: ColumnRequest) -> pd.Series:
    codes, levels = pd.factorize(column)
    texts = np.array([*map(cells.as_text, levels.tolist()), ""], dtype=object)
    values = as_strings(texts, request.are_missing(texts) | (texts == ""), codes)
    numbers = list(filter(cells.is_number, texts))
    # To state a decimal mark is to say that the text which has one is numbers.
    marked = (text for text in numbers if "." in text or "," in text)
    if request.mark and not request.is_text and any(cells.number(x, request.mark) for x in marked):
        return convert(values.astype("category").set_axis(values.index + 1), request)
    return as_factor(values) if numbers or request.is_text else values
