"""The cells of Excel workbooks, as numbers and text."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from msm_design.readers.cells import UNCALCULATED
from msm_design.support.extras import require

_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")

Merge = tuple[int, int, int]
"""A cell merged downwards: its column's position, and its first and last row numbers."""


@dataclass(frozen=True)
class Sheet:
    """A sheet whose rows, from the first, are read on demand."""

    name: str
    visible: bool
    rows: Callable[[], Iterator[list[Any]]]
    merges: Callable[[], list[Merge]]


def _plain(value: Any) -> Any:
    """Numbers stay numbers; booleans and dates become the text that an export would hold."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if value is None or type(value) in (int, float, str) else str(value)


def xlsx_sheets(data: bytes) -> list[Sheet]:
    """The sheets of an .xlsx or .xlsm workbook."""
    openpyxl = require("openpyxl", "files", "Reading a workbook")
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    archive = zipfile.ZipFile(io.BytesIO(data))
    # Programs that cannot calculate store 0 for each formula and ask Excel to put it right.
    with archive.open("xl/workbook.xml") as stream:
        placeholders = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', stream.read(2**24)))

    def markup(sheet: Any) -> Iterator[bytes]:
        # A sheet read as a stream reports neither its merged cells nor whether it has formulas.
        with archive.open(sheet._worksheet_path) as stream:
            overlap = b""
            while chunk := stream.read(2**22):
                yield overlap + chunk
                overlap = chunk[-64:]

    def rows(sheet: Any) -> Iterator[list[Any]]:
        # Some programs record the wrong extent, which would cut the table short.
        sheet.reset_dimensions()
        if not any(map(_FORMULA.search, markup(sheet))):
            for row in sheet.iter_rows(values_only=True):
                yield [_plain(value) for value in row]
            return
        formulas = load(io.BytesIO(data), data_only=False)[sheet.title]
        formulas.reset_dimensions()
        for row, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
            yield [
                UNCALCULATED
                if source.data_type == "f"
                and cell.data_type == "n"
                and (cell.value is None or (placeholders and cell.value == 0))
                else _plain(cell.value)
                for cell, source in zip(row, written, strict=True)
            ]

    def merges(sheet: Any) -> list[Merge]:
        found = {ref.decode() for chunk in markup(sheet) for ref in _MERGE.findall(chunk)}
        bounds = map(openpyxl.utils.range_boundaries, found)
        return [(left - 1, top, bottom) for left, top, _, bottom in bounds]

    return [
        Sheet(s.title, s.sheet_state == "visible", partial(rows, s), partial(merges, s))
        for s in load(io.BytesIO(data), data_only=True).worksheets
    ]


def xls_sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    """The sheets of an .xls workbook."""
    xlrd = require("xlrd", "files", "Reading an .xls workbook")
    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        encoding_override=encoding,
        formatting_info=True,
        ragged_rows=True,
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _plain(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    def merges(sheet: Any) -> list[Merge]:
        return [(left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]

    return [
        Sheet(s.name, not s.visibility, partial(rows, s), partial(merges, s)) for s in book.sheets()
    ]
