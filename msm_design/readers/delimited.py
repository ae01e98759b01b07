"""CSV, TSV and other delimited text."""

import io
import re
import warnings
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.readers import fields, table
from msm_design.readers.cells import MISSING, decimal_marks
from msm_design.readers.convert import EXACT, Notation
from msm_design.readers.decoding import to_utf8
from msm_design.readers.header import SAMPLE_ROWS, Rows, find_header
from msm_design.readers.limits import check_cells, parsing
from msm_design.readers.options import Options
from msm_design.support.messages import listing, warn

# From version 3.1, pandas always rounds correctly and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


def read_delimited(data: bytes, options: Options) -> pd.DataFrame:
    """Read the bytes of a text file."""
    options.refuse("a text file", "sheet")
    data, sep = to_utf8(data, options.encoding), options.sep
    if declared := re.match(rb'"?sep=([!#-~\t ])"?[,;\t]*(?=\n)', data, re.IGNORECASE):
        data, sep = data[declared.end() :], sep or declared[1].decode()
    check_cells(n_lines := data.count(b"\n"), 1)
    sep = sep or fields.detect_sep(data, options.header_row)
    if sep == " ":
        data = re.sub(rb"(?m)^ +|(?<! ) +$", b"", data)
    rows = fields.sample(data, sep, SAMPLE_ROWS + (options.header_row or 0))
    header_line = find_header(rows, options.header_row, "line")
    header = rows[header_line]
    below = {n: row for n, row in rows.items() if n > header_line}
    if not below:
        raise ValueError(table.NO_ROWS)

    first, stream, complete = min(below), io.BytesIO(data), data.endswith(b"\n")
    for _ in range(first - 1):
        stream.readline()
    text = data[stream.tell() :] if complete else data[stream.tell() :] + b"\n"
    del data, stream
    if _has_row_names(text, header, below):
        header = ["", *header]
    check_cells(n_lines, len(header))
    shape = fields.measure(text, sep, header, first)
    check_cells(n_lines, shape.width)

    seen = decimal_marks(chain.from_iterable(below.values()))
    notation = Notation(options.mark, seen, sep == ",", "line")
    as_text = options.as_text([table.column_name(name, i) for i, name in enumerate(header)])
    body = _parse(text, sep, shape, notation, as_text)
    body, names = table.people(body, header, notation, options)
    _report_uneven(body.index.intersection(shape.uneven), shape, sep, complete)
    return table.build(body, names, notation, options)


def _has_row_names(text: bytes, header: list[str], below: Rows) -> bool:
    """Whether this is R's layout, with quoted row names that have no heading."""
    rows = below.values()
    return (
        text.startswith(b'"')
        and all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1] for row in rows)
        and [row[0] for row in rows] == list(dict.fromkeys(row[0] for row in rows))
        and all(row[0].isdigit() for row in rows)
    )


def _parse(
    text: bytes, sep: str, shape: fields.Shape, notation: Notation, as_text: list[int]
) -> pd.DataFrame:
    """Split the fields, letting pandas convert the columns that it is sure to get right."""
    marks = {notation.stated} if notation.stated else set(notation.seen)
    if notation.comma_separated and not notation.stated:
        marks.add(".")
    # Without a point in the file, no value can be misread under a decimal point.
    if not marks and b"." not in text:
        marks.add(".")
    source = sep.join(f'"{i}"' for i in range(shape.width)).encode() + b"\n" + text

    def read(**settings: Any) -> pd.DataFrame:
        with parsing("delimited text"), warnings.catch_warnings():
            # Columns of mixed types are read again, as text.
            warnings.simplefilter("ignore")
            return pd.read_csv(
                io.BytesIO(source),
                sep=sep,
                header=0,
                names=range(shape.width),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                **settings,
            )

    if len(marks) != 1 or sep in marks:
        body = read(dtype=object, na_values=[""])
    else:
        body = read(
            decimal=marks.pop(),
            **_EXACT_FLOATS,
            na_values=sorted(MISSING),
            dtype=dict.fromkeys(as_text, object),
        )
        doubtful = [i for i in body.columns if not _is_faithful(body[i])]
        # A row of NA is a person, but an empty one is not; only the text tells them apart.
        if len(gaps := _all_missing(body)) and len(body) == len(shape.lines):
            lines = text.split(b"\n")
            if any(
                lines[n - shape.lines[0]].strip(b'" ' + sep.encode()) for n in shape.lines[gaps]
            ):
                doubtful = list(body.columns)
        if doubtful:
            body[doubtful] = read(dtype=object, na_values=[""], usecols=doubtful)
    if len(body) != len(shape.lines):
        raise ValueError("Its quotation marks do not pair up. Close or remove the stray ones.")
    return body.set_axis(shape.lines)


def _all_missing(body: pd.DataFrame) -> np.ndarray:
    rows = np.arange(len(body))
    for i in body.columns:
        rows = rows[body[i].iloc[rows].isna().to_numpy()]
    return rows


def _is_faithful(column: pd.Series) -> bool:
    """Whether pandas' conversion kept all that the text said."""
    if column.dtype.kind in "iuf":
        return not (column.max() >= EXACT or column.min() <= -EXACT)
    return column.dtype.kind == "b" or pd.api.types.infer_dtype(column) == "string"


def _report_uneven(lines: pd.Index, shape: fields.Shape, sep: str, complete: bool) -> None:
    if lines.empty:
        return
    if not complete and list(lines) == [shape.lines[-1]]:
        raise ValueError(
            f"It stops in the middle of line {lines[0]}, so it seems cut short. Copy or export it "
            "again, or end that line if it is whole."
        )
    problem = f"The number of fields is uneven in line {listing(lines.tolist())}"
    if sep == " ":
        raise ValueError(f"{problem}, and spaces cannot show which is missing. Write NA there.")
    warn(
        f"{problem}. Absent fields were taken to be the last ones: "
        "check that no value has moved to another column.",
        ValueWarning,
    )
