"""Choosing a workbook's sheet and reading its table."""

import io
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..support.extras import require
from ..support.messages import listing
from . import table
from .cells import as_text
from .convert import as_cells, convert
from .header import SAMPLE_ROWS, likeliest_header, numeric_columns, split_header
from .limits import check_cells
from .margins import empty_rows, people
from .options import Options
from .problems import caution, parsing, quoted
from .source import Source
from .spoilt_cells import WORKBOOK, spell_out, xls_errors


def read_workbook(source: Source, options: Options) -> pd.DataFrame:
    """Read an .xlsx, .xlsm, .xlsb, .xls or .ods file."""
    calamine = require("python_calamine", "files", "Reading a workbook")
    is_xls = source.read(2) != b"PK"
    data = source.read() if is_xls else spell_out(source.read())
    with parsing(WORKBOOK):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        listed = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [s.name for s in listed]
    if options.sheet is not None:
        names = [names[options.chosen(names, "sheets")]]
    with parsing(WORKBOOK):
        sheets = [s for s in map(book.get_sheet_by_name, names) if s.height]
    visible = [s.name for s in listed if s.visible == calamine.SheetVisibleEnum.Visible]
    if not sheets:
        raise ValueError(f"There is no data in its sheet {listing(names)}.")
    sheet = _choose([s for s in sheets if s.name in visible] or sheets, options)
    if others := [s.name for s in sheets if s is not sheet]:
        caution(
            f"The sheet {sheet.name!r} was read, and not {listing(others)}. Name another if that "
            f"is wrong; ``sheet={quoted(sheet.name)}`` confirms this one."
        )
    check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
    with parsing(WORKBOOK):
        grid = np.array(sheet.to_python(skip_empty_area=False), dtype=object)
        for place, error in xls_errors(data, sheet.name) if is_xls else []:
            grid[place] = error
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        grid[top : bottom + 1, left : left + 1] = grid[top : top + 1, left : left + 1]
    return _table(grid, options)


def _choose(sheets: list[Any], options: Options) -> Any:
    """The only table, or one beside which the others are plainly summaries or codebooks."""
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if sheet.height > 2 and sheet.width > 1] or sheets
    longest = max(tables, key=lambda sheet: sheet.height)
    rivals = [
        other
        for other in tables
        if other is longest
        or not (
            (longest.height >= 5 * other.height and longest.width >= other.width)
            or (_has_numbers(longest) and not _has_numbers(other))
        )
    ]
    return rivals[options.chosen([sheet.name for sheet in rivals], "sheets")]


def _has_numbers(sheet: Any) -> bool:
    rows = {n: [as_text(cell) for cell in row] for n, row in enumerate(sheet.to_python(nrows=100))}
    header = likeliest_header(rows)
    return bool(numeric_columns([row for n, row in rows.items() if n > header]))


def _table(grid: np.ndarray, options: Options) -> pd.DataFrame:
    filled = np.flatnonzero((grid != "").any(axis=1))
    texts = ((int(n) + 1, [as_text(_plain(cell)) for cell in grid[n]]) for n in filled)
    most = SAMPLE_ROWS + (options.header_row or 0)
    head = dict(islice(((n, row) for n, row in texts if any(row)), most))
    header, below = split_header(head, options.header_row, "row")
    rows = filled[filled + 1 >= min(below)]
    body = pd.DataFrame(dict(enumerate(map(_column, grid[rows].T))), index=rows + 1)
    body = body.drop(empty_rows(body))
    body, names = people(body, header, options, "row")
    return table.build({i: body[i] for i in options.kept(names)}, names, options, convert)


def _column(cells: np.ndarray) -> Any:
    plain = np.array([_plain(cell) for cell in cells], dtype=object)
    return as_cells(plain) if str in set(map(type, plain)) else plain.astype(float)


def _plain(cell: Any) -> Any:
    """Numbers stay numbers; booleans and dates become the text that an export would hold."""
    return None if cell == "" else cell if type(cell) in (int, float, str) else str(cell)
