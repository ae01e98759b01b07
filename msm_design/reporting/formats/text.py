"""Tables as plain text, in the look of a statsmodels summary."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from ..content import Pairs, Table
from .layout import column_widths, numeric_columns

WIDTH = 78
_HALF = 37
_GAP = 2


def wrap(text: str, width: int, indent: int = 0) -> list[str]:
    """Break at spaces only, since a hyphen may be a minus sign."""
    return textwrap.wrap(
        text, width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    ) or [""]


def is_long(field: Sequence[str]) -> bool:
    """Whether a label and its value need more than half the width."""
    return len(field[0]) + 1 + len(field[1]) > _HALF


def side_by_side(pairs: Pairs, caption: str) -> Table:
    """Fields in two columns of label and value. A long one has a row to itself."""
    fields = [[label.removesuffix(":") + ":", value] for label, value in pairs]
    short = [pair for pair in fields if not is_long(pair)]
    half = (len(short) + 1) // 2
    rows = [a + b for a, b in zip_longest(short[:half], short[half:], fillvalue=["", ""])]
    return Table((), rows + [pair for pair in fields if is_long(pair)], caption)


def render_table(table: Table) -> str:
    return "\n".join(_data_lines(table) if table.header else _field_lines(table))


def _field_lines(table: Table) -> list[str]:
    lines = [line.center(WIDTH).rstrip() for line in wrap(table.caption, WIDTH) if line]
    lines.append("=" * WIDTH)
    indent = max((len(row[0]) + 1 for row in table.rows if len(row) == 2), default=0)
    for row in table.rows:
        if len(row) == 2:
            lines += wrap(row[0].ljust(indent) + row[1], WIDTH, min(indent, _HALF))
        else:
            left = row[0] + row[1].rjust(_HALF - len(row[0]))
            right = row[2] + row[3].rjust(_HALF + 1 - len(row[2]))
            lines.append(f"{left}   {right}".rstrip())
    return [*lines, "=" * WIDTH]


def _data_lines(table: Table) -> list[str]:
    numeric = numeric_columns(table)
    n_gaps = table.width - 1
    widths = [int(width) for width in column_widths(table, WIDTH - _GAP * n_gaps)]
    gap = max((WIDTH - sum(widths)) // max(n_gaps, 1), _GAP)
    total = max(sum(widths) + gap * n_gaps, WIDTH)
    widths[0] += total - sum(widths) - gap * n_gaps

    def lines_of(row: Sequence[str], step: int = 1) -> list[str]:
        """A step of -1 sets wrapped cells on the bottom line, as suits a header."""
        cells = [wrap(cell, max(n, 1))[::step] for cell, n in zip(row, widths, strict=True)]
        lines = []
        for parts in zip_longest(*cells, fillvalue=""):
            columns = zip(parts, widths, numeric, strict=True)
            aligned = [part.rjust(n) if right else part.ljust(n) for part, n, right in columns]
            lines.append((" " * gap).join(aligned).rstrip())
        return lines[::step]

    lines = wrap(table.caption, total) if table.caption else []
    lines += ["=" * total, *lines_of(table.header, -1), "-" * total]
    lines += [line for row in table.rows for line in lines_of(row)]
    return [*lines, "=" * total]
