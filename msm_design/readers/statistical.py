"""Stata, SAS and SPSS files."""

import codecs
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ..support.extras import require
from . import table
from .dates import as_dates
from .header import column_names
from .limits import check_bytes, check_cells
from .options import Options
from .problems import caution, parsing
from .source import Source
from .typed import keep_type
from .values import as_numbers

_PROGRAMS = {"dta": "Stata", "sas7bdat": "SAS", "xpt": "SAS", "sav": "SPSS", "por": "SPSS"}
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def read_statistical(kind: str, source: Source, options: Options) -> pd.DataFrame:
    """Read a Stata, SAS or SPSS file, keeping codes as values."""
    if kind == "xpt":
        source = _transport_member(source, options)
    if source.unpacked is None:
        return _read(kind, source.path, source.path, options)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"pilot.{kind}")).write_bytes(source.unpacked)
        return _read(kind, path, source.path, options)


def _read(kind: str, path: Path, original: Path, options: Options) -> pd.DataFrame:
    program = _PROGRAMS[kind]
    pyreadstat = require("pyreadstat", "files", f"Reading a {program} file")
    read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    encoding = {"encoding": _iconv_name(options.encoding)} if options.encoding else {}
    with parsing(what := f"a {program} file"):
        meta = read(str(path), metadataonly=True, **encoding)[1]
        stored, widths = meta.column_names, meta.variable_storage_width
        n_rows = max(meta.number_rows or 0, 0)
        at_most = _transport_rows(path, sum(widths.values())) if kind == "xpt" else n_rows
    check_cells(at_most, len(stored))
    names = column_names([name or "" for name in stored])
    kept = {i: stored[i] for i in options.kept(names)}
    check_bytes(n_rows * sum(widths.get(name) or 8 for name in kept.values()))
    with parsing(what):
        settings = {"usecols": [*kept.values()], "disable_datetime_conversion": True}
        frame, meta = read(str(path), **settings, **encoding)
        if len(frame) < n_rows:
            raise ValueError(f"it holds {len(frame):,} of its {n_rows:,} rows")
        raw = {i: frame[name] for i, name in kept.items()}

    formats = {i: _bare(meta.original_variable_types[name] or "") for i, name in kept.items()}
    labels = {i: meta.variable_value_labels.get(name, {}) for i, name in kept.items()}
    if program == "SAS" and meta.variable_to_label:
        catalogue = _catalogue(original, pyreadstat, encoding)
        labels = {i: catalogue.get(format, {}) for i, format in formats.items()}
    requests = options.requests(names)
    for i, name in kept.items():
        if meta.readstat_variable_types[name] != "string":
            n_bytes = widths[name] if program == "SAS" else 8
            numbers = as_numbers(raw[i].to_numpy(dtype=float), requests[i], n_bytes)
            raw[i] = as_dates(numbers, names[i], program, formats[i])
    titles = {i: meta.column_names_to_labels.get(name) for i, name in kept.items()}
    return table.build(raw, names, options, keep_type, labels, titles)


def _bare(format: str) -> str:
    """A format's name without the width that follows it in DATE9. or WORKSHOP8."""
    return format if format.startswith("%") else format.rstrip("0123456789.").upper()


def _iconv_name(encoding: str) -> str:
    """ReadStat knows encodings by iconv's names, and not by Python's."""
    name = codecs.lookup(encoding).name.replace("_", "-").removesuffix("-sig")
    return {"mac-roman": "macintosh"}.get(name) or re.sub(r"^iso(?=\d)", "iso-", name)


def _catalogue(data: Path, pyreadstat: Any, encoding: dict[str, str]) -> dict[str, Any]:
    """The value labels of each format in the catalogues beside a SAS file."""
    found: dict[str, Any] = {}
    for stem in dict.fromkeys(["formats", data.name.partition(".")[0], data.stem]):
        if (path := data.with_name(f"{stem}.sas7bcat")).is_file():
            try:
                with parsing("a catalogue"):
                    formats = pyreadstat.read_sas7bcat(str(path), **encoding)[1].value_labels
                found |= {_bare(name): labels for name, labels in formats.items()}
            except ValueError as error:
                caution(f"No value labels were taken from {path.name}. {error}")
    return found


def _transport_member(source: Source, options: Options) -> Source:
    """A transport file with one data set, since ReadStat would take the next for more rows."""
    data = source.read()
    members = [member for member in _MEMBER.finditer(data) if member.start() % _RECORD == 0]
    if not members:
        return source
    starts = [*(member.start() for member in members), len(data)]
    # The name is in the member's third record, after the word SAS.
    fields = [data[m.start() + 168 : m.start() + (176 if m[1] == b"ER" else 200)] for m in members]
    chosen = options.chosen([field.decode("latin-1").strip() for field in fields], "data sets")
    alone = data[: starts[0]] + data[starts[chosen] : starts[chosen + 1]]
    return Source(source.path, alone) if len(members) > 1 else source


def _transport_rows(path: Path, row_size: int) -> int:
    """A transport file has no row count, but ends in whole rows padded with blanks."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(2**23).index(b"HEADER RECORD*******OBS") + _RECORD
        stream.seek(size - (size - start) % row_size)
        if size % _RECORD or stream.read().strip(b" "):
            raise ValueError("it ends in the middle of a row")
    return (size - start) // row_size
