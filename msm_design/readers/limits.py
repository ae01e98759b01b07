"""Limits on the size of a file's contents."""

MAX_BYTES = 8 * 2**30
MAX_CELLS = 500_000_000
SHRINK = "Export only the rows and columns that the analysis needs."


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
