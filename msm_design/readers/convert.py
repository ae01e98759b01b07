"""A column of a text file or a sheet becomes numbers, booleans or text, by its own cells alone."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..support.spelling import refusal
from . import cells
from .problems import quoted
from .values import EXACT, ColumnRequest, as_factor, as_numbers, as_strings

Flags = NDArray[np.bool_]

_FEW_LEVELS = 12
_CODE = re.compile(r"[A-Z]{1,3}[-_.]?\d[\w.-]*")
_GROUPS_OF_DIGITS = re.compile(r"\d+(?:[.,;| ] ?\d+)+\.?")
_GRADE = re.compile(r"[<>≤≥]=? ?\d+|\d+(?:[a-dA-D]\d?|\+| ?[-–] ?\d+| or more)")
_MEASUREMENT = re.compile(
    r"(?!\d{4} ?(?:[hqmwHQMW]\d|(?:Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)))"  # Dates
    r"[-−(]?[<>≤≥~$€£¥]?=? ?[-−]?\d+(?:[., ']\d{3})*(?:[.,]\d+)?"
    r"(?: ?[-)*%$€£]|[a-zµμ°℃][^\d\s]*\d?| [^\d\s]+\d?)?"
)
_LEDGER_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_CURRENCY = re.compile(r" ?[$€£¥] ?")
_IF_CODES = "``text_columns=[{name}]`` if the column holds codes"


def as_cells(column: pd.Series | NDArray[Any]) -> pd.Categorical:
    """Each distinct cell once, without the sorting that `astype` would do."""
    return pd.Categorical.from_codes(*pd.factorize(column), validate=False)


def convert(raw: pd.Series, request: ColumnRequest, sep: str | None = None) -> pd.Series:
    """Give a column its type. `sep` is the separator, if it comes from a text file.

    Cells still to be judged come as a categorical, whose index has the row numbers for messages.
    """
    if request.is_text or isinstance(raw.dtype, pd.CategoricalDtype):
        return _Cells(raw.astype("category"), request, sep).convert()
    if raw.dtype.kind in "iuf":
        return as_numbers(raw.to_numpy(), request)
    return (raw.mask(raw.isin(request.missing)) if request.missing else raw).reset_index(drop=True)


class _Cells:
    """A column's distinct cells, which are judged once however often they occur."""

    def __init__(self, raw: pd.Series, request: ColumnRequest, sep: str | None) -> None:
        self.request, self.sep, self.rows = request, sep, raw.index
        # The code of an empty cell is -1, which picks the last level.
        self.codes, levels = raw.cat.codes.to_numpy(np.intp), [*raw.cat.categories.tolist(), ""]
        self.levels = [cells.tidy(cell) if isinstance(cell, str) else cell for cell in levels]
        self.texts = np.array([cells.as_text(cell) for cell in levels], dtype=object)
        self.coded = request.are_missing(self.texts)
        # The rows that were left out may have had cells of their own.
        self.counts = np.roll(np.bincount(self.codes + 1, minlength=len(levels)), -1)
        self.texts[self.counts == 0] = ""
        self.absent = self.coded | self._where(cells.MISSING.__contains__)

    def _where(self, test: Any) -> Flags:
        return np.array([bool(test(text)) for text in self.texts])

    def _count(self, flagged: Flags) -> int:
        return int(self.counts[flagged].sum())

    def _refuse(self, flagged: Flags, problem: str) -> None:
        """Raise if any cell is flagged, with the first such cell."""
        if flagged.any():
            hits = np.flatnonzero(flagged[self.codes])
            more = f" (and {len(hits) - 1:,} more)" if len(hits) > 1 else ""
            name, cell = self.request.name, self.texts[self.codes[hits[0]]]
            where = f"{'line' if self.sep else 'row'} {self.rows[hits[0]]}{more}"
            problem = problem.format(name=quoted(name), cell=quoted(cell))
            raise refusal(f"Column {name!r} has {cell[:60]!r} in {where}, {problem}.")

    def convert(self) -> pd.Series:
        self._refuse(
            (self.texts == cells.UNCALCULATED) & ~self.absent,
            "a formula with no stored value. Recalculate the workbook in a spreadsheet program "
            "and save it",
        )
        self._refuse(
            self._where(cells.ERROR.fullmatch) & ~self.absent,
            "a spreadsheet error. Correct it, or pass ``na_values=[{cell}]`` if it means missing",
        )
        if self.request.is_text:
            # Among words, NA may be North America.
            is_real = self._where(cells.MISSING_WORDS.__contains__) & ~self.coded
            is_real &= not all(map(cells.is_number, self.texts[~self.absent]))
            return as_factor(as_strings(self.texts, self.absent & ~is_real, self.codes))
        gaps = self.absent | self._where(lambda text: text.lower() in cells.MISSING_NUMBER)
        if not gaps.all() and all(text.lower() in ("true", "false") for text in self.texts[~gaps]):
            truth, gaps = self._where(lambda t: t.lower() == "true")[self.codes], gaps[self.codes]
            return pd.Series(pd.arrays.BooleanArray(truth, gaps) if gaps.any() else truth)
        if (values := self._numbers(gaps)) is not None:
            return as_numbers(values[self.codes], self.request)
        return as_strings(self.texts, self.absent, self.codes)

    def _numbers(self, gaps: Flags) -> NDArray[np.float64] | None:
        """The value of each level, or None for a column of text."""
        levels = self.levels
        if len(set(re.findall("[$€£¥]", "".join(self.texts)))) == 1:
            levels = [_CURRENCY.sub("", x) if isinstance(x, str) else x for x in levels]
        point = np.array([cells.number(cell, ".") for cell in levels], dtype=float)
        comma = np.array([cells.number(cell, ",") for cell in levels], dtype=float)
        point[gaps] = comma[gaps] = np.nan
        words = np.isnan(point) & np.isnan(comma) & ~gaps
        if self._is_text(words, ~words & ~gaps):
            return None
        if all(map(_LEDGER_NEGATIVE.fullmatch, self.texts[words])):
            self._refuse(words, "which may be negative. Write it with a leading minus sign")
        leave_out = "" if self.request.is_chosen else ", or ``columns=`` to leave the column out"
        self._refuse(
            words,
            "which is not a plain number in a column of numbers. Correct it, or pass "
            f"``na_values=[{{cell}}]`` if it means missing, {_IF_CODES}{leave_out}",
        )
        values = point if self._decimal_mark(point, comma) == "." else comma
        # Long identifiers would run together as floats.
        for i in np.flatnonzero(np.abs(values) >= EXACT):
            if self.texts[i].isdigit() and int(self.texts[i][:400]) != float(values[i]):
                return None
        return values

    def _is_text(self, words: Flags, numbers: Flags) -> bool:
        """Whether the column holds text, dates or codes, and not numbers that may be spoilt."""
        if not words.any():
            return cells.are_months(self.texts[numbers])
        texts = self.texts[words]
        n_words, n_numbers = self._count(words), self._count(numbers)
        if n_words >= max(2, 0.1 * n_numbers) and (
            all(map(_GROUPS_OF_DIGITS.fullmatch, texts))
            or (len(texts) > 2 and all(map(_CODE.fullmatch, texts)))
            or ((words | numbers).sum() <= _FEW_LEVELS and all(map(_GRADE.fullmatch, texts)))
        ):
            return True
        with_units = sum(bool(_MEASUREMENT.fullmatch(text)) for text in texts)
        is_measured = numbers.sum() + with_units > max(_FEW_LEVELS, len(texts) - with_units)
        return n_words > n_numbers and not is_measured

    def _decimal_mark(self, point: NDArray[np.float64], comma: NDArray[np.float64]) -> str:
        """The mark that the cells prove, or else the user's, or else the separator's."""
        stated = self.request.mark
        proofs = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
        doubtful = (point < comma) | (point > comma)
        rarer, mark = sorted(proofs, key=lambda mark: self._count(proofs[mark]))
        self._refuse(
            proofs[rarer],
            f"so it mixes decimal points with decimal commas. Correct it, or pass {_IF_CODES}",
        )
        # Semicolons go with decimal commas, so there it takes more to doubt them.
        if stated != "," and cells.signs_of_lists(self.texts[~self.absent]) > (self.sep == ";"):
            self._refuse(
                proofs[","],
                f'which may be a list of codes. Pass {_IF_CODES}, or ``decimal=","`` if it is a '
                "number",
            )
        if stated and stated != mark and self._count(doubtful) > self._count(proofs[mark]):
            self._refuse(
                proofs[mark], f'which is not a number with ``decimal="{stated}"``. Correct it'
            )
        if proofs[mark].any():
            return mark
        if not stated and (self.sep != "," or any("," in text for text in self.texts[doubtful])):
            self._refuse(
                doubtful,
                "which is ambiguous: nothing in the column shows whether its mark is a decimal "
                'mark or a thousands separator. Pass ``decimal="."`` or ``decimal=","``',
            )
        return stated or "."
