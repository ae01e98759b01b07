"""A plan's record as versioned JSON. Reading it evaluates nothing."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from .record import PlanRecord

FORMAT = "msm_design plan"
FORMAT_VERSION = 1


def _checksum(plan: Any) -> str:
    return hashlib.sha256(json.dumps(plan, sort_keys=True).encode()).hexdigest()


def dumps(record: PlanRecord, headline: dict[str, Any]) -> str:
    """`headline` holds derived figures for other programs to read; `loads` needs none of them."""
    plan = dataclasses.asdict(record)
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **headline, "plan": plan}
    return json.dumps(content | {"sha256": _checksum(content)}, indent=1, allow_nan=False) + "\n"


def load(path: str | os.PathLike[str]) -> PlanRecord:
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
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {version}, from a newer msm_design; this one reads up to "
            f"version {FORMAT_VERSION}. Update your clone and install it again."
        )
    if content.pop("sha256", None) != _checksum(content):
        raise ValueError(f"{damaged}: its content does not match its checksum. {remedy}")
    try:
        return _restore(PlanRecord, content.get("plan"), "plan")
    except TypeError as error:
        raise ValueError(f"{damaged}: {error}. {remedy}") from None


def _restore(kind: Any, value: Any, where: str) -> Any:
    """Build a value of the annotated type `kind`, or raise TypeError."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        (inner,) = (argument for argument in arguments if argument is not NoneType)
        return None if value is None else _restore(inner, value, where)
    if origin is list and isinstance(value, list):
        return [_restore(arguments[0], item, where) for item in value]
    if origin is dict and isinstance(value, dict):
        return {key: _restore(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        hints = get_type_hints(kind)
        if set(value) == set(hints):
            return kind(
                **{k: _restore(hints[k], item, f"{where}.{k}") for k, item in value.items()}
            )
    elif kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    elif kind in (str, int, bool) and type(value) is kind:
        return value
    raise TypeError(f"{where} is missing or has the wrong form")
