"""How the columns of a table are aligned and sized, in any format."""

import re
from collections.abc import Callable

from msm_design.reporting.content import Table

_NUMERIC = re.compile(r"[-+−<>≤≥\[( ]*(\.?\d|inf$|nan$)|(n/a|[-–—])?$")


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold mostly numbers, and so align right. Row labels never do."""
    return [
        index > 0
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
    for narrow, wide in ((cells, whole), (words, cells)):
        if sum(wide) <= room:
            return wide
        if sum(narrow) <= room:
            share = (room - sum(narrow)) / (sum(wide) - sum(narrow))
            return [low + share * (high - low) for low, high in zip(narrow, wide, strict=True)]
    return words
