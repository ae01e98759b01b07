"""Tables as LaTeX, and a report that pdflatex compiles with only its recommended packages."""

import re
from collections.abc import Sequence

from ..content import Bullets, Document, Heading, Paragraph, Table, numbered
from ..escaping import one_line
from ..figures.canvas import image_bytes
from .latex_escaping import escape_latex
from .layout import SHORT_TABLE, numeric_columns, page_columns

_PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{array,booktabs,float,graphicx,longtable,parskip,textcomp}
\usepackage[font=small,labelfont=bf,labelsep=period,singlelinecheck=false,skip=5pt]{caption}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\newcolumntype{R}[1]{>{\raggedleft\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\renewcommand{\arraystretch}{1.2}
% Starts a new page unless this much of the present one is left.
\newcommand{\reserve}[1]{\par\penalty0
  \ifdim\dimexpr\pagegoal-\pagetotal\relax<#1\relax\newpage\fi}
\setlength{\tabcolsep}{4pt}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\emergencystretch}{3em}
\clubpenalty=10000 \widowpenalty=10000
\frenchspacing
\raggedbottom
\begin{document}"""


def render(document: Document, folder: str) -> tuple[bytes, dict[str, bytes]]:
    """The source, and by name the figures that it expects in `folder`."""
    parts = [
        _PREAMBLE,
        rf"{{\raggedright\LARGE\bfseries {_text(document.title)}\par}}",
        rf"{{\raggedright\large {_text(document.subtitle)}\par}}\medskip\hrule\medskip",
    ]
    figures = {}
    for block, number in numbered(document):
        if isinstance(block, Heading):
            command = f"{'sub' * (block.level - 1)}section*"
            parts.append(rf"\reserve{{8\baselineskip}}\{command}{{{_text(block.text)}}}")
        elif isinstance(block, Paragraph):
            text = _text(block.text)
            parts.append(rf"{{\large\bfseries\raggedright {text}\par}}" if block.is_lead else text)
        elif isinstance(block, Bullets):
            if items := [rf"\item {_text(item)}" for item in block.items]:
                parts.append("\n".join([r"\begin{itemize}", *items, r"\end{itemize}"]))
        elif isinstance(block, Table):
            parts.append(_page_table(block))
        else:
            name = f"figure-{number}.pdf"
            figures[name] = image_bytes(block.figure, "pdf", {"CreationDate": None})
            size = r"width=\linewidth,height=0.85\textheight,keepaspectratio"
            image = rf"\includegraphics[{size}]{{{folder}/{name}}}"
            caption = rf"\caption{{{_text(block.caption)}}}"
            parts.append(
                "\n".join([r"\begin{figure}[H]\centering", image, caption, r"\end{figure}"])
            )
    return "\n\n".join([*parts, "\\end{document}\n"]).encode("ascii"), figures


def _text(text: str, longest: int = 24) -> str:
    """Escape, and let a long word, such as a formula without spaces, break between lines."""
    words = [
        re.findall(r"(?:[^\W_]|[\u0300-\u036f]){1,16}[\W_]?|.", word)
        if len(word) > longest
        else [word]
        for word in one_line(text).split(" ")
    ]
    return " ".join(r"\allowbreak{}".join(map(escape_latex, pieces)) for pieces in words)


def render_table(table: Table, center: bool = True) -> str:
    """A tabular at its natural width, for the user's own document. It needs booktabs alone."""
    columns = "".join("r" if right else "l" for right in numeric_columns(table))
    head = [_row(table, table.header, bold=True), r"\midrule"] if table.header else []
    lines = _tabular(columns, head, _body(table))
    if table.caption:
        lines.insert(0, rf"{escape_latex(table.caption)}\par\nopagebreak\smallskip")
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


def _tabular(columns: str, head: list[str], rows: list[str]) -> list[str]:
    ruled = [r"\toprule", *head, *rows, r"\bottomrule"]
    return [rf"\begin{{tabular}}{{{columns}}}", *ruled, r"\end{tabular}"]


def _page_table(block: Table) -> str:
    """A table that fills a report's page from margin to margin, and may run over several."""
    (shares, points), numeric, rows = page_columns(block), numeric_columns(block), _body(block)
    head = [*_spans(block), _header(block.header, numeric), r"\midrule"] if block.header else []
    note = block.note and rf"\par\smallskip{{\footnotesize\raggedright {_text(block.note)}\par}}"
    columns = "".join(
        f"{'R' if right else 'L'}{{{share - 0.0001:.4f}}}"
        for share, right in zip(shares, numeric, strict=True)
    )
    font = rf"\fontsize{{{points}}}{{{points + 2}}}\selectfont"
    caption = _text(block.caption)
    # Long cells can make a few rows taller than a page.
    if len(rows) <= SHORT_TABLE and sum(map(len, rows)) < 2500:
        lines = [
            r"\begin{table}[H]" + font,
            rf"\caption{{{caption}}}" if caption else "",
            *_tabular(columns, head, rows),
            note,
            r"\end{table}",
        ]
    else:
        lines = [
            rf"\begingroup{font}\begin{{longtable}}{{{columns}}}",
            # An unprinted row sets the widths, so that one run of pdflatex is enough.
            "&" * (len(shares) - 1) + r"\kill",
            rf"\caption{{{caption}}}\\" if caption else "",
            *[r"\toprule", *head, r"\endfirsthead"],
            r"\caption[]{(continued)}\\" if caption else "",
            *[r"\toprule", *head, r"\endhead", r"\bottomrule\endfoot"],
            # A star keeps the first and last few rows from standing alone on a page.
            *(row if 2 <= index < len(rows) - 3 else row + "*" for index, row in enumerate(rows)),
            r"\end{longtable}\endgroup",
            # longtable counts even a table that has no caption.
            "" if caption else r"\addtocounter{table}{-1}",
            note,
        ]
    return "\n".join(filter(None, lines))


def _spans(table: Table) -> list[str]:
    cells, rules, start = [], [], 1
    for text, width in table.spans:
        cells.append(rf"\multicolumn{{{width}}}{{c}}{{\bfseries {_text(text)}}}")
        if text:
            rules.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}")
        start += width
    return [" & ".join(cells) + r" \\", *rules] if cells else []


def _header(cells: Sequence[str], numeric: Sequence[bool]) -> str:
    """Wrapped headings sit on the rule below them."""
    boxes = [
        rf"\parbox[b]{{\linewidth}}{{\ragged{'left' if right else 'right'}\bfseries"
        rf"\strut {_text(cell, longest=6)}\strut}}"
        for cell, right in zip(cells, numeric, strict=True)
    ]
    return " & ".join(boxes) + r" \\"


def _body(table: Table) -> list[str]:
    return [_row(table, row, index == table.marked) for index, row in enumerate(table.rows)]


def _row(table: Table, cells: Sequence[str], bold: bool) -> str:
    texts = []
    for column, cell in enumerate(cells):
        text = _text(re.sub(r"^-(?=\d)", "−", cell))
        is_field_label = not table.header and table.is_label(column)
        texts.append(rf"\textbf{{{text}}}" if bold or is_field_label else text)
    if (span := table.width - len(cells) + 1) > 1:
        texts[-1] = rf"\multicolumn{{{span}}}{{p{{0.55\linewidth}}}}{{\raggedright {texts[-1]}}}"
    return " & ".join(texts) + r" \\"
