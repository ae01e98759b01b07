"""Tables as CSV that a spreadsheet will not run."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from ..content import Table
from ..escaping import escape_cell


def render_rows(rows: Iterable[Sequence[str]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(escape_cell, row) for row in rows)
    return stream.getvalue().removesuffix("\n")


def render_table(table: Table) -> str:
    above = [row for row in ([table.caption] if table.caption else [], table.header) if row]
    return render_rows([*above, *table.rows])
