"""CSV, TSV and other delimited text."""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import pandas as pd

from ..support.messages import listing
from . import fields, table
from .convert import convert
from .decoding import to_utf8
from .header import SAMPLE_ROWS, Rows, split_header
from .limits import check_cells
from .margins import empty_rows, people
from .options import Options
from .parse import Layout, parse, parse_full_rows
from .problems import caution
from .source import Source

Cells = tuple[pd.DataFrame, list[str], str]
"""The unconverted rows of data, the column names and the separator."""


def read_delimited(source: Source, options: Options) -> pd.DataFrame:
    """Read a text file."""
    body, names, sep = _read_clean(source, options) or _read_any(source, options)
    kept = {i: body[i] for i in options.kept(names)}
    return table.build(kept, names, options, partial(convert, sep=sep))


def _read_clean(source: Source, options: Options) -> Cells | None:
    """A line of names and full rows in UTF-8, which pandas can read in place and in parallel."""
    head = source.read(2**20)
    try:
        data, sep = _standardize(head.removeprefix(BOM_UTF8), options)
        rows = fields.sample(data[: data.rindex(b"\n")], sep, SAMPLE_ROWS)
        header, below = split_header(rows, options.header_row, "line")
    except ValueError:  # The general reading will give the cause.
        return None
    if min(below) != 2 or not head.endswith(data) or options.encoding:
        return None
    body = parse_full_rows(source, Layout(sep, header, below), options)
    if body is None or len(empty_rows(body)):
        return None
    return *people(body, header, options, "line"), sep


def _read_any(source: Source, options: Options) -> Cells:
    data, sep = _standardize(_with_line_feeds(to_utf8(source.read(), options.encoding)), options)
    rows = fields.sample(data, sep, SAMPLE_ROWS + (options.header_row or 0))
    header, below = split_header(rows, options.header_row, "line")
    first = min(below)
    check_cells(n_lines := data.count(b"\n"), len(header))
    cut_line = None if data.endswith(b"\n") else n_lines + 1
    text = data.split(b"\n", first - 1)[-1] + b"\n" * bool(cut_line)
    del data
    if _has_row_names(header, below, text.startswith(b'"'), sep, options):
        header = ["", *header]

    def below_names(width: int) -> Source:
        return Source(source.path, sep.join(["x"] * width).encode() + b"\n" + text)

    layout, lengths = Layout(sep, header, below), {}
    if (body := parse_full_rows(below_names(len(header)), layout, options)) is None:
        lengths = fields.measure(text, sep, header, first)
        check_cells(len(lengths), width := max(len(header), *lengths.values()))
        if len(body := parse(below_names(width), width, layout, options)) != len(lengths):
            raise ValueError("Its quotation marks do not pair up. Close or remove the stray ones.")
        body.index = pd.Index(lengths)
    # A row of NA is a person, but an empty one is not; only the text tells them apart.
    if len(empty := empty_rows(body)):
        lines = text.split(b"\n")
        body = body.drop([n for n in empty if not lines[n - first].strip(b'" ' + sep.encode())])
    body, names = people(body, header, options, "line")
    if lengths:
        _report_uneven({n: lengths[n] for n in body.index.tolist()}, layout, cut_line)
    return body, names, sep


def _standardize(data: bytes, options: Options) -> tuple[bytes, str]:
    """The text with the quoting and spacing that parsers expect, and its separator."""
    sep = options.sep
    if declared := re.match(rb'"?sep=([!#-~\t ])"?[,;\t]*(?=\r?\n)', data, re.IGNORECASE):
        data, sep = data[declared.end() :], sep or declared[1].decode()
    # R and MySQL write a quotation mark inside a field as \" and not as "".
    if b"\\" in data and re.search(rb'\\"\w', data):
        data = data.replace(b'\\"', b'""')
    sep = sep or fields.detect_sep(data, options.header_row)
    if sep == " ":
        data = re.sub(rb"(?m)^ +|(?<! ) +$", b"", data)
    return data, sep


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _has_row_names(
    header: list[str], below: Rows, is_quoted: bool, sep: str, options: Options
) -> bool:
    """Whether this is R's layout, in which each row starts with a name that has no heading."""
    rows = below.values()
    if not (
        all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    ):
        return False
    # A decimal comma without quotation marks would add a field too.
    may_be_split = sep == "," and all(map(_may_be_split, rows))
    if may_be_split and not is_quoted and options.header_row is None:
        return False
    if not is_quoted or (may_be_split and not all(row[0].isdigit() for row in rows)):
        caution(
            "Each line has one field more than the header, so the first was read as R's row "
            "names, in 'column_1'. If it is another column that lacks a name, add the name."
        )
    return True


def _may_be_split(row: Iterable[str]) -> bool:
    return any(left[-1:].isdigit() and right.isdigit() for left, right in pairwise(row))


def _report_uneven(lengths: dict[int, int], layout: Layout, cut_line: int | None) -> None:
    named = [i for i, name in enumerate(layout.header, 1) if name]
    usual = max(named + [length for length, _ in Counter(lengths.values()).most_common(1)])
    lines = [n for n, length in lengths.items() if length != usual]
    if lines == [cut_line]:
        raise ValueError(
            f"It stops in the middle of line {cut_line}, so it seems cut short. Copy or export it "
            "again, or end that line if it is whole."
        )
    problem = f"The number of fields is uneven in line {listing(lines)}"
    if lines and layout.sep == " ":
        raise ValueError(f"{problem}, and spaces cannot show which is missing. Write NA there.")
    if lines:
        caution(
            f"{problem}. Absent fields were taken to be the last ones: "
            "check that no value has moved to another column."
        )
