"""``msm-design plan``."""

from __future__ import annotations

import inspect
import os
import re
from typing import Any

from ..api.designs.design_results import DesignResults
from ..api.designs.from_summary import design_from_summary
from ..api.designs.outcome_free import design_outcome_free
from . import console
from .flags import (
    GOAL,
    JSON,
    LONG,
    RUNNING,
    SCHEDULE,
    SIZE,
    SUMMARIES,
    VARIANCE,
    Given,
    flag,
    pick,
    refuse,
)
from .loading import compares_curves, fit_file, read_inputs, require_flags
from .report import REPORT_FLAGS, check_report, write_report

_NEED_OUTCOMES = (
    *("formula", "status", "ties", "event", "groups", "censoring", "outcome_model", "method"),
    *("cov_type", "term", "variance", "n_groups", "competing", "entry", "strata", "pilot_horizon"),
    *LONG,
)
# The default measure is no ratio, so a ratio without one is a Cox model's.
_NAME_THE_MODEL = {"family", "measure", "ties", "strata", "effect_ratio", "margin_ratio"}


def run_plan(given: Given) -> None:
    if not {"effect", "effect_ratio", "half_width", "nobs", "n_groups"} & set(given):
        raise ValueError(
            "Say what to plan for, with --nobs, --effect, --effect-ratio or --half-width."
        )
    if re.fullmatch(r"[\d.]+", given.get("file", "")) and not os.path.exists(given["file"]):
        raise ValueError(
            f"{given['file']} belongs to no flag, and is no file. To try several values, give one "
            'of them, and all to --sensitivity, as in --sensitivity "power=0.8,0.9".'
        )
    check_report(given)
    deliver(_from_file(given) if "file" in given else _from_summaries(given), given)


def _from_file(given: Given) -> DesignResults:
    refuse(given, SUMMARIES, "is for a plan without a file, and does not apply to a pilot")
    options = design_options(given) | pick(given, SIZE)
    if "outcome_free" in given:
        require_flags(given, family="binomial")
        data, model_options = read_inputs(given)
        return design_outcome_free(data=data, **model_options, **options)
    given = _with_survival_model(given)
    if not compares_curves(given):
        refuse(given, ["pilot_horizon"], "applies only with --measure")
    elif "pilot_horizon" not in given:
        options.pop("horizon", None)  # the model has it, and it must not choose the variance
    results = fit_file(given)
    if "term" in options:
        options["term"] = _in_any_case(options["term"], results.model.exog_names)
    return results.design(**options)


def _with_survival_model(given: Given) -> Given:
    """--horizon serves both models, and a number on the link scale would pass for either's."""
    if not {"status", "horizon"} <= given.keys() or given.keys() & _NAME_THE_MODEL:
        return given
    if "baseline" in given:
        raise ValueError(
            "With --horizon and --baseline, say what is compared: give --family cox for a hazard "
            "ratio, or --measure, as in --measure risk_difference."
        )
    return given | {"family": "survival"}


def _from_summaries(given: Given) -> DesignResults:
    keywords = inspect.signature(design_from_summary).parameters
    if others := [name for name in given if name not in (*keywords, *JSON, *REPORT_FLAGS)]:
        raise ValueError(
            f"{flag(others[0])} needs a pilot's FILE. Name one, or leave the flag out to plan from "
            "summaries."
        )
    require_flags(given, family="binomial")
    return design_from_summary(
        **pick(given, keywords) | {"family": given["family"].replace("-", "_")}
    )


def design_options(given: Given) -> dict[str, Any]:
    """The keywords of `design`, or of `design_outcome_free`."""
    if "outcome_free" in given:
        refuse(given, _NEED_OUTCOMES, "does not apply with --outcome-free, which reads no outcome")
    else:
        refuse(given, ["sd"], "applies only with --outcome-free")
    if "half_width" in given:
        refuse(given, ["power"], "does not apply with --half-width, which takes its place")
    return pick(given, GOAL, VARIANCE.keys() - {"outcome_free"}, SCHEDULE, RUNNING)


def _in_any_case(term: str, terms: list[str]) -> str:
    alike = [name for name in terms if name.casefold() == term.casefold()]
    return alike[0] if len(alike) == 1 else term


def deliver(plan: DesignResults, given: Given, preface: str = "") -> None:
    # The report comes first, so that a closed pipe cannot cost it.
    write_report(plan, given)
    console.show(plan.to_json() if "json" in given else f"{preface}{plan.summary()}")
    if "report" in given:
        console.tell(f"wrote {given['report']}")
