"""Reports as a reader meets them, without the time that drawing their figures takes."""

import re
from unittest.mock import Mock, patch

from msm_design.reporting import figures
from msm_design.reporting.content import Bullets, Heading, Paragraph, Picture, Table

# What only an analyst should meet: code, names of rules, and symbols of the formula.
JARGON = re.compile(
    r"~|\w\(|\w=|\[|\*\*|\b[a-z]+_[a-z]|\bq0\.\d|\bV\b|\bseed\b|\blsvf|\balpha\b|\blog scale\)"
    r"|\bnan\b|\binf\b|[{}]|\d\.\d{5}"
)


def document(result, **keywords):
    """What `report` would write, for a plan or a fit."""
    drawing = {name: Mock() for name in figures.__all__}
    with (
        patch.multiple(figures, **drawing),
        patch("msm_design.api.designs.design_results.write_document") as for_plan,
        patch("msm_design.api.models.reporting_methods.write_document") as for_fit,
    ):
        result.report("unwritten.html", **keywords)
    return (for_plan.call_args or for_fit.call_args).args[0]


def _split(report):
    place = [getattr(block, "text", "") for block in report.blocks].index("Appendix")
    return report.blocks[:place], report.blocks[place:]


def _text(block):
    if isinstance(block, Heading | Paragraph):
        return block.text
    if isinstance(block, Bullets):
        return "\n".join(block.items)
    if isinstance(block, Picture):
        return block.caption
    rows = [[text for text, _ in block.spans], block.header, *block.rows]
    return "\n".join([block.caption, *map(" | ".join, rows), block.note])


def body(report):
    return "\n".join([report.title, report.subtitle, *map(_text, _split(report)[0])])


def appendix(report):
    return "\n".join(map(_text, _split(report)[1]))


def section(report, heading):
    """The blocks under a heading; none if the report lacks it."""
    found, is_inside = [], False
    for block in report.blocks:
        if isinstance(block, Heading):
            is_inside = block.text == heading
        elif is_inside:
            found.append(block)
    return found


def rows_of(report, heading, place=0):
    """A table under a heading, as its other cells by each row's first."""
    tables = [block for block in section(report, heading) if isinstance(block, Table)]
    return {row[0]: list(row[1:]) for row in tables[place].rows}


def numbers(text):
    found = re.findall(r"−?\d[\d,]*(?:\.\d+)?", text)
    return [float(item.replace(",", "").replace("−", "-")) for item in found]


def lacking(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]
