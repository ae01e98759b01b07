"""Finding the row of column names among the first rows of a table."""

from collections import Counter
from collections.abc import Sequence

from msm_design.readers.cells import is_number, is_word

SAMPLE_ROWS = 500
_SEARCHED_ROWS = 100

Rows = dict[int, list[str]]
"""The cells of rows that are not empty, by row number."""


def numeric_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """The positions at which at least half of the filled cells are numbers."""
    numbers = Counter(i for row in rows for i, cell in enumerate(row) if is_number(cell))
    words = Counter(i for row in rows for i, cell in enumerate(row) if is_word(cell))
    return {i for i, count in numbers.items() if count >= words[i]}


def likeliest_header(rows: Rows) -> int:
    """The row that best names the columns in use: titles are narrower, and data have numbers."""
    first = list(rows)[:_SEARCHED_ROWS]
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


def find_header(rows: Rows, header_row: int | None, row_word: str) -> int:
    """The number of the row that holds the column names."""
    if not rows:
        raise ValueError("It holds no data. Export it again.")
    if header_row is not None:
        if header_row not in rows:
            raise ValueError(f"header_row={header_row}, but that {row_word} is empty or absent.")
        return header_row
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
        raise ValueError(
            f"No {row_word} clearly holds the column names. Add them above the data, or give "
            f"their {row_word} number, as in header_row={next(iter(rows))}."
        )
    return header
