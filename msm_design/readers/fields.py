"""How the lines of a text file divide into fields."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..support.spelling import refusal
from .cells import tidy
from .header import Rows, likeliest_header, numeric_columns

_LONGEST_LINE = 2**24


def _records(data: bytes, sep: str, start: int = 1) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line number, last line number and fields."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    reader, before = csv.reader(lines, delimiter=sep, skipinitialspace=True), start - 1
    try:
        for fields in reader:
            yield start, before + reader.line_num, fields
            start = before + reader.line_num + 1
    except csv.Error as error:
        raise refusal(
            f"Line {start} cannot be split into fields ({error}). Look for a quotation mark that "
            "is never closed, or pass ``sep=``."
        ) from error


def sample(data: bytes, sep: str, n_rows: int) -> Rows:
    """The first rows that are not empty."""
    if len(data) > _LONGEST_LINE and data.find(b"\n", 0, _LONGEST_LINE) < 0:
        raise ValueError("Its first line is over the limit of 16 MiB, so it is not a table.")
    rows = ((n, [tidy(field) for field in fields]) for n, _, fields in _records(data, sep))
    return dict(islice(((n, row) for n, row in islice(rows, 250 * n_rows) if any(row)), n_rows))


def detect_sep(data: bytes, header_row: int | None) -> str:
    """The separator that gives the widest header with rows to match."""
    scores: dict[str, tuple[int, float]] = {}
    for sep in "\t;|, ":
        # Spaces stand in ordinary names and values, so they are the last resort.
        if sep == " " and any(score[0] or score[1] > 0.5 for score in scores.values()):
            break
        try:
            rows = sample(data, sep, 100 + (header_row or 0))
        except ValueError:
            continue
        if any(len(row) > 1 for row in rows.values()):
            header = header_row if header_row in rows else likeliest_header(rows)
            width = len(rows[header])
            below = [row for n, row in rows.items() if n > header] or [rows[header]]
            usual = Counter(map(len, below)).most_common(1)[0][0]
            # One field more than there are names is a closing separator, or a row name.
            fits = usual > 1 and width > 1 and usual <= width + 1
            split = sum(len(row) > 1 for row in rows.values()) / len(rows)
            has_numbers = width > 1 and bool(numeric_columns(below))
            # A clear table settles it, however many commas its names and numbers hold.
            if sep != " " and has_numbers and usual == width and split > 0.9:
                return sep
            if sep != " " or ((has_numbers or data[:1] == b'"') and width <= usual <= width + 1):
                scores[sep] = (min(width, usual) if fits else 0, 0 if fits else split)
    best = max(scores, key=scores.__getitem__, default=",")
    return best if any(scores.get(best, ())) else ","


def measure(body: bytes, sep: str, header: list[str], first: int) -> dict[int, int]:
    """Each record's number of fields, by line: pandas would pad or shift them in silence."""
    width, named = len(header), max(i for i, name in enumerate(header) if name) + 1
    lengths, last = {}, first + body.count(b"\n") - 1
    for start, end, fields in _records(body, sep, first):
        lengths[start] = len(fields)
        n_separators = sum(f.count(sep) for f in fields if "\n" in f) if end > start else 0
        if width > 2 and sep != " " and 0 < n_separators == (end - start) * (width - 1):
            raise ValueError(
                f"A quotation mark in line {start} runs on to line {end} and swallows what look "
                "like whole rows. Close or remove it."
            )
        if end == last and fields and fields[-1].endswith("\n") and not body.endswith(b'"\n'):
            raise ValueError(f"A quotation mark in line {start} is never closed. Correct it.")
        if len(fields) > width and any(map(tidy, fields[named:])):
            remedy = "If every line starts with R's row name, pass ``header_row=1``. Otherwise put"
            raise refusal(
                f"Line {start} has {len(fields)} fields, but the header has {named}. "
                f"{remedy if (start, len(fields)) == (2, width + 1) else 'Put'} quotation marks "
                f"around values that hold {sep!r}, or pass ``sep=`` or ``header_row=``."
            )
    return lengths
