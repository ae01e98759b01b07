"""A report as Markdown, with the tables that GitHub and pandoc read."""

import re

from ..content import Bullets, Document, Heading, Paragraph, Table, numbered
from ..escaping import one_line
from ..figures.canvas import image_bytes
from .layout import numeric_columns

_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {mark: "\\" + mark for mark in "\\`*_{}[]|#~^$"}
)


def render(document: Document, folder: str) -> tuple[bytes, dict[str, bytes]]:
    """The text, and by name the figures that it expects in `folder`."""
    parts = [f"# {_escape(document.title)}", _paragraph(document.subtitle)]
    figures = {}
    for block, number in numbered(document):
        if isinstance(block, Heading):
            parts.append(f"{'#' * (block.level + 1)} {_escape(block.text)}")
        elif isinstance(block, Paragraph):
            parts.append(f"**{_escape(block.text)}**" if block.is_lead else _paragraph(block.text))
        elif isinstance(block, Bullets):
            parts.append("\n".join(f"- {_paragraph(item)}" for item in block.items))
        elif isinstance(block, Table):
            if number:
                parts.append(f"**Table {number}.** {_escape(block.caption)}")
            parts += [_table(block), _paragraph(block.note)]
        else:
            name, caption = f"figure-{number}.png", _escape(block.caption)
            figures[name] = image_bytes(block.figure, "png")
            parts += [f"![{caption}]({folder}/{name})", f"**Figure {number}.** {caption}"]
    return ("\n\n".join(filter(None, parts)) + "\n").encode(), figures


def _escape(text: str) -> str:
    return one_line(text).strip().translate(_ESCAPES)


def _paragraph(text: str) -> str:
    """Escape also an opening that would start a list or a rule."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+]))", r"\1\\", _escape(text))


def _table(table: Table) -> str:
    numeric, titles = numeric_columns(table), table.header or ["Item", "Value"]
    # Markdown has one row of headings, so each takes in the one that would span it.
    above = [text for text, width in table.spans for _ in range(width)] or [""] * len(titles)
    titles = [f"{top}: {title}" if top else title for top, title in zip(above, titles, strict=True)]
    header, *rows = [list(map(_escape, row)) for row in (titles, *table.rows)]
    if table.marked is not None:
        rows[table.marked] = [cell and f"**{cell}**" for cell in rows[table.marked]]
    # Padded, so that the source reads as a table too.
    widths = [min(max(4, *map(len, column)), 40) for column in zip(header, *rows, strict=True)]
    rule = [
        "-" * (width - 1) + ":" if right else ":" + "-" * (width - 1)
        for width, right in zip(widths, numeric, strict=True)
    ]
    lines = [
        " | ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        for row in (header, rule, *rows)
    ]
    return "\n".join(f"| {line} |" for line in lines)
