"""Formats whose columns carry their types: Parquet, Stata, SAS and SPSS."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msm_design.readers import cells, table
from msm_design.readers.convert import EXACT, Notation, convert
from msm_design.readers.limits import check_bytes, check_cells, parsing
from msm_design.readers.options import Options
from msm_design.readers.source import Source
from msm_design.support.extras import require

_PACKAGES = {"dta": "Stata", "sas7bdat": "SAS", "xpt": "SAS", "sav": "SPSS", "por": "SPSS"}
_ZERO_PADDED = re.compile(r"0\d+")


def read_parquet(source: Source, options: Options) -> pd.DataFrame:
    """Read a Parquet file."""
    what = "a Parquet file"
    options.refuse(what, "sep", "sheet", "header_row", "encoding")
    parquet = require("pyarrow.parquet", "files", "Reading Parquet")
    with source.open() as stream:
        with parsing(what):
            file = parquet.ParquetFile(stream)
            meta = file.metadata
            size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
            stored = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        check_bytes(size)
        check_cells(meta.num_rows, meta.num_columns)
        names = [table.column_name(cells.tidy(name), i) for i, name in enumerate(stored)]
        kept = options.kept(names)
        if len(set(stored)) < len(stored):
            raise ValueError("Several columns share a name. Rename them and export it again.")
        with parsing(what):
            arrow = file.read([stored[i] for i in kept], use_threads=False)
            # Without pandas' own metadata, an index that holds data stays a column.
            frame = arrow.replace_schema_metadata().to_pandas(
                integer_object_nulls=True, use_threads=False
            )
    return _build({i: frame[stored[i]] for i in kept}, names, {}, options)


def read_statistical(source: Source, kind: str, options: Options) -> pd.DataFrame:
    """Read a Stata, SAS or SPSS file, keeping codes as values."""
    what = f"a {_PACKAGES[kind]} file"
    options.refuse(what, "sep", "sheet", "header_row")
    if source.unpacked is None:
        return _read_path(source.path, kind, what, options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"pilot.{kind}")
        path.write_bytes(source.unpacked)
        return _read_path(path, kind, what, options)


def _read_path(path: Path, kind: str, what: str, options: Options) -> pd.DataFrame:
    pyreadstat = require("pyreadstat", "files", f"Reading {what}")
    read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    if kind == "por":
        options.refuse("an SPSS portable file", "encoding")
    settings = {"encoding": options.encoding} if options.encoding else {}
    if kind != "por":
        what += ", perhaps for want of encoding="
    with parsing(what):
        meta = read(str(path), metadataonly=True, **settings)[1]
    stored, n_rows = meta.column_names, max(meta.number_rows or 0, 0)
    check_cells(n_rows, len(stored))
    names = [cells.tidy(name or "") for name in stored]
    kept = options.kept(names)
    widths = meta.variable_storage_width
    check_bytes(n_rows * sum(widths.get(stored[i]) or 8 for i in kept))
    with parsing(what):
        if kind == "xpt":
            _check_transport_end(path, sum(widths.values()))
        frame, meta = read(str(path), usecols=[stored[i] for i in kept], **settings)
        if len(frame) < n_rows:
            raise ValueError(f"it holds {len(frame):,} of its {n_rows:,} rows")
        columns = {i: frame[stored[i]] for i in kept}
    labels = meta.variable_value_labels
    catalogues = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind == "sas7bdat" and (catalogue := next(filter(Path.is_file, catalogues), None)):
        with parsing(f"a SAS file with the catalogue {catalogue.name}"):
            formats = pyreadstat.read_sas7bcat(str(catalogue), **settings)[1].value_labels
        labels = {name: formats.get(used, {}) for name, used in meta.variable_to_label.items()}
    return _build(columns, names, {i: labels.get(stored[i], {}) for i in kept}, options)


def _check_transport_end(path: Path, row_size: int) -> None:
    """A transport file has no row count, but ends in whole rows padded with blanks."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(2**23).index(b"HEADER RECORD*******OBS") + 80
        stream.seek(size - (size - start) % row_size)
        if size % 80 or stream.read().strip(b" "):
            raise ValueError("it ends in the middle of a row")


def _build(
    raw: Mapping[int, pd.Series],
    names: list[str],
    labels: Mapping[int, Mapping[Any, str]],
    options: Options,
) -> pd.DataFrame:
    if not any(len(column) for column in raw.values()):
        raise ValueError(table.NO_ROWS)
    text, missing = options.as_text(names), options.missing_codes(names)
    columns: dict[str, pd.Series] = {}
    value_labels = {}
    for i, column in raw.items():
        values = _convert(column, names[i], Notation(options.mark), missing[i], i in text)
        table.add(columns, names, i, table.as_codes(values) if i in text else values)
        if found := _labels_in_use(column, values, labels.get(i, {})):
            value_labels[names[i]] = found
    frame = pd.DataFrame(columns, copy=False)
    if value_labels:
        frame.attrs["value_labels"] = value_labels
    return frame


def _convert(
    column: pd.Series, name: str, notation: Notation, missing: set[str], as_text: bool
) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) and not as_text:
        coded = [level for level in column.cat.categories if cells.as_text(level) in missing]
        return column.cat.remove_categories(coded) if coded else column
    holds = pd.api.types.infer_dtype(column.astype(object) if as_text else column)
    if holds in ("string", "empty"):
        # Someone who stores "007" as a string means a code.
        as_text = as_text or any(map(_ZERO_PADDED.fullmatch, column.dropna().unique()))
    elif holds in ("integer", "floating", "mixed-integer-float", "decimal"):
        if column.dtype == object and not as_text:
            as_text = holds == "integer" and column.dropna().abs().max() >= EXACT
            if not as_text:
                column = column.astype(np.float64)
    elif holds != "boolean":
        return column
    numbered = column.set_axis(pd.RangeIndex(1, len(column) + 1))
    return convert(numbered, name, notation, missing, as_text)


def _labels_in_use(raw: pd.Series, values: pd.Series, labels: Mapping[Any, str]) -> dict[Any, str]:
    """The labels of the codes that occur, keyed as the converted column holds them."""
    if not labels:
        return {}
    first = (~raw.duplicated() & values.notna()).to_numpy()
    converted = dict(zip(raw[first].tolist(), values[first].tolist(), strict=True))
    found = {
        converted[code]: cells.tidy(text) for code, text in labels.items() if code in converted
    }
    return {
        int(code) if isinstance(code, float) and code.is_integer() else code: text
        for code, text in found.items()
    }
