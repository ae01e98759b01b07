"""Choosing a workbook's sheet and reading its table."""

import warnings
from itertools import chain, islice
from typing import Any

import pandas as pd

from msm_design.readers import limits, table
from msm_design.readers.cells import as_text, decimal_marks, tidy
from msm_design.readers.convert import Notation
from msm_design.readers.header import (
    SAMPLE_ROWS,
    Rows,
    find_header,
    likeliest_header,
    numeric_columns,
)
from msm_design.readers.options import Options, match
from msm_design.readers.sheets import Sheet, xls_sheets, xlsx_sheets
from msm_design.support.messages import listing

_WHAT = "an Excel workbook"
_MOST_ROWS = 2**20


def read_workbook(data: bytes, options: Options) -> pd.DataFrame:
    """Read the bytes of an .xlsx, .xlsm or .xls file."""
    options.refuse("a workbook", "sep")
    with warnings.catch_warnings():
        # These are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        with limits.parsing(_WHAT):
            is_zip = data.startswith(b"PK")
            sheets = xlsx_sheets(data) if is_zip else xls_sheets(data, options.encoding)
        sheet = _choose(sheets, options.sheet)
        rows = _filled_rows(sheet)
    with limits.parsing(_WHAT):
        merges = sheet.merges()
    for column, top, bottom in merges:
        if column < len(rows.get(top, [])):
            for row in filter(None, map(rows.get, range(top + 1, min(bottom, _MOST_ROWS) + 1))):
                row += [None] * (column + 1 - len(row))
                row[column] = rows[top][column]

    head = _texts(rows, SAMPLE_ROWS + (options.header_row or 0))
    header_row = find_header(head, options.header_row, "row")
    header = head[header_row]
    rows = {n: row for n, row in rows.items() if n > header_row}
    if not rows:
        raise ValueError(table.NO_ROWS)
    width = max(len(header), *map(len, rows.values()))
    for row in rows.values():
        row += [None] * (width - len(row))
    body = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    seen = decimal_marks(chain.from_iterable(islice(rows.values(), SAMPLE_ROWS)))
    notation = Notation(options.mark, seen)
    return table.build(*table.people(body, header, notation, options), notation, options)


def _filled_rows(sheet: Sheet, most: int | None = None) -> dict[int, list[Any]]:
    rows, width = {}, 0
    with limits.parsing(_WHAT):
        for n, row in enumerate(sheet.rows(), 1):
            while row and row[-1] in (None, ""):
                row.pop()
            if any(map(as_text, row)):
                rows[n], width = row, max(width, len(row))
            if len(rows) == most or len(rows) * width > limits.MAX_CELLS:
                break
            if n > 4 * _MOST_ROWS:
                raise ValueError("more rows than a sheet can hold")
    limits.check_cells(len(rows), width)
    return rows


def _texts(rows: dict[int, list[Any]], most: int) -> Rows:
    return {n: [as_text(cell) for cell in row] for n, row in islice(rows.items(), most)}


def _choose(sheets: list[Sheet], name: str | None) -> Sheet:
    """The named sheet, or else the only visible one that looks like data."""
    if name is not None:
        return sheets[match(name, [tidy(sheet.name) for sheet in sheets], "sheet")[0]]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if len(visible) == 1:
        return visible[0]
    ranks = [_rank(_texts(_filled_rows(sheet, 100), 100)) for sheet in visible]
    if not any(ranks):
        raise ValueError("It holds no data. Export it again.")
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        raise ValueError(
            f"Several sheets could hold the data: {listing(sheet.name for sheet in best)}. "
            f'Name one, as in sheet="{best[0].name}".'
        )
    return best[0]


def _rank(rows: Rows) -> int:
    """0 for an empty sheet, 1 for notes, 2 for a table of words, 3 for a table with numbers."""
    if not rows:
        return 0
    header = likeliest_header(rows)
    below = [row for n, row in rows.items() if n > header]
    if len(below) < 2 or sum(map(bool, rows[header])) < 2:
        return 1
    return 3 if numeric_columns(below) else 2
