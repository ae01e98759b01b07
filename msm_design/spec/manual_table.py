"""The generated part of docs/combinations.md.

After changing a rule, run ``python -m msm_design.spec.manual_table docs/combinations.md``.
"""

from __future__ import annotations

import string
import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from ..support.spelling import Message
from .combinations import CASES, CONFLICTS, Conflict, Feature

MARKER = "<!-- The rest of this page is generated: python -m msm_design.spec.manual_table PAGE -->"
TABULATED = list(Feature)[: list(Feature).index(Feature.OUTCOME_MODEL)]
# Two values of one argument.
_ALTERNATIVES = [
    {Feature.FOCAL_ESTIMAND, Feature.BOUNDED_ESTIMAND},
    {Feature.AIPW, Feature.GCOMP},
    {Feature.COX, Feature.SURVIVAL},
    {Feature.FIXED_WEIGHTS, Feature.JACKKNIFE},
]


def _pairs(conflict: Conflict) -> list[set[Feature]]:
    return [set(pair) for pair in product(conflict.these, conflict.those)]


def _cell(row: Feature, column: Feature) -> str:
    if row is column or {row, column} in _ALTERNATIVES:
        return "–"
    refused = [pair for rule in CONFLICTS for pair in _pairs(rule)]
    if {row, column} in refused:
        return "**no**"
    in_part = [{CASES.get(feature, feature) for feature in pair} for pair in refused]
    return "some" if {row, column} in in_part else "✓"


def _either(features: Sequence[Feature]) -> str:
    names = [feature.value[0].lower() + feature.value[1:] for feature in features]
    return "; ".join(names)


def generated_text() -> str:
    letters = string.ascii_uppercase[: len(TABULATED)]
    lines = ["| Option | " + " | ".join(letters) + " |", "|---|" + ":-:|" * len(letters)]
    for letter, row in zip(letters, TABULATED, strict=True):
        cells = " | ".join(_cell(row, column) for column in TABULATED)
        lines.append(f"| {letter}. {row.value} | {cells} |")
    lines += ["", "## Why a pair is refused", ""]
    for these, those, reason in CONFLICTS:
        lines.append(f"- {_either(these)} **with** {_either(those)}: {Message(reason)}.")
    return "\n".join([MARKER, "", *lines, ""])


if __name__ == "__main__":
    page = Path(sys.argv[1])
    written_by_hand = page.read_text("utf-8").partition(MARKER)[0]
    page.write_text(written_by_hand + generated_text(), "utf-8")
