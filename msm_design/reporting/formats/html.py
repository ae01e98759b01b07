"""Tables as HTML, and a report as one web page that needs no other file."""

from base64 import b64encode
from collections.abc import Sequence

from ..content import Block, Bullets, Document, Heading, Paragraph, Table, numbered
from ..escaping import escape_html
from ..figures.canvas import image_bytes
from .layout import SHORT_TABLE, numeric_columns

# MathJax 2 and 3 skip elements of these classes, so that $ starts no formula in Jupyter.
NO_MATH = "tex2jax_ignore mathjax_ignore"

_STYLE = """
body { max-width: 46rem; margin: 3rem auto; padding: 0 1.25rem; color: #111; background: #fff;
  font: 1rem/1.5 Arial, Helvetica, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.75rem; line-height: 1.2; margin: 0; }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; break-after: avoid; }
h3 { font-size: 1rem; margin: 1.5rem 0 .4rem; break-after: avoid; }
.lead { font-size: 1.15rem; font-weight: bold; line-height: 1.4; }
.note { font-size: .8rem; margin: .4rem 0 0; }
header { border-bottom: 1px solid; padding-bottom: .6rem; }
header p { color: #444; margin: .4rem 0 0; }
li { margin: .25rem 0; }
.table { margin: 1.25rem 0 1.5rem; overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .875rem; line-height: 1.35;
  border-top: 1.5px solid; border-bottom: 1.5px solid; font-variant-numeric: tabular-nums; }
caption, figcaption { text-align: left; font-size: .875rem; padding: .4rem 0; }
caption { break-after: avoid; }
th, td { padding: .22rem .5rem; text-align: left; vertical-align: top; }
thead th { border-bottom: 1px solid; vertical-align: bottom; }
tbody th { font-weight: inherit; }
.long { overflow-wrap: anywhere; min-width: 10rem; }
.data tbody th:not(.long) { white-space: nowrap; }
.fields th { width: 30%; font-weight: bold; }
.marked { font-weight: bold; background: #e8eef4; print-color-adjust: exact; }
figure { margin: 1.5rem 0; }
img { display: block; max-width: 100%; margin: auto; }
tr, figure, .short { break-inside: avoid; }
@page { margin: 22mm; @bottom-center { content: counter(page); font: 9pt Arial, sans-serif; } }
@media print {
  html { font-size: 10.5pt; }
  body { max-width: none; margin: 0; padding: 0; }
  .table { overflow: visible; }
}
"""


def render(document: Document) -> bytes:
    title = escape_html(document.title)
    subtitle = f"<p>{escape_html(document.subtitle)}</p>" if document.subtitle else ""
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<header><h1>{title}</h1>{subtitle}</header>\n<main>",
        *(_block(block, number) for block, number in numbered(document)),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()


def _block(block: Block, number: int) -> str:
    if isinstance(block, Heading):
        tag = f"h{block.level + 1}"
        return f"<{tag}>{escape_html(block.text)}</{tag}>"
    if isinstance(block, Paragraph):
        kind = ' class="lead"' if block.is_lead else ""
        return f"<p{kind}>{escape_html(block.text)}</p>"
    if isinstance(block, Bullets):
        return "<ul>" + "\n".join(f"<li>{escape_html(item)}</li>" for item in block.items) + "</ul>"
    if isinstance(block, Table):
        kind = "table short" if len(block.rows) <= SHORT_TABLE else "table"
        note = block.note and f'<p class="note">{escape_html(block.note)}</p>'
        return f'<div class="{kind}">{render_table(block, number)}{note}</div>'
    caption = escape_html(block.caption)
    image = b64encode(image_bytes(block.figure, "png")).decode()
    width = round(104 * block.figure.get_figwidth())
    return (
        f'<figure><img alt="{caption}" width="{width}" src="data:image/png;base64,{image}">\n'
        f"<figcaption><strong>Figure {number}.</strong> {caption}</figcaption></figure>"
    )


def render_table(table: Table, number: int = 0) -> str:
    """Cells carry their own alignment, since a notebook has none of a report's styles."""
    label = f"<strong>Table {number}.</strong> " if number else ""
    kind = "data" if table.header else "fields"
    lines = [f'<table class="simpletable {kind} {NO_MATH}">']
    if table.caption:
        lines.append(f"<caption>{label}{escape_html(table.caption)}</caption>")
    numeric = numeric_columns(table)
    if table.header:
        header = f"<tr>{_cells(table, table.header, numeric, True)}</tr>"
        lines.append(f"<thead>{_spans(table)}{header}</thead>")
    lines.append("<tbody>")
    for index, row in enumerate(table.rows):
        opening = '<tr class="marked">' if index == table.marked else "<tr>"
        lines.append(f"{opening}{_cells(table, row, numeric, False)}</tr>")
    return "\n".join([*lines, "</tbody></table>"])


def _spans(table: Table) -> str:
    cells = [
        f'<th scope="colgroup" colspan="{width}" style="text-align:center">{escape_html(text)}</th>'
        if text
        else f'<td colspan="{width}"></td>'
        for text, width in table.spans
    ]
    return f"<tr>{''.join(cells)}</tr>" if cells else ""


def _cells(table: Table, row: Sequence[str], numeric: Sequence[bool], is_header: bool) -> str:
    cells = []
    for column, text in enumerate(row):
        span = table.width - column if column == len(row) - 1 else 1
        tag, attributes = "td", ""
        if is_header or table.is_label(column):
            tag, attributes = "th", f' scope="{"col" if is_header else "row"}"'
        if span > 1:
            attributes += f' colspan="{span}" style="text-align:left;max-width:36em"'
        else:
            attributes += f' style="text-align:{"right" if numeric[column] else "left"}"'
        if numeric[column] or len(text) > 30:
            attributes += ' class="number"' if numeric[column] else ' class="long"'
        cells.append(f"<{tag}{attributes}>{escape_html(text)}</{tag}>")
    return "".join(cells)
