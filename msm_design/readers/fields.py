"""How the lines of a text file divide into fields."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from msm_design.readers.cells import tidy
from msm_design.readers.header import SAMPLE_ROWS, Rows, likeliest_header, numeric_columns

_LONGEST_LINE = 2**24


def records(data: bytes, sep: str, first: int = 1) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line number, last line number and fields."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    start = first
    try:
        for fields in reader:
            yield start, first + reader.line_num - 1, fields
            start = first + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Line {start} cannot be split into fields ({error}). Look for a quotation mark "
            "that is never closed, or pass sep=."
        ) from error


def sample(data: bytes, sep: str, n_rows: int = SAMPLE_ROWS) -> Rows:
    """The first rows that are not empty."""
    if len(data) > _LONGEST_LINE and data.find(b"\n", 0, _LONGEST_LINE) < 0:
        raise ValueError("Its first line is over the limit of 16 MiB, so it is not a table.")
    rows = ((n, [tidy(field) for field in fields]) for n, _, fields in records(data, sep))
    return dict(islice(((n, row) for n, row in islice(rows, 100 * n_rows) if any(row)), n_rows))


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
        if rows:
            header = header_row if header_row in rows else likeliest_header(rows)
            width = len(rows[header])
            below = [row for n, row in rows.items() if n > header] or [rows[header]]
            usual = Counter(map(len, below)).most_common(1)[0][0]
            fits = usual > 1 and width > 1 and usual <= width + (not any(r[-1] for r in below))
            split = sum(len(row) > 1 for row in rows.values()) / len(rows)
            has_numbers = width > 1 and bool(numeric_columns(below))
            # A clear table settles it, however many commas its names and numbers hold.
            if sep != " " and has_numbers and usual == width and split > 0.9:
                return sep
            if sep != " " or (has_numbers and width <= usual <= width + 1):
                scores[sep] = (min(width, usual) if fits else 0, 0 if fits else split)
    best = max(scores, key=scores.__getitem__, default=",")
    return best if any(scores.get(best, ())) else ","


@dataclass(frozen=True)
class Shape:
    """The line number of each record, the most fields in one, and the lines of odd length."""

    lines: pd.Index
    width: int
    uneven: list[int]


def measure(body: bytes, sep: str, header: list[str], first: int) -> Shape:
    """Count every record's fields, as pandas would pad or shift uneven ones in silence."""
    width, mark = len(header), sep.encode()
    skeleton = body.translate(None, bytes(set(range(256)) - set(mark + b'"\n')))
    skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
    n_lines = skeleton.count(b"\n")
    regular = (
        len(skeleton) == width * n_lines and skeleton == (mark * (width - 1) + b"\n") * n_lines
    )
    # A quotation mark inside a field, as in 5'10", would have hidden real separators.
    if regular and sep != " " and not (b'"' in body and _has_inner_quote(body, mark)):
        return Shape(pd.RangeIndex(first, first + n_lines), width, [])

    named = max(i for i, name in enumerate(header) if name) + 1
    lines, lengths, widest, last = [], {}, width, first + body.count(b"\n") - 1
    for start, end, fields in records(body, sep, first):
        lines.append(start)
        widest = max(widest, len(fields))
        n_separators = sum(field.count(sep) for field in fields if "\n" in field) * (end > start)
        if width > 2 and sep != " " and 0 < n_separators == (end - start) * (width - 1):
            raise ValueError(
                f"A quotation mark in line {start} runs on to line {end} and swallows what look "
                "like whole rows. Close or remove it."
            )
        if end == last and fields and fields[-1].endswith("\n") and not body.endswith(b'"\n'):
            raise ValueError(f"A quotation mark in line {start} is never closed. Correct it.")
        if len(fields) > width and any(map(tidy, fields[named:])):
            raise ValueError(
                f"Line {start} has {len(fields)} fields, but the header has {named}. Put quotation "
                f"marks around values that hold {sep!r}, or pass sep= or header_row=."
            )
        if any(map(str.strip, fields)):
            lengths[start] = len(fields)
    usual = max(named, Counter(lengths.values()).most_common(1)[0][0]) if lengths else width
    return Shape(pd.Index(lines), widest, [n for n, size in lengths.items() if size != usual])


def _has_inner_quote(body: bytes, mark: bytes) -> bool:
    """Whether quotation marks stand anywhere but at the two ends of fields."""
    opening = body.count(mark + b'"') + body.count(b'\n"') + body.startswith(b'"')
    return 2 * opening != body.count(b'"')
