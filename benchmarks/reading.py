"""read_pilot against pandas' own readers, on clean files."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import claims, print_table, seconds
from msm_design import read_pilot

N_ROWS = 1_000_000


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(0)
    numbers = claims(N_ROWS, 6).astype({"t": int, "y": int})
    numbers["age"] = rng.integers(20, 90, N_ROWS)
    numbers["ldl"] = np.where(rng.random(N_ROWS) < 0.1, np.nan, rng.normal(3, 1, N_ROWS).round(2))
    yield "10 of numbers", numbers
    words = numbers.assign(
        sex=rng.choice(["F", "M"], N_ROWS), site=rng.choice(["North", "South", "East"], N_ROWS)
    )
    yield "and 2 of words", words
    days = np.datetime64("2015-01-01") + rng.integers(0, 3000, N_ROWS)
    identifiers = [f"P{n:07}" for n in range(N_ROWS)]
    yield "and a date and an identifier", words.assign(day=days.astype(str), id=identifiers)


def rows(folder: Path) -> Iterator[dict[str, Any]]:
    def row(path: Path, columns: str, read: Any, rounds: int) -> dict[str, Any]:
        ours, theirs = seconds(partial(read_pilot, path), partial(read, path), rounds=rounds)
        return {
            "File": path.name,
            "Columns": columns,
            "pandas (s)": f"{theirs:.2f}",
            "read_pilot / pandas": f"{ours / theirs:.2f}",
        }

    for columns, frame in tables():
        frame.to_csv(path := folder / "million.csv", index=False)
        yield row(path, columns, pd.read_csv, rounds=9)
    frame.head(20_000).to_excel(path := folder / "20000.xlsx", index=False)
    yield row(path, "the same", partial(pd.read_excel, engine="openpyxl"), rounds=2)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(f"Time to read, with pandas {pd.__version__}", rows(Path(folder)))


if __name__ == "__main__":
    main()
