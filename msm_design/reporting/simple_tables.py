"""statsmodels tables whose cells stay text in every output format."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib.table import SimpleTable

from msm_design.reporting.content import Fields, Table
from msm_design.reporting.escaping import escape_cell, escape_html, one_line
from msm_design.reporting.latex_escaping import escape_latex
from msm_design.reporting.layout import column_widths, numeric_columns

WIDTH = 78
# MathJax 2 and 3 skip elements of these classes, so that $ starts no formula in Jupyter.
NO_MATH = "tex2jax_ignore mathjax_ignore"
_HALF = 37
_GAP = 2


def wrap(text: str, width: int, indent: int = 0) -> list[str]:
    """Break at spaces only, since a hyphen may be a minus sign."""
    return textwrap.wrap(
        text, width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    ) or [""]


def csv_lines(rows: Iterable[Sequence[str]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(escape_cell, row) for row in rows)
    return stream.getvalue().removesuffix("\n")


class _EscapedTable(SimpleTable):
    """Holds plain text and escapes it on the way out. SimpleTable's format options are ignored."""

    def __init__(self, rows: Sequence[Sequence[str]], title: str) -> None:
        super().__init__([list(map(one_line, row)) for row in rows], title=one_line(title))

    @property
    def _cells(self) -> list[list[str]]:
        return [list(map(str, row)) for row in self.data]

    def _html_rows(self) -> Iterable[str]:
        raise NotImplementedError

    def _latex_rows(self) -> tuple[str, list[str]]:
        """The column specification and the lines between the outer rules."""
        raise NotImplementedError

    def as_csv(self, **options: Any) -> str:
        return csv_lines(([[self.title]] if self.title else []) + self._cells)

    def as_html(self, **options: Any) -> str:
        caption = [f"<caption>{escape_html(self.title)}</caption>"] if self.title else []
        rows = [f"<tr>{row}</tr>" for row in self._html_rows()]
        return "\n".join([f'<table class="simpletable {NO_MATH}">', *caption, *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        columns, rows = self._latex_rows()
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
        if self.title:
            lines.insert(0, rf"{escape_latex(self.title)}\par\nopagebreak\smallskip")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


class HeaderTable(_EscapedTable):
    """Rows of label, value, label, value. A long field has a row to itself."""

    @classmethod
    def from_fields(cls, fields: Fields, title: str) -> HeaderTable:
        pairs = [[label.removesuffix(":") + ":", value] for label, value in fields.pairs]
        short = [pair for pair in pairs if not _is_long(pair)]
        half = (len(short) + 1) // 2
        rows = [a + b for a, b in zip_longest(short[:half], short[half:], fillvalue=["", ""])]
        return cls(rows + [[*pair, "", ""] for pair in pairs if _is_long(pair)], title)

    def as_text(self, **options: Any) -> str:
        lines = [line.center(WIDTH).rstrip() for line in wrap(self.title, WIDTH) if line]
        lines.append("=" * WIDTH)
        indent = max((len(row[0]) + 1 for row in self._cells if _is_long(row)), default=0)
        for row in self._cells:
            if _is_long(row):
                lines += wrap(row[0].ljust(indent) + row[1], WIDTH, min(indent, _HALF))
            else:
                left = row[0] + row[1].rjust(_HALF - len(row[0]))
                right = row[2] + row[3].rjust(_HALF + 1 - len(row[2]))
                lines.append(f"{left}   {right}".rstrip())
        return "\n".join([*lines, "=" * WIDTH])

    def _html_rows(self) -> Iterable[str]:
        for row in self._cells:
            label = '<th style="text-align:left">{}</th>'
            long = label + '<td colspan="3" style="text-align:left;max-width:36em">{}</td>'
            template = long if _is_long(row) else 2 * (label + "<td>{}</td>")
            yield template.format(*map(escape_html, row))

    def _latex_rows(self) -> tuple[str, list[str]]:
        short = r"\textbf{%s} & %s & \textbf{%s} & %s \\"
        long = r"\textbf{%s} & \multicolumn{3}{p{0.55\linewidth}}{\raggedright %s} \\"
        return "lrlr", [
            long % tuple(map(escape_latex, row[:2]))
            if _is_long(row)
            else short % tuple(map(escape_latex, row))
            for row in self._cells
        ]


def _is_long(field: Sequence[str]) -> bool:
    return len(field[0]) + 1 + len(field[1]) > _HALF


class BodyTable(_EscapedTable):
    """A header row, then rows that each start with a label."""

    @classmethod
    def from_table(cls, table: Table) -> BodyTable:
        rows = [list(row) for row in table.rows]
        if table.marked is not None:
            rows[table.marked][0] += " *"
        return cls([table.header, *rows], table.caption)

    @property
    def _table(self) -> Table:
        header, *rows = self._cells
        return Table(header, rows)

    def as_text(self, **options: Any) -> str:
        numeric = numeric_columns(self._table)
        gaps = len(numeric) - 1
        widths = [int(width) for width in column_widths(self._table, WIDTH - _GAP * gaps)]
        gap = max((WIDTH - sum(widths)) // max(gaps, 1), _GAP)
        total = max(sum(widths) + gap * gaps, WIDTH)
        widths[0] += total - sum(widths) - gap * gaps

        def lines_of(row: Sequence[str], step: int = 1) -> list[str]:
            """A step of -1 sets wrapped cells on the bottom line, as suits a header."""
            cells = [wrap(cell, max(n, 1))[::step] for cell, n in zip(row, widths, strict=True)]
            return [
                (" " * gap)
                .join(
                    part.rjust(width) if right else part.ljust(width)
                    for part, width, right in zip(parts, widths, numeric, strict=True)
                )
                .rstrip()
                for parts in zip_longest(*cells, fillvalue="")
            ][::step]

        header, *rows = self._cells
        lines = wrap(self.title, total) if self.title else []
        lines += ["=" * total, *lines_of(header, -1), "-" * total]
        lines += [line for row in rows for line in lines_of(row)]
        return "\n".join([*lines, "=" * total])

    def _html_rows(self) -> Iterable[str]:
        sides = ["right" if numeric else "left" for numeric in numeric_columns(self._table)]
        for number, row in enumerate(self._cells):
            tags = ["th"] + ["td" if number else "th"] * (len(row) - 1)
            yield "".join(
                f'<{tag} style="text-align:{side}">{escape_html(cell)}</{tag}>'
                for tag, side, cell in zip(tags, sides, row, strict=True)
            )

    def _latex_rows(self) -> tuple[str, list[str]]:
        header, *rows = [list(map(escape_latex, row)) for row in self._cells]
        bold = [rf"\textbf{{{cell}}}" for cell in header]
        first, *rest = [" & ".join(row) + r" \\" for row in (bold, *rows)]
        columns = "".join("r" if numeric else "l" for numeric in numeric_columns(self._table))
        return columns, [first, r"\midrule", *rest]
