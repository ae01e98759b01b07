"""The one entry point for reading a file."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..support.messages import nearest
from ..support.spelling import Message, marked, refusal
from .arrow import read_feather, read_parquet
from .delimited import read_delimited
from .limits import SHRINK
from .options import Codes, Columns, Names, Options
from .r import read_r
from .source import FORMATS, Source, detect_format, unpack
from .statistical import read_statistical
from .workbook import read_workbook

# Each format's reader, its name in messages, and the overrides of layout and encoding that apply.
_READERS: dict[str, tuple[Callable[[Source, Options], pd.DataFrame], str, list[str]]] = {
    "text": (read_delimited, "a text file", ["sep", "header_row", "encoding"]),
    "excel": (read_workbook, "a workbook", ["sheet", "header_row", "encoding"]),
    "parquet": (read_parquet, "a Parquet file", []),
    "feather": (read_feather, "a Feather file", []),
    "r": (read_r, "an R file", ["sheet", "encoding"]),
    "dta": (partial(read_statistical, "dta"), "a Stata file", ["encoding"]),
    "sas7bdat": (partial(read_statistical, "sas7bdat"), "a SAS file", ["encoding"]),
    "xpt": (partial(read_statistical, "xpt"), "a SAS file", ["sheet", "encoding"]),
    "sav": (partial(read_statistical, "sav"), "an SPSS file", ["encoding"]),
    "por": (partial(read_statistical, "por"), "an SPSS portable file", []),
}


def read_pilot(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    na_values: Codes | Mapping[Any, Codes] | None = None,
    text_columns: Names | None = None,
    columns: Columns | None = None,
) -> pd.DataFrame:
    r"""Read pilot data from text, a workbook, or a Parquet, Feather, R, Stata, SAS or SPSS file.

    Format, encoding, layout and number notation are found from the content. Where a file is
    ambiguous, the error names the override that settles it. Formats other than text need the
    ``files`` extra.

    Parameters
    ----------
    path : str or path-like
        A local file, which may be compressed with gzip, bzip2, xz or zip, or a folder of Parquet
        parts.
    format : str, optional
        "csv", "excel", "parquet", "feather", "r", "stata", "sas", "spss", or a suffix like "xpt".
    sep : str, optional
        The character between the fields of a text file. " " stands for any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark of columns whose own values leave it open, as 1,234 does.
    thousands : {",", ".", " ", "'"}, optional
        The thousands separator. "," and "." each imply the other as the decimal mark.
    encoding : str, optional
        The text encoding, such as "cp1251". A byte-order mark takes precedence.
    sheet : str, optional
        The name of a workbook's sheet, or of a data set in an R or SAS transport file.
    header_row : int, optional
        The line or row that holds the column names, counted from 1.
    na_values : str, float, list or dict, optional
        More codes for missing: for all columns, or as ``{column: codes}``, where the key None
        stands for all columns.
    text_columns : str or list of str, optional
        Columns of codes, to keep as categorical text even though they hold numbers or "NA".
    columns : str, list of str or callable, optional
        The columns to return, or a function from the list of the file's column names to those.
        Only these are converted and checked. Names match in any letter case when that is
        unambiguous, and the result has the file's spelling.

    Returns
    -------
    DataFrame
        One row a person, with a fresh index. Labelled variables keep their codes, and
        ``attrs["value_labels"]``, if there are any, holds ``{column: {code: label}}``.
        ``attrs["variable_labels"]`` likewise holds ``{column: label}``. Reports use both.

    Raises
    ------
    ValueError
        If the file is ambiguous or damaged, has a stray word in a column of numbers, or is over
        8 GiB when decompressed or 500 million cells.

    Warns
    -----
    ValueWarning
        If totals, notes or units are left out, lines differ in length, or a sheet, a code page or
        R's row names are assumed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pilot.csv")
    ...     _ = path.write_text("Age;Cost\n54;1.234,50\n999;87,25\n")
    ...     read_pilot(path, na_values={"age": 999})
        Age     Cost
    0  54.0  1234.50
    1   NaN    87.25
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not a {type(path).__name__}.")
    if isinstance(path, str) and re.match(r"\w{2,}://", path):
        raise ValueError(f"path must be a local file, not the URL {path!r}. Download it first.")
    if format is not None:
        if not isinstance(format, str):
            raise TypeError(Message(f'``format`` must be a string such as "csv", not {format!r}.'))
        if (format := format.lower().lstrip(".")) not in FORMATS:
            raise refusal(f"``format={format!r}`` is unknown. {nearest(format, FORMATS)}")
    options = Options(
        sep="\t" if sep in ("\\t", "tab") else sep,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
        na_values=na_values,
        text_columns=text_columns,
        columns=columns,
    )
    file = Path(os.path.expanduser(path))
    if file.exists() and not (file.is_file() or file.is_dir()):
        raise ValueError(f"path must be a regular file, but {str(file)!r} is a pipe or device.")
    try:
        return _read(file, format, options)
    except MemoryError:
        raise ValueError(
            f"{file.name}: It does not fit in the memory available. {SHRINK}"
        ) from None
    except ValueError as error:
        if type(error) is ValueError:
            error.args = (Message(f"{file.name}: {marked(error)}"),)
        raise


def _read(file: Path, format: str | None, options: Options) -> pd.DataFrame:
    if file.is_dir():
        source, kind = Source(file), "parquet"
    else:
        source = unpack(file)
        kind = detect_format(source, format, options.encoding)
    read, what, overrides = _READERS[kind]
    for name in ("sep", "sheet", "header_row", "encoding"):
        if name not in overrides and getattr(options, name) is not None:
            raise refusal(f"``{name}`` does not apply to {what}. Leave it out.")
    return read(source, options)
