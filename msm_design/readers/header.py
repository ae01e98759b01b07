"""Finding the row of column names among the first rows of a table."""

from collections import defaultdict
from collections.abc import Sequence

from ..support.spelling import refusal
from .cells import MISSING, is_number, is_word, tidy
from .problems import NO_ROWS

SAMPLE_ROWS = 200
_SEARCHED_ROWS = 100

Rows = dict[int, list[str]]
"""The cells of rows that are not empty, by row number."""


def column_names(headings: Sequence[str]) -> list[str]:
    """Each heading on one line, or a name for a column that has none."""
    lines = (tidy(heading).splitlines() for heading in headings)
    return [" ".join(map(str.strip, parts)) or f"column_{i}" for i, parts in enumerate(lines, 1)]


def numeric_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """The positions at which at least half of the filled cells are numbers."""
    filled: dict[int, list[bool]] = defaultdict(list)
    for row in rows:
        for i, cell in enumerate(row):
            if cell not in MISSING:
                filled[i].append(is_number(cell))
    return {i for i, numbers in filled.items() if 2 * sum(numbers) >= len(numbers)}


def likeliest_header(rows: Rows) -> int:
    """The row that best names the columns in use: titles are narrower, and data have numbers."""
    first = list(rows)[:_SEARCHED_ROWS]
    if _has_survey_labels(rows, first[0]):
        return first[0]
    lower = [rows[n] for n in first[len(first) // 2 :]]
    numeric = numeric_columns(lower)
    used = {i for row in lower for i, cell in enumerate(row) if cell}
    words = {n: {i for i, cell in enumerate(rows[n]) if is_word(cell)} & used for n in first}
    if not numeric:
        # Among words alone, data would outscore a header that leaves the row labels unnamed.
        most = max(map(len, words.values()))
        return next(n for n in first if len(words[n]) >= max(most - 1, min(most, 2)))

    def score(n: int) -> tuple[int, int, int]:
        return len(words[n] & numeric), len(words[n]), len({rows[n][i] for i in words[n]})

    best = max(first, key=score)
    # A preamble as wide as the table is set apart from it, whereas units follow the names at once.
    for n in first[first.index(best) + 1 :]:
        if not words[n] & numeric and any(map(is_number, rows[n])):
            break
        if score(n) == score(best) and (
            n > best + 1 or len(rows[best]) != len(rows[n]) == len(lower[0])
        ):
            best = n
    return best


def _has_survey_labels(rows: Rows, header: int) -> bool:
    """Whether two rows of Qualtrics' questions and identifiers follow the names."""
    third = [row for n, row in rows.items() if n > header][1:2]
    return any(cell.startswith('{"ImportId":') for row in third for cell in row)


def split_header(rows: Rows, header_row: int | None, row_word: str) -> tuple[list[str], Rows]:
    """The column names, and the rows of data below them."""
    if not rows:
        raise ValueError("It holds no data. Export it again.")
    if header_row is not None and header_row not in rows:
        raise refusal(f"``header_row={header_row}``, but that {row_word} is empty or absent.")
    header = header_row or _find_header(rows, row_word)
    below = [(n, row) for n, row in rows.items() if n > header]
    below = below[2:] if _has_survey_labels(rows, header) else below
    if not below:
        raise ValueError(NO_ROWS)
    return rows[header], dict(below)


def _find_header(rows: Rows, row_word: str) -> int:
    header = likeliest_header(rows)
    numeric = numeric_columns([row for n, row in rows.items() if n > header][:_SEARCHED_ROWS])
    names = rows[header]
    unnamed = numeric and not any(is_word(cell) for i, cell in enumerate(names) if i in numeric)
    has_numbers = any(map(is_number, names))
    # Rows of data above the supposed header would be lost without a word.
    buried = len(numeric) > 1 and any(
        sum(is_number(cell) for i, cell in enumerate(row) if i in numeric) == len(numeric)
        and sum(map(bool, row)) >= sum(map(bool, names))
        for n, row in rows.items()
        if n < header and n != next(iter(rows))
    )
    if (unnamed and has_numbers) or buried:
        raise refusal(
            f"No {row_word} clearly holds the column names. Add them above the data, or give their "
            f"{row_word} number, as in ``header_row={next(iter(rows))}``."
        )
    return header
