"""A file and the model's flags become data, or a fitted model."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..models.base_results import StackedResults
from ..models.cox import StackedCox
from ..models.gee import StackedGEE
from ..readers import read_pilot
from ..spec.names import FAMILIES, resolve_family
from ..support.checks import check_choice
from . import console
from .flags import MODEL, READING, WEIGHTING, WORKERS, Given, flag, pick, refuse
from .names import ColumnNames, Mention
from .subset import Condition, select_rows


def require_flags(given: Given, **examples: str) -> None:
    for keyword, example in examples.items():
        if keyword not in given:
            raise ValueError(f'{flag(keyword)} is required, as in {flag(keyword)} "{example}".')


def _family(given: Given) -> dict[str, Any]:
    """The `family` keyword, which a Cox model lacks."""
    name = given.get("family", "cox" if "status" in given else "gaussian")
    name = check_choice("family", name.replace("-", "_"), [*FAMILIES, "cox"])
    if name != "cox":
        refuse(given, ["status", "ties"], f"is for a Cox model, not for --family {name}")
        return {"family": resolve_family(name, given.get("link"))}
    refuse(given, ["link"], "does not apply to a Cox model")
    require_flags(given, status="died")
    return {}


def _reading_options(given: Given) -> dict[str, Any]:
    options = pick(given, READING)
    codes: dict[str | None, list[str]] = {}
    for column, code in options.get("na_values", []):
        codes.setdefault(column, []).append(code)
    return options | {"na_values": codes}


def read_inputs(given: Given) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns in use, and the keywords of `from_formula`."""
    require_flags(given, propensity="drug ~ age + sex")
    family = _family(given)
    conditions = [Condition.from_text(text) for text in given.get("subset", [])]
    names = ColumnNames(given, [Mention("subset", condition.column) for condition in conditions])
    data = names.renamed(read_pilot(given["file"], columns=names.choose, **_reading_options(given)))
    options = pick(names.respelt_flags(), MODEL, WEIGHTING)
    for keyword in ("family", "link", "cov_type"):
        options.pop(keyword, None)
    if conditions:
        conditions = [c._replace(column=names.spelling[c.column]) for c in conditions]
        options["subset"] = select_rows(conditions, data)
        console.tell(f"--subset keeps {options['subset'].sum():,} of {len(data):,} rows.")
    return data, options | family | {"context": {}}


def fit_file(given: Given) -> StackedResults:
    require_flags(given, formula="death ~ drug")
    data, options = read_inputs(given)
    kind: Any = StackedCox if "status" in options else StackedGEE
    return kind.from_formula(data=data, **options).fit(**pick(given, ["cov_type"], WORKERS))
