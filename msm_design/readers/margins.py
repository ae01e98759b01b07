"""Rows below the header that are not people: repeated headers, units, totals and notes."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..support.spelling import refusal
from .cells import MISSING, as_text, is_number, is_word, number, proved_mark
from .header import column_names, numeric_columns
from .options import Options
from .problems import caution, quoted

_TAIL = 30
_MOST_SUBTOTALS = 1000
_TOTAL = re.compile(
    r"(?:(?:\S+ ){0,2}(?:sub-?)?total(?:s|e|es|t|aal)?|totaal|total g[ée]n[ée]ral|sum|summe|somme|"
    r"suma|soma|summa|gesamt(?:summe|ergebnis)?|insgesamt|razem|итого|всего|合計|合计|总计|합계)"
    r"(?: ?\(.*\))? ?:?"
)
_AVERAGE = re.compile(
    r"(?:mean|average|avg|median|overall|mittelwert|moyenne|media|promedio|totals? .+)"
    r"(?: ?\(.*\))? ?:?"
)
# Too common as real values to be trusted, except among numbers or below another summary.
_STATISTIC = re.compile(r"(?:all|n|count|sd|se|std|st\.? ?dev|min|max|minimum|maximum)\.?:?")


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell.strip().casefold()))


def _texts(body: pd.DataFrame) -> list[list[str]]:
    return [[as_text(cell) for cell in row] for row in body.to_numpy(dtype=object, na_value=None)]


def people(
    body: pd.DataFrame, header: Sequence[str], options: Options, row_word: str
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that hold data and the columns that hold anything, with the columns' names.

    `body` has unconverted cells, indexed by row number, in columns 0, 1, ...
    """
    header = [*header, *[""] * body.shape[1]][: body.shape[1]]
    if len(repeats := _rows_equal_to(body, header)):
        body = body.drop(repeats)
    used = [i for i in body if header[i] or any(map(as_text, body[i].dropna().unique()))]
    names = [name for i, name in enumerate(column_names(header)) if i in used]
    if len(used) < len(header):
        body = body[used].set_axis(range(len(used)), axis=1)
    if found := len(body) > 1 and _Margins(body, names, options, row_word).find():
        shown = [f"{row_word} {body.index[row]} ({what})" for row, what in found.items()]
        more = f" and {len(shown) - 8} more" if len(shown) > 8 else ""
        caution(f"Left out as not data: {', '.join(shown[:8])}{more}.")
        body = body.drop(body.index[list(found)])
    return body, names


def empty_rows(body: pd.DataFrame) -> pd.Index:
    """The numbers of the rows in which every cell is blank or was parsed as missing."""
    return _rows_equal_to(body, [""] * body.shape[1])


def _rows_equal_to(body: pd.DataFrame, cells: Sequence[str]) -> pd.Index:
    """The numbers of the rows that hold these cells, in any letter case."""
    same = np.ones(len(body), dtype=bool)
    # Numeric columns come first, since they rule out most rows at no cost.
    for i in sorted(body, key=lambda i: body[i].dtype.kind not in "iuf"):
        column, wanted = body[i], cells[i].casefold()
        if column.dtype.kind in "iuf":
            value = number(wanted, ".")
            same &= np.asarray(value is not None and column == value if wanted else column.isna())
        else:
            codes, levels = pd.factorize(column[same])
            same[same] = np.array([as_text(x).casefold() == wanted for x in [*levels, ""]])[codes]
        if not same.any():
            break
    return body.index[same]


class _Margins:
    """Finds the rows of a table that describe or summarise the others."""

    def __init__(
        self, body: pd.DataFrame, names: Sequence[str], options: Options, row_word: str
    ) -> None:
        self.body, self.names, self.mark, self.row_word = body, names, options.mark, row_word
        # In a column declared to be text, "Total" may be a real value.
        self.text = options.as_text(names)
        self.numeric = numeric_columns(_texts(body.iloc[:100]))
        self.start = max(len(body) - _TAIL, 0)
        self.found: dict[int, str] = {}
        self._row, self._numbers = cache(self._read_row), cache(self._read_numbers)

    def find(self) -> dict[int, str]:
        """What each such row is, by position."""
        if self._has_units():
            self.found[0] = "units or labels"
        end = self._mark_notes()
        labels = self._total_labels()
        first = end
        while first - 1 > self.start and self._label(first - 1) is not None:
            first -= 1
        previous = 0
        for row in sorted(labels):
            if row not in self.found and (
                (labels[row] in self.numeric and labels[row] not in self.text)
                or self._adds_up(row, range(previous, row), 1)
                or self._adds_up(row, range(row or len(self.body)), 1)
            ):
                self.found[row], previous = "a total", row
        for row in range(first, end):
            if row not in self.found and self._is_summary(row, first):
                self.found[row] = "a summary"
        last = first - 1
        if last > 0 and last not in self.found and self._adds_up(last, range(last), 2):
            self.found[last] = "a summary"
        if previous and last not in self.found and last > previous:
            raise ValueError(
                f"The total in {self.row_word} {self.body.index[previous]} is followed by rows "
                "that may not be people. Delete the total, and whatever else is not data."
            )
        return dict(sorted(self.found.items()))

    def _read_row(self, row: int) -> list[str]:
        return _texts(self.body.iloc[row : row + 1])[0]

    def _after_gap(self, row: int) -> bool:
        return bool(self.body.index[row] - self.body.index[row - 1] > 1)

    def _occurs(self, row: int, column: int, before: int) -> bool:
        return bool((self.body[column].iloc[:before] == self.body[column].iloc[row]).any())

    def _has_hole(self, row: int, before: int) -> bool:
        """Whether a row leaves empty a column that the people above all fill."""
        cells = self._row(row)
        return any(not cells[i] and self.body[i].iloc[:before].notna().all() for i in self.body)

    def _has_units(self) -> bool:
        row = self._row(0)
        under_numbers = [row[i] for i in self.numeric if i not in self.text]
        n_words = sum(map(is_word, under_numbers))
        if any(map(is_number, under_numbers)) or not n_words or len(row) < 2:
            return False
        distinct = {cell for cell in under_numbers if is_word(cell)}
        return len(distinct) > 1 or n_words == sum(map(bool, row))

    def _mark_notes(self) -> int:
        """Mark the notes that end the table, and return the position of the first."""
        end = len(self.body)
        while end - 1 > self.start and len(self.names) > 1:
            row = end - 1
            filled = [(i, cell) for i, cell in enumerate(self._row(row)) if cell]
            column, cell = filled[0] if filled else (0, "")
            if len(filled) > 2 or not is_word(cell) or self._occurs(row, column, row):
                break
            if len(filled) == 1:
                # A person of whom only the identifier is known is not a note.
                wordy = cell.count(" ") > self._row(0)[column].count(" ")
                is_note = wordy or not cell[0].isalnum() or column in self.numeric
                is_note = is_note or self._after_gap(row)
            else:
                is_note = cell[-1] in ":=" or (len(self.names) > 3 and self._after_gap(row))
            if not is_note:
                break
            end -= 1
            self.found[end] = "a note"
        return end

    def _total_labels(self) -> dict[int, int]:
        """The rows that say "Total", each with the column where it does."""
        labels: dict[int, int] = {}
        for i, column in self.body.items():
            levels = column.cat.categories.tolist() if column.dtype == "category" else []
            hits = [cell for cell in levels if isinstance(cell, str) and is_total(cell)]
            rows = np.flatnonzero(column.isin(hits) if hits else [])
            for row in rows[-_MOST_SUBTOTALS:].tolist():
                # Further along a row of numbers, the word is only a stray.
                if i not in self.numeric or not any(self._row(row)[:i]):
                    labels.setdefault(row, i)
        return labels

    def _label(self, row: int) -> int | None:
        """The column in which a row of the tail names a statistic."""
        for i, cell in enumerate(self._row(row)):
            kinds = [_TOTAL, _AVERAGE] + ([] if any(self._row(row)[:i]) else [_STATISTIC])
            named = any(kind.fullmatch(cell.casefold()) for kind in kinds)
            if named and not self._occurs(row, i, row):
                return i
        return None

    def _is_summary(self, row: int, first: int) -> bool:
        column, cells = self._label(row), self._row(row)
        if column is None or column in self.text:
            return False
        leads = not any(cells[:column])
        if column in self.numeric:
            return leads
        if leads and (row - 1 in self.found or self._after_gap(row)):
            return True
        if _STATISTIC.fullmatch(cells[column].casefold()) and row == len(self.body) - 1:
            return self._adds_up(row, range(row), 1)
        if leads and self._has_hole(row, first):
            return True
        name = self.names[column]
        raise refusal(
            f"Column {name!r} has {cells[column]!r} in {self.row_word} {self.body.index[row]}, at "
            "the end of the table, which could be a summary or a person. Delete it if it is a "
            f"summary; if not, pass ``text_columns=[{quoted(name)}]``."
        )

    def _read_numbers(self, column: int) -> NDArray[Any]:
        if (raw := self.body[column]).dtype.kind in "iuf":
            return raw.to_numpy()
        codes, levels = pd.factorize(raw)
        cells = [as_text(x) if isinstance(x, str) else x for x in [*levels, ""]]
        mark = proved_mark(cells) or self.mark or "."
        return np.array([number(cell, mark) for cell in cells], dtype=float)[codes]

    def _adds_up(self, row: int, over: range, least: int) -> bool:
        """Whether half of a row's numbers, and `least` of them, are sums or means of others."""
        cells = self._row(row)
        filled = [i for i in self.numeric if is_number(cells[i])]
        others = [other - over.start for other in {row, *self.found} if other in over]
        sums = means = misses = 0
        for i in filled:
            terms, value = self._numbers(i)[over.start : over.stop], float(self._numbers(i)[row])
            terms = np.delete(terms, others) if others else terms
            with np.errstate(all="ignore"):
                if not np.isfinite(total := terms.sum(dtype=float)):
                    total = (terms := terms[np.isfinite(terms)]).sum()
                rounding = 0.51 * 10.0 ** -len(str(value).partition(".")[2][:6])
                is_sum = np.isclose(value, total, rtol=1e-4, atol=0)
                is_mean = value % 1 > 0 and abs(value - total / len(terms)) < rounding
            # With fewer terms, a person could match by chance.
            if (is_sum or is_mean) and np.count_nonzero(terms) > least + 1:
                sums += bool(is_sum)
                means += bool(is_mean and value not in terms)
            elif 2 * (misses := misses + 1) > len(filled):
                return False
        # A person whose gaps were filled with means would still have an identifier.
        if means >= 2 and self._has_hole(row, row):
            sums += means
        alone = sums == sum(cell not in MISSING for cell in cells)
        return sums > 0 and 2 * sums >= len(filled) and (sums >= least or alone)
