"""A file and the model's flags become data, or a fitted model."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..api.models.base_results import StackedResults
from ..api.models.cox import StackedCox
from ..api.models.gee import StackedGEE
from ..api.models.longitudinal import StackedLongitudinal
from ..api.models.survival import StackedSurvival
from ..readers import read_pilot
from ..spec.names import FAMILIES, TIME_FAMILIES, resolve_family
from ..support.checks import check_choice
from . import console
from .flags import LONG, MODEL, READING, WEIGHTING, WORKERS, Given, flag, pick, refuse
from .names import ColumnNames, Mention
from .subset import Condition, select_rows


def require_flags(given: Given, **examples: str) -> None:
    for keyword, example in examples.items():
        if keyword not in given:
            raise ValueError(f'{flag(keyword)} is required, as in {flag(keyword)} "{example}".')


def has_event_by_period(given: Given) -> bool:
    return given.get("outcome", "").strip().lower() == "event"


def _family_name(given: Given) -> str:
    default = "survival" if "measure" in given else "cox" if "status" in given else "gaussian"
    default = "binomial" if has_event_by_period(given) else default
    name = given.get("family", default).replace("-", "_")
    return check_choice("family", name, [*FAMILIES, *TIME_FAMILIES])


def _family(given: Given) -> dict[str, Any]:
    """The `family` keyword, which a fit of a time to an event lacks."""
    name = _family_name(given)
    if name not in TIME_FAMILIES:
        of_times = ["status", "ties", "measure", "competing", "entry", "strata"]
        refuse(given, of_times, f"is for a Cox model or survival curves, not for --family {name}")
        return {"family": resolve_family(name, given.get("link"))}
    refuse(given, ["link"], "does not apply to a time to an event")
    if "outcome_free" in given:
        return {"family": name}
    require_flags(given, status="died")
    if name == "cox":
        refuse(given, ["measure"], "compares survival curves, and does not apply to a Cox model")
    else:
        refuse(given, ["ties"], "is for a Cox model, and does not apply to survival curves")
        require_flags(given, horizon="5")
    return {}


def compares_curves(given: Given) -> bool:
    return _family_name(given) == "survival"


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
    options = pick(names.respelt_flags(), MODEL, WEIGHTING, LONG)
    for keyword in ("family", "link", "cov_type"):
        options.pop(keyword, None)
    if conditions:
        conditions = [c._replace(column=names.spelling[c.column]) for c in conditions]
        options["subset"] = select_rows(conditions, data)
        console.tell(f"--subset keeps {options['subset'].sum():,} of {len(data):,} rows.")
    return data, options | family | {"context": {}}


def _with_dates(times: pd.Series) -> pd.Series:
    """A text file has no type for dates. Those that begin with the year are unambiguous."""
    are_dates = times.dropna().astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all()
    return pd.to_datetime(times.astype(object)) if are_dates else times


def fit_file(given: Given) -> StackedResults:
    require_flags(given, formula="death ~ drug")
    kind: Any = StackedCox if "status" in given else StackedGEE
    if given.keys() & LONG:
        require_flags(given, id="patient", time="month")
        timed = ["status", "measure", "horizon"]
        if _family_name(given) in TIME_FAMILIES:
            timed.append("family")
        refuse(given, timed, "does not apply to long data, where --outcome event gives hazards")
        kind = StackedLongitudinal
    data, options = read_inputs(given)
    if "time" in options:
        data[options["time"]] = _with_dates(data[options["time"]])
    if compares_curves(given):
        kind, options["horizon"] = StackedSurvival, given.get("pilot_horizon", given["horizon"])
    return kind.from_formula(data=data, **options).fit(**pick(given, ["cov_type"], WORKERS))
