"""A plan's record as versioned JSON. Reading it evaluates nothing."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ..planning.record import PlanRecord
from .layout import from_dict, to_dict
from .migrations import plan_from_format_1, with_given_keywords
from .versions import Migration, checksum, migrated, refuse_newer

FORMAT = "msm_design plan"
FORMAT_VERSION = 2
_MIGRATIONS: dict[int, Migration] = {1: plan_from_format_1}


def dump_plan(record: PlanRecord, headline: dict[str, Any]) -> str:
    """`headline` holds derived figures for other programs to read; `load_plan` needs none."""
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **headline}
    content["plan"] = to_dict(record)
    return json.dumps(content | {"sha256": checksum(content)}, indent=1, allow_nan=False) + "\n"


def load_plan(path: str | os.PathLike[str]) -> PlanRecord:
    is_text = isinstance(path, str) and path.lstrip().startswith("{") and '"' in path
    file = "The text" if is_text else Path(path).expanduser()
    damaged = f"{file} is damaged or is not a saved plan"
    remedy = "Restore it from a copy, or run the design again with the recorded seed."
    try:
        content = json.loads(file.read_bytes() if isinstance(file, Path) else str(path))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{damaged}: it is not valid JSON ({error}). {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{damaged}: it lacks the mark that to_json writes. {remedy}")
    version = content.get("format_version")
    refuse_newer(version, FORMAT_VERSION)
    if content.pop("sha256", None) != checksum(content):
        raise ValueError(f"{damaged}: its content does not match its checksum. {remedy}")
    try:
        plan = migrated(content["plan"], content["format_version"], FORMAT_VERSION, _MIGRATIONS)
        return from_dict(PlanRecord, with_given_keywords(plan), "plan")
    except (TypeError, KeyError) as error:
        raise ValueError(f"{damaged}: {error}. {remedy}") from None
