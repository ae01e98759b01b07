"""statsmodels' two kinds of summary, with users' text kept as text in every format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from ..content import Pairs, Table
from ..escaping import escape_html, one_line
from . import html, latex, spreadsheet, text
from .latex_escaping import escape_latex


def build_summary(
    title: str, fields: Pairs, tables: Sequence[Table], notes: Sequence[object]
) -> Summary:
    """A summary in the style of a GLM's: `fields` under the title, then tables and notes."""
    built = Summary()
    built.tables = [SummaryTable(table) for table in (text.side_by_side(fields, title), *tables)]
    if notes:
        built.add_extra_txt(_wrapped(_numbered(notes)))
    return built


def build_summary2(
    title: str,
    fields: Pairs,
    frame: pd.DataFrame,
    notes: Sequence[object],
    float_format: str = "%.4f",
) -> Summary2:
    """A summary whose ``tables`` are DataFrames, the second of them `frame`."""
    built = Summary2()
    built.add_title(title)
    header = pd.DataFrame(SummaryTable(text.side_by_side(fields, title)).data, columns=range(4))
    built.add_df(header, index=False, header=False, align="l")
    built.add_df(frame.copy(), float_format=float_format)
    built.extra_txt = _numbered(notes)
    return built


class SummaryTable(SimpleTable):
    """A `Table` as statsmodels' kind, whose cells users can edit. Format options are ignored."""

    def __init__(self, table: Table) -> None:
        rows = [[*map(one_line, row)] + [""] * (table.width - len(row)) for row in table.rows]
        if table.marked is not None:
            rows[table.marked][0] += " *"
        header = [list(map(one_line, table.header))] if table.header else []
        super().__init__(header + rows, title=one_line(table.caption))
        self._has_header = bool(header)

    def _table(self) -> Table:
        rows = [list(map(str, row)) for row in self.data]
        if self._has_header:
            return Table(rows[0], rows[1:], self.title)
        return Table((), [row[:2] if text.is_long(row) else row for row in rows], self.title)

    def as_text(self, **options: Any) -> str:
        return text.render_table(self._table())

    def as_csv(self, **options: Any) -> str:
        return spreadsheet.render_table(self._table())

    def as_html(self, **options: Any) -> str:
        return html.render_table(self._table())

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        return latex.render_table(self._table(), center)


class Summary(summary.Summary):
    """Tables and notes, as text, HTML, LaTeX (with booktabs) or CSV."""

    tables: list[Any]

    def as_text(self) -> str:
        lines: list[str] = []
        for table in self.tables:
            block = table.as_text().split("\n")
            if lines and table.title:
                lines.append("")
            elif lines:
                # Neighbours share the longer of their rules.
                block[0] = max(block[0], lines.pop(), key=len)
            lines += block
        return "\n".join([*lines, "", self.extra_txt] if self.extra_txt else lines)

    def as_html(self) -> str:
        parts = [table.as_html() for table in self.tables]
        if notes := self._notes():
            parts.append(f'<p class="{html.NO_MATH}">{"<br/>".join(map(escape_html, notes))}</p>')
        return "\n".join(parts)

    def as_latex(self) -> str:
        notes = [rf"\noindent {escape_latex(note)}" for note in self._notes()]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        parts = [table.as_csv() for table in self.tables]
        if notes := self._notes():
            parts.append(spreadsheet.render_rows([note] for note in notes))
        return "\n\n".join(parts)

    def _notes(self) -> list[str]:
        """The notes unwrapped, for formats that wrap by themselves."""
        return re.sub(r"\n +", " ", self.extra_txt or "").splitlines()


class Summary2(summary2.Summary):
    """DataFrames and notes, as text, HTML, LaTeX (with booktabs) or CSV."""

    extra_txt: list[str]

    def as_text(self) -> str:
        return self._formatted(self.title).as_text()

    def as_html(self) -> str:
        return self._formatted(self.title).as_html()

    def as_csv(self) -> str:
        return self._formatted(self.title).as_csv()

    def as_latex(self, label: str = "") -> str:
        lines = [r"\begin{table}", rf"\caption{{{escape_latex(self.title or '')}}}"]
        lines += [rf"\label{{{label}}}"] if label else []
        return "\n".join([*lines, self._formatted("").as_latex(), r"\end{table}"])

    def _formatted(self, title: str | None) -> Summary:
        """Built on each use, so that edits to ``tables`` and added tables show."""
        formatted = Summary()
        for frame, settings in zip(self.tables, self.settings, strict=False):
            rows = frame.map(_cell, float_format=settings["float_format"]).to_numpy().tolist()
            if not formatted.tables and not settings["header"] and frame.shape[1] == 4:
                formatted.tables.append(SummaryTable(Table((), rows, title or "")))
                continue
            labels = [frame.index.name or "", *frame.index]
            if settings["header"]:
                rows.insert(0, list(map(str, frame.columns)))
            if settings["index"]:
                labels = labels if settings["header"] else labels[1:]
                rows = [[str(label), *row] for label, row in zip(labels, rows, strict=True)]
            formatted.tables.append(SummaryTable(Table(rows[0], rows[1:])))
        formatted.add_extra_txt(_wrapped(self.extra_txt))
        return formatted


def _cell(value: Any, float_format: str) -> str:
    return float_format % value if pd.api.types.is_number(value) else str(value)


def _numbered(notes: Sequence[object]) -> list[str]:
    numbered = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    return ["Notes:", *numbered] if notes else []


def _wrapped(notes: Sequence[str]) -> list[str]:
    return [line for note in notes for line in text.wrap(one_line(note), text.WIDTH, indent=4)]


class DisplaysSummary:
    def summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
