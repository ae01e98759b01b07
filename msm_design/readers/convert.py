"""A column of cells becomes numbers, booleans or text."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msm_design.readers import cells

EXACT = 2**53
_FEW_LEVELS = 12
_CODE = re.compile(r"[A-Z]{1,3}[-_.]?\d[\w.-]*")
_GRADE = re.compile(r"[<>≤≥]=? ?\d+|\d+(?:[a-dA-D]\d?|\+| ?[-–] ?\d+| or more)")
_MEASUREMENT = re.compile(
    r"[-−(]?[<>≤≥~$€£¥]?=? ?[-−]?\d[\d., ']*(?:[-)*%$€£]|[a-zµμ°℃][^\d\s]*\d?| [^\d\s]+\d?)?"
)
_LEDGER_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_CURRENCY = re.compile(r" ?[$€£¥] ?")


@dataclass(frozen=True)
class Notation:
    """What is known of how a file writes numbers, and what it calls its rows."""

    stated: str | None = None
    seen: frozenset[str] = frozenset()
    comma_separated: bool = False
    row_word: str = "row"


@dataclass(frozen=True)
class _Column:
    """A column's distinct cells, which are judged once however often they occur."""

    name: str
    levels: list[Any]
    codes: NDArray[np.intp]
    rows: pd.Index
    row_word: str

    def refuse(self, flagged: NDArray[np.bool_], problem: str) -> ValueError:
        hits = np.flatnonzero(flagged[self.codes])
        more = f" (and {len(hits) - 1:,} more)" if len(hits) > 1 else ""
        cell = str(self.levels[self.codes[hits[0]]])[:60]
        return ValueError(
            f"Column {self.name!r} has {cell!r} in {self.row_word} {self.rows[hits[0]]}{more}, "
            + problem.replace("CELL", cell).replace("NAME", self.name)
        )


def convert(
    raw: pd.Series, name: str, notation: Notation, missing: set[str], as_text: bool
) -> pd.Series:
    """Give a column its type. The index of `raw` holds the row numbers for messages."""
    if raw.dtype.kind in "iuf" and not as_text:
        return _numeric(raw.to_numpy(), missing, notation)
    codes, distinct = pd.factorize(raw)
    levels = [cells.tidy(cell) if isinstance(cell, str) else cell for cell in distinct.tolist()]
    # The code of an empty cell is -1, which picks the last level.
    column = _Column(name, [*levels, ""], codes, raw.index, notation.row_word)
    texts = np.array([cells.as_text(cell) for cell in column.levels], dtype=object)
    absent = np.array([text in cells.MISSING or text in missing for text in texts])
    _refuse_errors(column, texts, absent)
    if not as_text:
        if not absent.all() and all(text.lower() in ("true", "false") for text in texts[~absent]):
            truth = np.array([text.lower() == "true" for text in texts])[codes]
            gaps = absent[codes]
            return pd.Series(pd.arrays.BooleanArray(truth, gaps) if gaps.any() else truth)
        values = _as_numbers(column, texts, absent, notation)
        if values is not None:
            return _numeric(values[codes], missing, notation)
    texts[absent] = np.nan
    return pd.Series(pd.Series(texts).array.take(codes % len(texts)))


def _numeric(values: NDArray[Any], missing: set[str], notation: Notation) -> pd.Series:
    """Apply the codes for missing, and give 12 and 12.0 the same type."""
    mark = notation.stated or ("," if notation.seen == {","} else ".")
    for code in missing:
        value = cells.number(code, mark if "," in code else ".")
        if value is not None and (hits := values == value).any():
            values = np.where(hits, np.nan, values)
    if values.dtype.kind == "f":
        whole = (values == np.trunc(values)).all() and (np.abs(values) < EXACT).all()
        return pd.Series(values.astype(np.int64 if whole else np.float64, copy=False))
    return pd.Series(values if values.dtype == np.uint64 else values.astype(np.int64, copy=False))


def _refuse_errors(column: _Column, texts: NDArray[Any], absent: NDArray[np.bool_]) -> None:
    broken = np.array([text in cells.ERRORS for text in texts]) & ~absent
    if not broken.any():
        return
    if (uncalculated := broken & (texts == cells.UNCALCULATED)).any():
        raise column.refuse(
            uncalculated,
            "a formula with no stored value. Recalculate the workbook in a spreadsheet program "
            "and save it.",
        )
    raise column.refuse(
        broken, 'a spreadsheet error. Correct it, or pass na_values=["CELL"] if it means missing.'
    )


def _as_numbers(
    column: _Column, texts: NDArray[Any], absent: NDArray[np.bool_], notation: Notation
) -> NDArray[np.float64] | None:
    """The value of each level, or None for a column of text."""
    absent = absent | np.array([text.lower() in cells.MISSING_NUMBER for text in texts])
    levels = column.levels
    if len(set(re.findall("[$€£¥]", "".join(texts)))) == 1:
        levels = [_CURRENCY.sub("", x) if isinstance(x, str) else x for x in levels]
    point = np.array([cells.number(cell, ".") for cell in levels], dtype=float)
    comma = np.array([cells.number(cell, ",") for cell in levels], dtype=float)
    point[absent] = comma[absent] = np.nan
    words = np.isnan(point) & np.isnan(comma) & ~absent
    if words.any():
        if _is_text(column, texts, words, ~words & ~absent):
            return None
        if all(map(_LEDGER_NEGATIVE.fullmatch, texts[words])):
            raise column.refuse(words, "which may be negative. Write it with a leading minus sign.")
        raise column.refuse(
            words,
            "which is not a plain number in a column of numbers. Correct it, or pass "
            'na_values=["CELL"] if it means missing, text_columns=["NAME"] if the column holds '
            "codes, or columns= to leave the column out.",
        )
    mark = notation.stated or _decimal_mark(column, point, comma, notation)
    values = point if mark == "." else comma
    if (unread := np.isnan(values) & ~absent).any():
        raise column.refuse(
            unread,
            f'which is not a number with decimal="{mark}". Correct it, or pass the right decimal=, '
            'or text_columns=["NAME"] if the column holds codes.',
        )
    # Long identifiers would run together as floats.
    huge = np.abs(values) >= EXACT
    if any(
        isinstance(levels[i], str)
        and texts[i].isdigit()
        and int(texts[i][:400]) != float(values[i])
        for i in np.flatnonzero(huge)
    ):
        return None
    return values


def _is_text(
    column: _Column, texts: NDArray[Any], words: NDArray[np.bool_], numbers: NDArray[np.bool_]
) -> bool:
    """Whether a column with words holds text or codes, and not spoilt numbers."""
    counts = np.bincount(column.codes % len(texts), minlength=len(texts))
    n_words, n_numbers = counts[words].sum(), counts[numbers].sum()
    with_units = sum(bool(_MEASUREMENT.fullmatch(text)) for text in texts[words])
    if n_words >= max(2, 0.1 * n_numbers):
        if words.sum() > 2 and all(_CODE.fullmatch(text) for text in texts[words]):
            return True
        if (words | numbers).sum() <= _FEW_LEVELS and all(map(_GRADE.fullmatch, texts[words])):
            return True
    if numbers.sum() + with_units > max(_FEW_LEVELS, words.sum() - with_units):
        return False
    return bool(n_words > n_numbers)


def _decimal_mark(
    column: _Column, point: NDArray[np.float64], comma: NDArray[np.float64], notation: Notation
) -> str:
    """The mark that the column proves, or else the one that the rest of the file does."""
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() and only_comma.any():
        raise column.refuse(
            only_point if only_point.sum() < only_comma.sum() else only_comma,
            "so it mixes decimal points with decimal commas. Correct it, or pass "
            'text_columns=["NAME"] if the column holds codes.',
        )
    if only_comma.any() and notation.comma_separated and "." in notation.seen:
        raise column.refuse(
            only_comma,
            'but other columns have decimal points. Pass decimal="," if this is a number, or '
            'text_columns=["NAME"] if it is a list of codes.',
        )
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    if not (doubtful := (point != comma) & ~np.isnan(point)).any():
        return "."
    seen = set(notation.seen)
    if notation.comma_separated and any("." in column.levels[i] for i in np.flatnonzero(doubtful)):
        seen.add(".")
    if len(seen) == 1:
        return seen.pop()
    raise column.refuse(
        doubtful,
        "which is ambiguous: nothing shows whether its mark is a decimal mark or a thousands "
        'separator. Pass decimal="." or decimal=",".',
    )
