"""A report as a Word file, set in named styles so that it takes on a protocol's own."""

from __future__ import annotations

import io
from datetime import datetime, timezone
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor

from ..content import Bullets, Document, Heading, Paragraph, Picture, Table, numbered
from ..escaping import one_line
from ..figures.canvas import image_bytes
from .layout import SHORT_TABLE, numeric_columns, page_columns

_TEXT_WIDTH, _TALLEST_FIGURE = Mm(160), Mm(205)
# Font size, boldness, and the space before and after, in points.
_STYLES = {
    "Normal": (10, False, 0, 6),
    "Title": (16, True, 0, 4),
    "Subtitle": (11, False, 0, 10),
    "Lead": (11.5, True, 0, 6),
    "Heading 1": (12, True, 10, 4),
    "Heading 2": (10.5, True, 10, 4),
    "Caption": (9, False, 8, 6),
    "List Bullet": (10, False, 0, 4),
    "Footer": (9, False, 0, 0),
    "Table Text": (9, False, 1.5, 1.5),
    "Table Note": (8, False, 3, 7),
    "After Table": (3, False, 0, 3),
}


def render(document: Document) -> bytes:
    file = _blank_file(document)
    file.add_paragraph(one_line(document.title), "Title")
    if document.subtitle:
        file.add_paragraph(one_line(document.subtitle), "Subtitle")
    for block, number in numbered(document):
        if isinstance(block, Heading):
            file.add_heading(one_line(block.text), block.level)
        elif isinstance(block, Paragraph):
            file.add_paragraph(one_line(block.text), "Lead" if block.is_lead else None)
        elif isinstance(block, Bullets):
            for item in block.items:
                file.add_paragraph(one_line(item), "List Bullet")
        elif isinstance(block, Table):
            if number:
                caption = _add_caption(file, "Table", number, block.caption)
                caption.paragraph_format.keep_with_next = True
            _add_table(file, block)
        else:
            _add_picture(file, block, number)
    stream = io.BytesIO()
    file.save(stream)
    return stream.getvalue()


def _blank_file(document: Document) -> Any:
    """An A4 page with our styles, and none of the template's own properties."""
    file: Any = docx.Document()
    for name, (points, bold, before, after) in _STYLES.items():
        if name not in file.styles:
            file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style = file.styles[name]
        # The template's theme fonts would win over a named one.
        for setting in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            setting.getparent().remove(setting)
        style.font.name, style.font.size, style.font.bold = "Arial", Pt(points), bold
        style.font.color.rgb = RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.1 if name in ("Normal", "Lead", "List Bullet") else 1.0
    for language in file.styles.element.xpath("w:docDefaults//w:lang"):
        language.set(qn("w:val"), "en-GB")
    # Otherwise Word opens the file in compatibility mode.
    for mode in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")

    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(25)
    page.top_margin = page.bottom_margin = Mm(20)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        _add_field(footer, field, "1")

    properties = file.core_properties
    properties.title = one_line(document.title)[:255]
    properties.subject = one_line(document.subtitle)[:255]
    properties.author = properties.last_modified_by = properties.comments = ""
    properties.created = properties.modified = datetime.now(timezone.utc)
    for key, relation in list(file.part.package.rels.items()):
        if relation.reltype.endswith("/thumbnail"):
            del file.part.package.rels[key]
    return file


def _add_caption(file: Any, kind: str, number: int, text: str) -> Any:
    """Word renumbers a SEQ field when the caption is pasted into a protocol."""
    caption = file.add_paragraph(style="Caption")
    caption.add_run(f"{kind} ")
    _add_field(caption, rf"SEQ {kind} \* ARABIC", str(number))
    caption.add_run(". ")
    for run in caption.runs:
        run.bold = True
    caption.add_run(one_line(text))
    return caption


def _add_picture(file: Any, picture: Picture, number: int) -> None:
    paragraph = file.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    spacing = paragraph.paragraph_format
    spacing.keep_with_next, spacing.space_before, spacing.space_after = True, Pt(8), Pt(0)
    shape = paragraph.add_run().add_picture(io.BytesIO(image_bytes(picture.figure, "png")))
    scale = min(1, _TEXT_WIDTH / shape.width, _TALLEST_FIGURE / shape.height)
    shape.width, shape.height = round(scale * shape.width), round(scale * shape.height)
    shape._inline.docPr.set("descr", one_line(picture.caption))
    _add_caption(file, "Figure", number, picture.caption)


def _add_table(file: Any, block: Table) -> None:
    (shares, points), numeric = page_columns(block), numeric_columns(block)
    header, rows = (0, [block.header, *block.rows]) if block.header else (None, list(block.rows))
    marked = None if block.marked is None else block.marked + bool(block.header)
    if not rows:
        return
    table = file.add_table(0, len(shares))
    table.autofit, table.alignment = False, WD_TABLE_ALIGNMENT.CENTER
    for column, share in zip(table.columns, shares, strict=True):
        column.width = Emu(round(share * _TEXT_WIDTH))
    # The schema fixes the order of a table's properties.
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    layout.addprevious(_element("tblBorders", _rule("top", 8), _rule("bottom", 8)))
    margins = [_element(side, w="80", type="dxa") for side in ("left", "right")]
    layout.addnext(_element("tblCellMar", *margins))

    style = file.styles["Table Text"].style_id
    if block.spans:
        _add_spans(table, block, style, points)
    breaks = range(3, len(rows) - 3) if len(rows) > SHORT_TABLE + 1 else ()
    for index, texts in enumerate(rows):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if index == header:
            row._tr.trPr.append(_element("tblHeader"))
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # By id: python-docx looks up a name slowly.
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if numeric[place] else None
            is_end = index == len(rows) - 1 and not block.note
            paragraph.paragraph_format.keep_with_next = index not in breaks and not is_end
            run = paragraph.add_run(one_line(text))
            if index in (header, marked) or (header is None and place == 0):
                run.bold = True
            if points != _STYLES["Table Text"][0]:
                run.font.size = Pt(points)
            if index == header:
                cell._tc.tcPr.append(_element("tcBorders", _rule("bottom", 4)))
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            elif index == marked:
                cell._tc.tcPr.append(_element("shd", val="clear", color="auto", fill="E8EEF4"))
    # Word joins tables that have nothing between them.
    file.add_paragraph(one_line(block.note), "Table Note" if block.note else "After Table")


def _add_spans(table: Any, block: Table, style: str, points: int) -> None:
    row = table.add_row()
    row._tr.get_or_add_trPr().append(_element("tblHeader"))
    cells, start = row.cells, 0
    for text, width in block.spans:
        cell = cells[start].merge(cells[start + width - 1])
        paragraph = cell.paragraphs[0]
        paragraph._p.style, paragraph.alignment = style, WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        run = paragraph.add_run(one_line(text))
        run.bold, run.font.size = True, Pt(points)
        if text:
            # A white edge parts one heading's rule from the next.
            gap = _element("left", val="single", sz="24", color="FFFFFF")
            cell._tc.tcPr.append(_element("tcBorders", gap, _rule("bottom", 4)))
        start += width


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    code = _element("instrText")
    code.text = instruction
    for part in (_field_mark("begin"), code, _field_mark("separate")):
        paragraph.add_run()._r.append(part)
    paragraph.add_run(shown)
    paragraph.add_run()._r.append(_field_mark("end"))


def _field_mark(kind: str) -> Any:
    return _element("fldChar", fldCharType=kind)


def _rule(side: str, eighths_of_a_point: int) -> Any:
    return _element(side, val="single", sz=str(eighths_of_a_point), color="000000")


def _element(tag: str, *children: Any, **attributes: str) -> Any:
    """XML for what python-docx has no interface to."""
    element = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})
    element.extend(children)
    return element
