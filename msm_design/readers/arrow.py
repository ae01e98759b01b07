"""Parquet and Feather files, and folders of Parquet parts."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from ..support.extras import require
from . import table
from .header import column_names
from .limits import check_bytes, check_cells
from .options import Options
from .problems import parsing
from .source import Source
from .typed import keep_type


def read_parquet(source: Source, options: Options) -> pd.DataFrame:
    """Read a Parquet file, or the parts in a folder as one table."""
    parquet = require("pyarrow.parquet", "files", "Reading Parquet")
    arrow = require("pyarrow", "files", "Reading Parquet")
    parts = _parts(source.path) if source.path.is_dir() else {source: {}}
    n_rows = n_bytes = 0
    stored: list[str] = []
    for part, keys in parts.items():
        with parsing(f"Parquet, in {part.path.name}"), part.open() as stream:
            meta = parquet.read_metadata(stream)
            n_bytes += sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
            own = meta.schema.to_arrow_schema().names
        own += [key for key in keys if key not in own]
        if sorted(own) != sorted(stored := stored or own):
            raise ValueError(
                f"{part.path.name} has other columns than the files before it, so they are not "
                "parts of one table. Name one file, or move the others out of the folder."
            )
        check_bytes(n_bytes)
        check_cells(n_rows := n_rows + meta.num_rows, len(stored))
    names, kept = _kept(stored, options)
    pieces = []
    for part, keys in parts.items():
        with parsing(f"Parquet, in {part.path.name}"), part.open() as stream:
            piece = parquet.ParquetFile(stream).read([*kept.values()], use_threads=False)
        for key in keys.keys() - set(piece.column_names):
            piece = piece.append_column(key, arrow.array([keys[key]] * len(piece), "string"))
        pieces.append(piece)
    with parsing("one table", "Export the parts with the same type for each column."):
        whole = arrow.concat_tables(pieces, promote_options="permissive")
    return _frame(whole, names, kept, options)


def read_feather(source: Source, options: Options) -> pd.DataFrame:
    """Read a Feather file, which is also Arrow's own format."""
    feather = require("pyarrow.feather", "files", "Reading Feather")
    arrow = require("pyarrow", "files", "Reading Feather")
    data = arrow.py_buffer(source.read())
    if source.read(4) != b"FEA1":  # The first version has no compression.
        with parsing("a Feather file"):
            size = len(feather.read_table(data, columns=[0])), len(arrow.ipc.open_file(data).schema)
        check_cells(*size)
    with parsing("a Feather file"):
        whole = feather.read_table(data)
    return _frame(whole, *_kept(whole.column_names, options), options)


def _parts(folder: Path) -> dict[Source, dict[str, str | None]]:
    """The files in numerical order, each with the columns that folders such as site=A give it."""
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise ValueError(
            "It is a Delta or Iceberg table, whose files also hold deleted rows. Export the table "
            "as Parquet."
        )
    parts = {}
    for path in sorted(folder.rglob("*"), key=_with_padded_numbers):
        steps, part = path.relative_to(folder).parts, Source(path)
        is_data = path.is_file() and not any(step[0] in "._" and "=" not in step for step in steps)
        if is_data and (path.suffix == ".parquet" or part.read(4) == b"PAR1"):
            pairs = [map(unquote, step.split("=", 1)) for step in steps[:-1] if "=" in step]
            parts[part] = {k: None if v == "__HIVE_DEFAULT_PARTITION__" else v for k, v in pairs}
    if not parts:
        raise ValueError("It is a folder with no Parquet files. Name the file to read.")
    return parts


def _with_padded_numbers(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def _kept(stored: list[str], options: Options) -> tuple[list[str], dict[int, str]]:
    """The names of the columns, and the stored name of each that is wanted."""
    stored = [name for name in stored if not name.startswith("__index_level_")]
    names = column_names(stored)
    kept = {i: stored[i] for i in options.kept(names)}
    if shared := [name for name in kept.values() if stored.count(name) > 1]:
        raise ValueError(f"Several columns are named {shared[0]!r}. Rename them.")
    return names, kept


def _frame(whole: Any, names: list[str], kept: dict[int, str], options: Options) -> pd.DataFrame:
    raw = {}
    for i, name in kept.items():
        with parsing(f"a table, for column {name!r}", "Export that column as text."):
            try:
                raw[i] = whole[name].to_pandas(integer_object_nulls=True, use_threads=False)
            except ValueError:  # Python's dates end in 9999, but NumPy's do not.
                raw[i] = whole[name].to_pandas(date_as_object=False, use_threads=False)
    attrs = json.loads((whole.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    labels = {i: attrs.get("value_labels", {}).get(name, {}) for i, name in kept.items()}
    titles = {i: attrs.get("variable_labels", {}).get(name) for i, name in kept.items()}
    return table.build(raw, names, options, keep_type, labels, titles)
