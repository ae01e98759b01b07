"""A report as one web page that needs no other file."""

from base64 import b64encode
from collections.abc import Sequence

from msm_design.reporting.canvas import image_bytes
from msm_design.reporting.content import Block, Bullets, Document, Fields, Heading, Paragraph, Table
from msm_design.reporting.escaping import escape_html
from msm_design.reporting.formats.numbering import numbered
from msm_design.reporting.layout import SHORT_TABLE, numeric_columns

_STYLE = """
body { max-width: 46rem; margin: 3rem auto; padding: 0 1.25rem; color: #111; background: #fff;
  font: 1rem/1.5 Arial, Helvetica, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.75rem; line-height: 1.2; margin: 0; }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; break-after: avoid; }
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
.number { text-align: right; }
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
        return f"<h2>{escape_html(block.text)}</h2>"
    if isinstance(block, Paragraph):
        return f"<p>{escape_html(block.text)}</p>"
    if isinstance(block, Bullets):
        return "<ul>" + "\n".join(f"<li>{escape_html(item)}</li>" for item in block.items) + "</ul>"
    if isinstance(block, Fields | Table):
        return _table(block, number)
    caption = escape_html(block.caption)
    image = b64encode(image_bytes(block.figure, "png")).decode()
    width = round(104 * block.figure.get_figwidth())
    return (
        f'<figure><img alt="{caption}" width="{width}" src="data:image/png;base64,{image}">\n'
        f"<figcaption><strong>Figure {number}.</strong> {caption}</figcaption></figure>"
    )


def _table(block: Fields | Table, number: int) -> str:
    if isinstance(block, Fields):
        kind, head = "fields", ""
        rows = [f"<tr>{_cells(pair, [False, False])}</tr>" for pair in block.pairs]
    else:
        numeric = numeric_columns(block)
        kind, head = "data", f"<thead><tr>{_cells(block.header, numeric, 'col')}</tr></thead>"
        rows = [
            ('<tr class="marked">' if index == block.marked else "<tr>")
            + f"{_cells(row, numeric)}</tr>"
            for index, row in enumerate(block.rows)
        ]
    caption = f"<caption><strong>Table {number}.</strong> {escape_html(block.caption)}</caption>"
    opening = (
        f'<div class="table{" short" if len(rows) <= SHORT_TABLE else ""}"><table class="{kind}">'
    )
    return "\n".join(
        [opening, caption if number else "", head, "<tbody>", *rows, "</tbody></table></div>"]
    )


def _cells(row: Sequence[str], numeric: Sequence[bool], scope: str = "row") -> str:
    cells = []
    for index, (text, is_number) in enumerate(zip(row, numeric, strict=True)):
        tag, attributes = ("th", f' scope="{scope}"') if scope == "col" or not index else ("td", "")
        if is_number or len(text) > 30:
            attributes += ' class="number"' if is_number else ' class="long"'
        cells.append(f"<{tag}{attributes}>{escape_html(text)}</{tag}>")
    return "".join(cells)
