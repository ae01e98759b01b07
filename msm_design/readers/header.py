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
    """The first row with the most words: titles have fewer cells, and data have numbers."""
    first = list(rows)[:_SEARCHED_ROWS]
    words = {n: [cell for cell in rows[n] if is_word(cell) or cell == "NA"] for n in first}
    # NA can be sodium in a header, but alone it does not make one.
    words = {n: [w for w in row if w != "NA" or row.count(w) == 1] for n, row in words.items()}
    best = max(first, key=lambda n: (len(words[n]), len(set(words[n]))))
    if not numeric_columns([rows[n] for n in first if n > best]):
        # In a table of words alone, data outscore a header that leaves the row labels unnamed.
        return next(
            n
            for n in first
            if len(words[n]) >= min(len(words[best]), 2) and len(words[n]) >= len(words[best]) - 1
        )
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
