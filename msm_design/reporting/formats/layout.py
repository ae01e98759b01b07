"""How the columns of a table are aligned and sized, in any format."""

import re
from collections.abc import Callable

from ..content import Table

# A table of up to this many rows is kept on one page.
SHORT_TABLE = 15

_NUMERIC = re.compile(
    r"[-+−<>≤≥\[( ]*(\.?\d|inf$|nan$)|(over|under|about) \d|(n/a|none|not calculable†|[-–—])?$"
)
_PAGE_POINTS = 450
_PADDING_POINTS = 8


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold mostly numbers, and so align right. Row labels never do."""
    if not table.header:
        return [table.width > 2 and not table.is_label(index) for index in range(table.width)]
    return [
        index > 0
        and not table.is_prose
        and 2 * sum(bool(_NUMERIC.match(row[index])) for row in table.rows) > len(table.rows)
        for index in range(len(table.header))
    ]


def column_widths(table: Table, room: float, measure: Callable[[str], float] = len) -> list[float]:
    """Fit the columns in `room` by wrapping the headers and then, if need be, the cells.

    No column is narrower than its longest word, so the total may still exceed `room`.
    """
    columns = list(zip(table.header, *table.rows, strict=True))
    whole = [max(map(measure, column)) for column in columns]
    words = [max(map(measure, " ".join(column).split(" "))) for column in columns]
    cells = [
        max([word, *map(measure, column[1:])]) for word, column in zip(words, columns, strict=True)
    ]
    # A number with its interval or percentage stays on one line.
    words = [
        cell if is_numeric else word
        for word, cell, is_numeric in zip(words, cells, numeric_columns(table), strict=True)
    ]
    for narrow, wide in ((cells, whole), (words, cells)):
        if sum(wide) <= room:
            return wide
        if sum(narrow) <= room:
            share = (room - sum(narrow)) / (sum(wide) - sum(narrow))
            return [low + share * (high - low) for low, high in zip(narrow, wide, strict=True)]
    return words


def page_columns(table: Table) -> tuple[list[float], int]:
    """Each column's share of a printed page's width, and a font size at which they fit."""
    if not table.header:
        return [0.3, 0.7], 9
    for points in (9, 8, 7):
        room = (_PAGE_POINTS - _PADDING_POINTS * len(table.header)) / points
        widths = column_widths(table, room, _ems)
        if sum(widths) <= room + 1e-9:
            break
    spare = max(room - sum(widths), 0) / len(widths)
    padded = [(width + spare) * points + _PADDING_POINTS for width in widths]
    return [width / sum(padded) for width in padded], points


def _ems(text: str) -> float:
    """A generous guess at the width of bold text. A very long word is expected to break."""
    words = [
        sum(
            0.34 if c in "fijlrt.,:()[]-" else 0.85 if c.isupper() or c in "mw%" else 0.6 for c in w
        )
        for w in text.split(" ")
    ]
    return sum(min(word, 15) + 0.3 for word in words)
