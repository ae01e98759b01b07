"""A report as a LaTeX article that pdflatex compiles with only its recommended packages."""

import re
from collections.abc import Sequence

from msm_design.reporting.canvas import image_bytes
from msm_design.reporting.content import Bullets, Document, Fields, Heading, Paragraph, Table
from msm_design.reporting.escaping import one_line
from msm_design.reporting.formats.numbering import numbered
from msm_design.reporting.latex_escaping import escape_latex
from msm_design.reporting.layout import FIELD_COLUMNS, SHORT_TABLE, numeric_columns, page_columns

_PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{array,booktabs,float,graphicx,longtable,parskip,textcomp}
\usepackage[font=small,labelfont=bf,labelsep=period,singlelinecheck=false,skip=5pt]{caption}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\newcolumntype{R}[1]{>{\raggedleft\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\renewcommand{\arraystretch}{1.2}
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
            parts.append(rf"\section*{{{_text(block.text)}}}")
        elif isinstance(block, Paragraph):
            parts.append(_text(block.text))
        elif isinstance(block, Bullets):
            if items := [rf"\item {_text(item)}" for item in block.items]:
                parts.append("\n".join([r"\begin{itemize}", *items, r"\end{itemize}"]))
        elif isinstance(block, Fields | Table):
            parts.append(_table(block))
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


def _text(text: str) -> str:
    """Escape, and let a long word, such as a formula without spaces, break between lines."""
    words = [
        re.findall(r"(?:[^\W_]|[\u0300-\u036f]){1,16}[\W_]?|.", word) if len(word) > 24 else [word]
        for word in one_line(text).split(" ")
    ]
    return " ".join(r"\allowbreak{}".join(map(escape_latex, pieces)) for pieces in words)


def _table(block: Fields | Table) -> str:
    if isinstance(block, Fields):
        (shares, points), numeric, head = FIELD_COLUMNS, [False, False], []
        rows = [rf"\textbf{{{_text(label)}}} & {_text(value)} \\" for label, value in block.pairs]
    else:
        (shares, points), numeric = page_columns(block), numeric_columns(block)
        head = [_header(block.header, numeric), r"\midrule"]
        rows = [_row(row, index == block.marked) for index, row in enumerate(block.rows)]
    # \\* forbids a page break: none in a short table, and none near the ends of a long one.
    breaks = range(2, len(rows) - 3) if len(rows) > SHORT_TABLE else ()
    rows = [row if index in breaks else row + "*" for index, row in enumerate(rows)]
    columns = "".join(
        f"{'R' if right else 'L'}{{{share - 0.0001:.4f}}}"
        for share, right in zip(shares, numeric, strict=True)
    )
    first, later = [], []
    if block.caption:
        first, later = [rf"\caption{{{_text(block.caption)}}}\\"], [r"\caption[]{(continued)}\\"]
    return "\n".join(
        [
            rf"\begingroup\fontsize{{{points}}}{{{points + 2}}}\selectfont",
            rf"\begin{{longtable}}{{{columns}}}",
            *[*first, r"\toprule", *head, r"\endfirsthead"],
            *[*later, r"\toprule", *head, r"\endhead"],
            r"\bottomrule\endfoot",
            *rows,
            r"\end{longtable}\endgroup",
            # longtable counts even a table that has no caption.
            "" if block.caption else r"\addtocounter{table}{-1}",
        ]
    )


def _header(cells: Sequence[str], numeric: Sequence[bool]) -> str:
    """Wrapped headings sit on the rule below them."""
    boxes = [
        rf"\parbox[b]{{\linewidth}}{{\ragged{'left' if right else 'right'}\bfseries"
        rf"\strut {_text(cell)}\strut}}"
        for cell, right in zip(cells, numeric, strict=True)
    ]
    return " & ".join(boxes) + r" \\"


def _row(cells: Sequence[str], bold: bool) -> str:
    texts = [_text(re.sub(r"^-(?=\d)", "−", cell)) for cell in cells]
    return " & ".join(rf"\textbf{{{text}}}" if bold else text for text in texts) + r" \\"
