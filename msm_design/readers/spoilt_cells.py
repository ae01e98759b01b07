"""What calamine would misread in a workbook is first mended or refused.

It reads errors and uncalculated formulas as empty cells, and mishandles a sheet that is too large.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator

from ..support.extras import require
from .cells import UNCALCULATED
from .limits import SHRINK, check_cells
from .problems import caution, parsing

WORKBOOK = "a workbook"
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_FORMULA = re.compile(
    rb"<(?P<ns>(?:\w+:)?)c\b(?P<attributes>[^>]*)>\s*<(?P=ns)f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)"
    rb"\s*(?P<value><(?P=ns)v\b(?:\s*/>|>(?P<zero>0?)<[^>]*>))?\s*</(?P=ns)c>"
)
_ODS_ROWS, _ODS_CELLS = 2**20, 100_000_000
_MERGED = (
    "It has cells merged over several rows, whose value this format gives to the first row "
    "alone. If they are among the data, save the workbook as .xlsx."
)


def spell_out(data: bytes) -> bytes:
    """A zipped workbook with its spoilt cells as text, once its extent is known to be safe."""
    with parsing(WORKBOOK), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # Programs that cannot calculate store 0 for each formula and ask Excel to put it right.
    books = b"".join(part for name, part in parts.items() if name.endswith("workbook.xml"))
    has_placeholders = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', books))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            if re.search(rb"<(?:\w+:)?worksheet\b", part[:2000]):
                part = _xlsx(part, has_placeholders)
            elif re.search(r"worksheets/[^/]+\.bin$", name):
                part = _xlsb(part)
            elif name == "content.xml":
                part = _ods(part)
            archive.writestr(name, part)
    return stream.getvalue()


def _xlsx(sheet: bytes, has_placeholders: bool) -> bytes:
    # calamine would fill the whole rectangle out to a stray cell, and abort for want of memory.
    if wide := set(re.findall(rb' r="([A-Z]{3}|[R-Z][A-Z])\d+"[^>/]*>', sheet)):
        letters = max(wide, key=lambda letters: (len(letters), letters))
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        check_cells(max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', sheet))), width)

    def mark(cell: re.Match[bytes]) -> bytes:
        is_empty_text = cell["value"] and b't="str"' in cell["attributes"]
        if is_empty_text or (cell["zero"] and not has_placeholders):
            return cell[0]
        place = b"".join(re.findall(rb' r="\w+"', cell["attributes"]))
        return b'<c%s t="str"><v>%s</v></c>' % (place, UNCALCULATED.encode())

    if b"f>" in sheet:
        sheet = _FORMULA.sub(mark, sheet)
    return re.sub(rb' t="e"(?=[^<]*>)', b' t="str"', sheet)


def _xlsb(sheet: bytes) -> bytes:
    """Walk the records, each a type and a length in base 128 and then that many bytes."""
    stream, pieces, copied, n_rows, width, is_merged = io.BytesIO(sheet), [], 0, 0, 0, False

    def base_128() -> int:
        digit = stream.read(1)[0]
        return digit if digit < 128 else digit - 128 + 128 * base_128()

    with parsing(WORKBOOK):
        while (start := stream.tell()) < len(sheet):
            kind, record = base_128(), stream.read(base_128())
            place = int.from_bytes(record[:4], "little") + 1
            if kind == 0:  # A row
                row = place
            elif 2 <= kind <= 11:  # A cell with a value
                n_rows, width = row, max(width, place)
            is_merged |= kind == 176 and record[:4] != record[4:8]
            if kind in (3, 11):  # An error, which becomes a string, of type 6
                error = _ERRORS.get(record[8], "#NUM!")
                cell = record[:8] + struct.pack("<I", len(error)) + error.encode("utf-16-le")
                pieces += [sheet[copied:start], bytes([6, len(cell)]), cell]
                copied = stream.tell()
    check_cells(n_rows, width)
    if is_merged:
        caution(_MERGED)
    return b"".join([*pieces, sheet[copied:]])


def _ods(content: bytes) -> bytes:
    # calamine drops the rows beyond its limit in silence, and calls too many cells damage.
    for sheet in re.split(rb"<table:table[\s>]", content)[1:]:
        n_rows, width = _ods_extent(sheet)
        if n_rows > _ODS_ROWS or n_rows * width > _ODS_CELLS:
            raise ValueError(
                f"{n_rows:,} rows by {width:,} columns is over the limit for .ods, of "
                f"{_ODS_ROWS:,} rows and {_ODS_CELLS:,} cells. {SHRINK}"
            )
    if re.search(rb'number-rows-spanned="(?!1")', content):
        caution(_MERGED)
    return re.sub(rb'(?: office:string-value="")? calcext:value-type="error"', b"", content)


def _ods_extent(sheet: bytes) -> tuple[int, int]:
    """The rows and columns out to the furthest value, where one element may stand for many."""

    def repeats(xml: bytes, what: bytes) -> int:
        return sum(int(n) - 1 for n in re.findall(rb'number-%s-repeated="(\d+)"' % what, xml))

    row_number = n_rows = width = 0
    for row in re.split(rb"<table:table-row(?=[\s/>])", sheet)[1:]:
        row_number += 1 + repeats(row, b"rows")
        if (last := row.rfind(b"office:value-type=")) >= 0:
            used = row[: row.find(b">", last)]
            n_cells = used.count(b"<table:table-cell") + used.count(b"<table:covered-table-cell")
            n_rows, width = row_number, max(width, n_cells + repeats(used, b"columns"))
    return n_rows, width


def xls_errors(data: bytes, name: str) -> Iterator[tuple[tuple[int, int], str]]:
    """The row, column and text of each error in a sheet of an .xls workbook."""
    xlrd = require("xlrd", "files", "Reading an .xls workbook")
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True)
    for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield (row, column), xlrd.error_text_from_code[cell.value]
