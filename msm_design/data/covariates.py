"""The covariates as the user should see them: for balance, and in notes on how they were read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.arrays import Array
from ..support.messages import listing
from ..support.notes import Note
from .columns import Column, as_number, looks_missing, tidy
from .encoder import Encoder
from .levels import Category, labels_of, level_text, value_labels
from .limits import MOST_COLUMNS
from .privacy import is_identifier
from .term_matrix import TermMatrix
from .terms import Factor, Side


def balance_covariates(
    encoder: Encoder, matrix: TermMatrix, columns: Mapping[str, Column]
) -> dict[str, Array]:
    """What balance is judged on: each variable, every level of a factor, then the other terms."""
    factors = encoder.side.factors.values()
    built = dict(zip(matrix.names, matrix.values.T, strict=True))
    covariates: dict[str, Array] = {}
    for name in encoder.columns:
        column = columns[name]
        if is_identifier(column) and not encoder.side.is_variable(name):
            continue
        if isinstance(column, pd.Categorical) or any(f.categorized == name for f in factors):
            codes, levels = pd.factorize(column, sort=True)
            for code, level in list(enumerate(levels))[len(levels) == 2 :]:
                covariates[f"{name}[{level_text(level)}]"] = codes == code
        else:
            # A raw column may be the user's own memory, which can change before balance is read.
            covariates[name] = built[name] if name in built else column.copy()
    shown = {factor.label for factor in factors if factor.variable}
    for term, at in matrix.terms.items():
        if term != "1" and term not in shown and term.strip("`") not in shown:
            covariates |= {matrix.names[i]: built[matrix.names[i]] for i in at}
    return covariates


def reading_notes(
    name: str, series: pd.Series, column: Column, uses: Sequence[Factor]
) -> Iterator[Note]:
    """Where the model's `column` may not be what the user meant by `series`."""
    is_plain = any(factor.plain for factor in uses)
    if isinstance(column, pd.Categorical):
        if any(factor.variable for factor in uses) or not is_identifier(column):
            yield from _notes_on_levels(name, series, column.categories, is_plain)
    elif series.dtype.kind in "OU" and pd.api.types.infer_dtype(series) == "string":
        text = f"{name!r} holds numbers written as text, and was read as numbers."
        yield Note(text, f"If they are codes, write C({name}).")
    elif is_plain and (labels := value_labels(series)):
        codes = np.unique(column)
        if len(codes) > 2 and (texts := labels_of(codes.tolist(), labels)):
            text = f"{name!r} has the value labels {listing(texts, 4)}, but enters as a number."
            yield Note(text, f"If it holds categories, write C({name}).", ValueWarning)


def _notes_on_levels(
    name: str, series: pd.Series, levels: pd.Index, is_plain: bool
) -> Iterator[Note]:
    if len(levels) > MOST_COLUMNS:
        return
    folded = pd.Series([str(level).casefold() for level in levels])
    if len(twins := levels[folded.duplicated(keep=False)]):
        text = f"The levels {listing(twins)} of {name!r} differ only in letter case."
        yield Note(text, "They count as different levels.", ValueWarning)
    if blanks := [level for level in levels if looks_missing(level)]:
        text = f"{listing(blanks)} counts as a level of {name!r}."
        yield Note(text, "If it means a missing value, replace it with None.", ValueWarning)
    if isinstance(series.dtype, pd.CategoricalDtype):
        kept = {*folded}
        unused = [v for v in series.cat.categories if str(tidy(v)).casefold() not in kept]
        if unused := [level for level in unused if not looks_missing(level)]:
            yield Note(f"Dropped from {name!r} as unused: the categories {listing(unused)}.")
    elif is_plain and len(levels) > 2 and None not in map(as_number, levels):
        text = f"{name!r} holds whole numbers written as text, and was read as categories."
        yield Note(text, "If it is a measurement, convert it with pd.to_numeric.")


def categories_of(sides: Iterable[Side], columns: Mapping[str, Column]) -> dict[str, Category]:
    """The variables that enter these formulas as they are, and have a few levels."""
    found = {}
    for factor in (factor for side in sides for factor in side.factors.values()):
        if (name := factor.variable) is not None and name in columns and name not in found:
            is_factor = bool(factor.categorized) or isinstance(columns[name], pd.Categorical)
            found[name] = Category.of(columns[name], is_factor)
    return {name: category for name, category in found.items() if category}
