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
            parts.append(rf"\reserve{{12\baselineskip}}\section*{{{_text(block.text)}}}")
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


def _text(text: str, longest: int = 24) -> str:
    """Escape, and let a long word, such as a formula without spaces, break between lines."""
    words = [
        re.findall(r"(?:[^\W_]|[\u0300-\u036f]){1,16}[\W_]?|.", word)
        if len(word) > longest
        else [word]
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
            rf"\begin{{tabular}}{{{columns}}}",
            *[r"\toprule", *head, *rows, r"\bottomrule"],
            r"\end{tabular}\end{table}",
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
        ]
    return "\n".join(filter(None, lines))


def _header(cells: Sequence[str], numeric: Sequence[bool]) -> str:
    """Wrapped headings sit on the rule below them."""
    boxes = [
        rf"\parbox[b]{{\linewidth}}{{\ragged{'left' if right else 'right'}\bfseries"
        rf"\strut {_text(cell, longest=6)}\strut}}"
        for cell, right in zip(cells, numeric, strict=True)
    ]
    return " & ".join(boxes) + r" \\"


def _row(cells: Sequence[str], bold: bool) -> str:
    texts = [_text(re.sub(r"^-(?=\d)", "−", cell)) for cell in cells]
    return " & ".join(rf"\textbf{{{text}}}" if bold else text for text in texts) + r" \\"
