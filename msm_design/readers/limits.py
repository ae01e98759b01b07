"""Limits on the size of a file's contents, and a guard around other libraries' parsers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

MAX_BYTES = 8 * 2**30
MAX_CELLS = 500_000_000
SHRINK = "Export only the rows and columns that the analysis needs."
_DAMAGED = "It may be damaged, cut short or protected by a password: copy or export it again."


def check_bytes(size: float) -> None:
    """Refuse contents of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The decompressed size is over the limit of {MAX_BYTES / 2**30:g} GiB. {SHRINK}"
        )


def check_cells(n_rows: int, n_columns: int) -> None:
    """Refuse a table of more than `MAX_CELLS`."""
    if n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"{n_rows:,} rows by {n_columns:,} columns is over the limit of {MAX_CELLS:,} cells. "
            f"{SHRINK}"
        )


@contextmanager
def parsing(what: str, advice: str = _DAMAGED) -> Iterator[None]:
    """Turn whatever a library raises for a file that it cannot read into a ValueError."""
    try:
        yield
    except (ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is no Exception.
        cause = str(error) or type(error).__name__
        if "out of memory" in cause:
            raise MemoryError from error
        if isinstance(error, UnicodeError) or re.search("encoding|character set", cause):
            advice = 'Name the encoding of its text, such as encoding="cp1252" or "cp1251".'
        raise ValueError(f"It cannot be read as {what} ({cause}). {advice}") from error
