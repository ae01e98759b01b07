"""The flags of a report become the keywords of `report`."""

from __future__ import annotations

import json
import os
import re
from argparse import ArgumentTypeError
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..api.designs.design_results import DesignResults
from ..reporting.formats.documents import check_report_path
from ..reporting.words.terms import columns_of
from ..support.checks import check_number
from .flags import REPORT, SENSITIVITY, WORDING, Given, pick, refuse
from .values import number

REPORT_FLAGS = REPORT | WORDING | SENSITIVITY
_LABEL = re.compile(r"(?P<column>.+?)(?:\[(?P<level>.*?)\])?=(?P<text>.*)", re.DOTALL)


def check_report(given: Given) -> None:
    """Refuse a bad path or a mistyped flag before the long work."""
    if "report" not in given:
        refuse(given, REPORT_FLAGS, "shapes a report, and has no use without --report")
        return
    report, pilot = (os.path.expanduser(given.get(name, "")) for name in ("report", "file"))
    if os.path.exists(report) and os.path.exists(pilot) and os.path.samefile(report, pilot):
        raise ValueError(f"--report would overwrite the data in {pilot!r}. Choose another name.")
    check_report_path(report)
    check_number("per", given.get("per", 1), 0)
    _keywords(given, ())


def write_report(result: Any, given: Given, **more: Any) -> None:
    """`result` is a plan or a fit. Without --report, nothing is written."""
    if "report" in given:
        model = result._record.model if isinstance(result, DesignResults) else result._record
        result.report(given["report"], **_keywords(given, columns_of(model)), **more)


def _keywords(given: Given, columns: Collection[str]) -> dict[str, Any]:
    keywords = pick(given, WORDING)
    if "labels" in given:
        # Columns match in any letter case, as they do in the other flags.
        spelling = {column.casefold(): column for column in columns}
        keywords["labels"] = {
            name if name in columns else spelling.get(name.casefold(), name): label
            for name, label in _labels(given["labels"]).items()
        }
    if "sensitivity" in given:
        keywords["sensitivity"] = _grids(given["sensitivity"])
    return keywords


def _as_json(flag: str, text: str) -> dict[str, Any] | None:
    """The object that the text is, or that the file it names holds; None for any other text."""
    is_file = text.lower().endswith(".json") and "=" not in text
    if not (is_file or text.lstrip().startswith("{")):
        return None
    given = f"{flag} {text!r}" if is_file else f"{flag} {text!r:.60}"
    try:
        content = json.loads(Path(text).expanduser().read_bytes() if is_file else text)
    except ValueError as error:
        raise ValueError(f"{given} is not valid JSON ({error}). Correct it.") from None
    if not isinstance(content, dict):
        raise ValueError(f"{given} must hold a JSON object, in braces.")
    return content


def _labels(texts: list[str]) -> dict[str, Any]:
    labels: dict[str, Any] = {}
    for text in texts:
        if (several := _as_json("--labels", text)) is not None:
            labels |= several
            continue
        if not (match := _LABEL.fullmatch(text)):
            raise ValueError(
                f'--labels needs COLUMN=TEXT or COLUMN[LEVEL]=TEXT, such as "sbp=blood pressure", '
                f"not {text!r:.60}."
            )
        column = match["column"].strip()
        earlier = labels.get(column)
        wording, levels = earlier if isinstance(earlier, list | tuple) else (earlier, {})
        if match["level"] is None:
            labels[column] = match["text"], levels
        else:
            labels[column] = wording, {**levels, match["level"]: match["text"]}
    return labels


def _grids(texts: list[str]) -> dict[str, Any]:
    grids: dict[str, Any] = {}
    for text in texts:
        if (several := _as_json("--sensitivity", text)) is not None:
            grids |= several
            continue
        name, _, values = text.partition("=")
        try:
            grid = [
                [_whole_if_so(number(x)) for x in item.split(":")] for item in values.split(",")
            ]
        except ArgumentTypeError:
            raise ValueError(
                f'--sensitivity needs a name and numbers, such as "baseline=0.1,0.2", not '
                f"{text!r:.60}."
            ) from None
        name = name.strip().lstrip("-").replace("-", "_")
        grids[name] = [tuple(item) if len(item) > 1 else item[0] for item in grid]
    return grids


def _whole_if_so(value: float) -> float:
    return int(value) if value.is_integer() else value
