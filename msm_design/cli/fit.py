"""``msm-design fit``."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import pandas as pd

from ..reporting.words.model_wording import model_sources
from ..support.checks import check_number
from . import console
from .flags import Given, refuse
from .loading import compares_curves, fit_file, has_event_by_period
from .report import check_report, write_report


def run_fit(given: Given) -> None:
    alpha = check_number("alpha", given.get("alpha", 0.05), 0, 1)
    if given.get("method", "ipw").strip().lower() == "ipw":
        refuse(given, ["outcome_model"], "has no part in a fit without --method aipw or gcomp")
    if "horizon" in given:
        given = {"family": "survival"} | given
        if not compares_curves(given):
            refuse(given, ["horizon"], "applies only to survival curves")
    if "times" in given and not ("status" in given or has_event_by_period(given)):
        raise ValueError(
            "--times needs --status, as in a Cox model, or --outcome event. Add one, or leave it "
            "out."
        )
    check_report(given)
    results: Any = fit_file(given)
    curves = results.curves(given["times"], alpha) if "times" in given else None
    write_report(results, given, alpha=alpha)
    if "report" in given:
        console.tell(f"wrote {given['report']}")
    tables = {}
    if "diagnostics" in given:
        tables = {"balance": results.balance(), "weights": results.weight_table()}
    if "json" in given:
        extra = {name: _as_json(table, "id" in given) for name, table in tables.items()}
        extra |= {} if curves is None else {"curves": _records(curves)}
        console.show_record("fit", _record(results, alpha) | extra)
        return
    console.show(results.summary(alpha=alpha))
    tables |= {} if curves is None else {"curves": curves.set_index(["arm", "time"])}
    for name, table in tables.items():
        text = "No covariates." if table.empty else table.to_string(float_format="{:.3f}".format)
        console.show(f"\n{name.capitalize()}\n{text}")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A period that is no number, such as a date, is written as text."""
    names = table.select_dtypes(exclude="number")
    return table.astype(dict.fromkeys(names, str)).to_dict("records")


def _as_json(table: pd.DataFrame, is_by_period: bool) -> Any:
    """JSON's keys are text, which would not tell of a period's order."""
    if not is_by_period:
        return table.to_dict("index")
    return _records(table.rename_axis(["time", *table.index.names[1:]]).reset_index())


def _effects(results: Any, alpha: float) -> dict[str, Any] | None:
    """An MSM of long data may not tell of always and never treated."""
    if results._record.is_longitudinal and results._arms is None:
        return None
    return results.effect_table(alpha).to_dict("index")


def _record(results: Any, alpha: float) -> dict[str, Any]:
    model, lsvf = results._record, results.lsvf
    estimates = {name: getattr(results, name) for name in ("params", "bse", "tvalues", "pvalues")}
    intervals = results.conf_int(alpha).set_axis(["lower", "upper"], axis=1)
    return {
        "nobs": results.nobs,
        "cov_type": results.cov_type,
        "alpha": alpha,
        **{name: values.to_dict() for name, values in estimates.items()},
        "conf_int": intervals.to_dict("index"),
        "cov_params": results.cov_params().to_dict("index"),
        "lsvf": lsvf if isinstance(lsvf, float) else lsvf.to_dict(),
        "effects": _effects(results, alpha),
        "model": asdict(model) | {"sources": model_sources(model)},
        "notes": results._summary(alpha).notes,
    }
