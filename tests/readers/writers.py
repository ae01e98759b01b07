"""A writer for each format. Those that no light library writes are built from their records."""

import struct
import zipfile
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import pyreadstat
import pytest
import xlwt

ERRORS = {"#DIV/0!": 7, "#N/A": 42}
R_NA = -(2**31)


def _rows(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def _zip(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


def write_xls(frame, path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for n, row in enumerate(_rows(frame)):
        for i, cell in enumerate(row):
            if cell in ERRORS:
                sheet.row(n).set_cell_error(i, ERRORS[cell])
            elif cell is not None:
                sheet.write(n, i, cell)
    book.save(path)


def write_xlsb(frame, path):
    def record(kind, data=b""):
        digits = ([n] if n < 128 else [n % 128 + 128, n // 128] for n in (kind, len(data)))
        return b"".join(map(bytes, digits)) + data

    def text(value):
        return struct.pack("<I", len(data := value.encode("utf-16-le")) // 2) + data

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(frame), 0, frame.shape[1] - 1))
    sheet += record(145)
    for n, row in enumerate(_rows(frame)):
        sheet += record(0, struct.pack("<I13x", n))
        for i, cell in enumerate(row):
            place = struct.pack("<I4x", i)
            if cell in ERRORS:
                sheet += record(3, place + bytes([ERRORS[cell]]))
            elif isinstance(cell, str):
                sheet += record(6, place + text(cell))
            elif cell is not None:
                sheet += record(5, place + struct.pack("<d", cell))
    entry = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("data"))
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    parts = {
        "_rels/.rels": link.format(kinds + "officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": link.format(kinds + "worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": record(131) + record(143) + entry + record(144) + record(132),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    _zip(path, parts)


def write_ods(frame, path):
    """With errors as LibreOffice writes them."""

    def cell(value):
        kind = 'office:value-type="string" office:string-value='
        if value is None:
            return "<table:table-cell/>"
        if value in ERRORS:
            kind += '"" calcext:value-type="error"'
        elif isinstance(value, str):
            kind += quoteattr(value)
        else:
            kind = f'office:value-type="float" office:value="{value!r}"'
        return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    rows = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in _rows(frame))
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="data">{"".join(rows)}</table:table>',
    }
    _zip(path, parts)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _r_string(text):
    return integers(9, -1) if text is None else integers(0x8009, len(b := text.encode())) + b


def r_pairs(**objects):
    tagged = (integers(0x402, 1) + _r_string(tag) + value for tag, value in objects.items())
    return b"".join(tagged) + integers(254)


def r_vector(values, **attributes):
    """A serialized vector of strings, logicals, integers, doubles or serialized objects."""
    kind = {str: 16, bool: 10, int: 13, float: 14, bytes: 19}[
        next((type(value) for value in values if value is not None), bool)
    ]
    item = {16: _r_string, 14: partial(struct.pack, ">d"), 19: bytes}.get(
        kind, lambda value: integers(R_NA if value is None else value)
    )
    given = {
        k.rstrip("_"): v if isinstance(v, bytes) else r_vector(v) for k, v in attributes.items()
    }
    flags = kind | 0x100 * ("class" in given) | 0x200 * bool(given)
    return (
        integers(flags, len(values)) + b"".join(map(item, values)) + r_pairs(**given) * bool(given)
    )


def r_frame(n_rows, **columns):
    rows = {"row.names": [None, -n_rows]}
    return r_vector([*columns.values()], names=[*columns], class_=["data.frame"], **rows)


def r_file(content, magic=b""):
    return magic + b"X\n" + integers(2, 0x40202, 0x20300) + content


def _write_r(frame, path, workspace):
    columns = {
        name: r_vector(
            c.tolist() if c.dtype.kind in "if" else [x for (x,) in _rows(c.to_frame())[1:]]
        )
        for name, c in frame.items()
    }
    content = r_frame(len(frame), **columns)
    content = r_file(r_pairs(pilot=content), b"RDX2\n") if workspace else r_file(content)
    Path(path).write_bytes(content)


def _write_folder(frame, path):
    Path(path).mkdir()
    for n, start in enumerate(range(0, len(frame), size := len(frame) // 12 + 1)):
        frame[start : start + size].to_parquet(Path(path, f"part-{n}.parquet"), index=False)


def _readstat(name, **fixed):
    def write(frame, path, **settings):
        if not hasattr(pyreadstat, name):
            pytest.skip(f"This version of pyreadstat has no {name}.")
        getattr(pyreadstat, name)(frame, str(path), **fixed, **settings)

    return write


TYPED = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "folder": _write_folder,
    "feather": lambda frame, path: frame.to_feather(path),
    "rds": partial(_write_r, workspace=False),
    "RData": partial(_write_r, workspace=True),
    "dta": _readstat("write_dta"),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": _readstat("write_sav"),
    "zsav": _readstat("write_sav", compress=True),
    "por": _readstat("write_por"),
    "xpt": _readstat("write_xport"),
    "sas7bdat": _readstat("write_sas7bdat"),
}
WRITERS = TYPED | {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "xls": write_xls,
    "xlsb": write_xlsb,
    "ods": write_ods,
}
