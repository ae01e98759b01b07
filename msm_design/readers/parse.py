"""pandas splits a text file's fields, and converts the columns that it is sure to get right."""

import os
import re
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import MISSING, are_months, proved_mark, signs_of_lists, tidy
from .convert import as_cells
from .header import Rows, column_names
from .limits import check_cells
from .margins import is_total
from .options import Options
from .problems import parsing
from .source import Source
from .values import EXACT, is_whole

# From version 3.1, pandas always rounds correctly and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
_THREADS, _PIECE = 2, 2**19
_WORD_OR_DATE = re.compile(
    r"(?i)(?!(?:true|false|inf|infinity|n[./]?a[n.]?|null|missing|err:\d+)$)[^\W\d].*"
    r"|\w+[-/]\w+[-/][\w-]+(?:[ T][\d:.]+)?"
)


class Layout(NamedTuple):
    """The separator, the column names and the first rows of data."""

    sep: str
    header: list[str]
    sample: Rows


def parse_full_rows(source: Source, layout: Layout, options: Options) -> pd.DataFrame | None:
    """As `parse`, if totals prove each line to be one full row: counting by line is slow."""
    sep, width = layout.sep, len(layout.header)
    if sep == " " or any(len(row) != width for row in layout.sample.values()):
        return None
    with ThreadPoolExecutor(_THREADS) as pool:
        shares = list(pool.map(partial(_census, source, sep), range(_THREADS)))
    n_lines, n_separators, n_odd = np.sum(shares, axis=0).tolist()
    check_cells(n_lines, width)
    if n_odd:
        return None
    try:
        body = parse(source, width, layout, options, skip_spaces=False)
    except ValueError:
        return None
    for column in (body[i] for i in body if body[i].dtype == "category"):
        # Skipping spaces is slow too, and matters only before a quotation mark.
        if re.search('(?m)^ +"', cells := "\n".join(column.cat.categories.tolist())):
            return None
        if sep in cells:
            n_separators -= sum(n * cell.count(sep) for cell, n in column.value_counts().items())
    body.index += min(layout.sample)
    return body if (len(body), n_separators) == (n_lines, n_lines * (width - 1)) else None


def _census(source: Source, sep: str, share: int) -> NDArray[np.int64]:
    """Count lines, separators and signs of text to be mended first, in a share of the rows."""
    counts = np.zeros(3, np.int64)
    with source.open() as stream:
        first, end = len(stream.readline()), stream.seek(0, os.SEEK_END)
        for start in range(first + share * _PIECE, end, _THREADS * _PIECE):
            stream.seek(start)
            codes = np.frombuffer(piece := stream.read(_PIECE), np.uint8)
            has_open_line = start + _PIECE >= end and not piece.endswith(b"\n")
            counts[0] += np.count_nonzero(codes == ord("\n")) + has_open_line
            counts[1] += np.count_nonzero(codes == ord(sep))
            has_escape = b"\\" in piece and (b'\\"' in piece or piece.endswith(b"\\"))
            counts[2] += has_escape or b"\0" in piece or piece.endswith(b"\x1a")
    return counts


def parse(
    source: Source, width: int, layout: Layout, options: Options, skip_spaces: bool = True
) -> pd.DataFrame:
    """The columns below the first line, with those that are still to be judged as categoricals."""
    sep, header, sample = layout

    def read(**settings: Any) -> pd.DataFrame:
        with parsing("delimited text"), warnings.catch_warnings():
            # Columns of mixed types are read again, as text.
            warnings.simplefilter("ignore")
            return pd.read_csv(
                source.path if source.unpacked is None else source.open(),
                compression=None,
                sep=sep,
                header=0,
                names=range(width),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=skip_spaces,
                keep_default_na=False,
                **settings,
            )

    heads = [[row[i] for row in sample.values() if i < len(row)] for i in range(width)]
    proved = [proved_mark(cells) for cells in heads]
    # The commonest mark only saves time: a column that does not prove it is read again.
    votes = Counter(proved)
    mark = "." if sep == "," else options.mark or max(".,", key=votes.__getitem__)
    body = read(decimal=mark, na_values=sorted(MISSING), **_EXACT_FLOATS)
    as_text = options.as_text(column_names(header))

    def is_faithful(i: int, column: pd.Series) -> bool:
        if i in as_text or signs_of_lists(heads[i]) or are_months(heads[i]):
            return False
        if column.dtype.kind not in "iuf":
            return column.dtype != object or pd.api.types.infer_dtype(column) == "string"
        known, values = options.mark or ("." if sep == "," else proved[i]), column.to_numpy()
        if np.fmin.reduce(values) <= -EXACT or np.fmax.reduce(values) >= EXACT:
            return False
        return known == mark or values.dtype.kind != "f" or _lacks_mark(column, source, mark)

    def settled(i: int, column: pd.Series) -> pd.Series | None:
        if not is_faithful(i, column):
            return None
        is_final = column.dtype.kind in "iufb" or _is_plain_text(column, sep)
        return column if is_final else pd.Series(as_cells(column))

    with ThreadPoolExecutor(_THREADS) as pool:
        columns = dict(enumerate(pool.map(settled, body, [body[i] for i in body])))
    if again := [i for i, column in columns.items() if column is None]:
        texts = read(dtype=object, na_values=[""], usecols=again)
        columns |= {i: pd.Series(as_cells(texts[i])) for i in again}
    return pd.DataFrame(columns, copy=False)


def _lacks_mark(column: pd.Series, source: Source, mark: str) -> bool:
    """Whether these are whole numbers with gaps, of which none can have been written as 1.000."""
    thousand = re.compile(re.escape(mark).encode() + rb"000\b")
    return is_whole(column.dropna().to_numpy()) and not thousand.search(source.read())


def _is_plain_text(column: pd.Series, sep: str) -> bool:
    """Whether these are words or dates that judging would leave as they are."""
    # Identifiers are too many to look at, but few differ in more than their last digits.
    is_varied = column.head(10_000).nunique() > 5000
    if is_varied and ((stems := column.str.rstrip("0123456789")) != column).all():
        levels = [f"{stem}0" for stem in stems.unique().tolist()]
    else:
        levels = column.unique().tolist()
    return all(
        _WORD_OR_DATE.fullmatch(cell)
        and cell == tidy(cell)
        and sep not in cell
        and not is_total(cell)
        for cell in levels
        if isinstance(cell, str)
    )
