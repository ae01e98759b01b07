"""Numbers that are legal, but almost surely meant in another unit or on another scale.

Each gets a warning and not an error, since now and then it is meant.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...fitting.model_record import Measure, Scale
from ...support.notes import Note
from ..goal import Goal
from ..pilot.pilot import Pilot
from ..record import PlanRecord
from ..request import Request
from ..source import VarianceSource
from ..truth import Truth

# A pilot's own baseline is this far from the truth only with a handful of events.
_OTHER_UNIT_OF_TIME = 6.0
_OTHER_UNIT = 20.0
_VAST_RATIO = 20.0
_MANY_EVENTS = 10.0
_NEARLY_ALL_LOST = 0.9


def _warning(finding: str, advice: str) -> Note:
    return Note(finding, advice, ValueWarning)


def argument_notes(request: Request) -> list[Note]:
    goal, given = request.goal, request.keywords
    notes = list(_ratio_notes(given)) if request.model.is_ratio else []
    if goal.half_width is not None and given.get("power") is not None:
        text = (
            "The size is planned for ``half_width``, and does not depend on "
            f"``power={goal.power:g}``."
        )
        notes.append(_warning(text, "Leave one of the two out."))
    elif goal.power < 0.5:
        text = (
            f"With ``power={goal.power:g}``, the study will more often miss the effect than find "
            "it."
        )
        notes.append(
            _warning(text, f"If that is the type II error, give ``power={1 - goal.power:g}``.")
        )
    if goal.test.alpha > 0.25:
        text = (
            f"``alpha={goal.test.alpha:g}`` accepts a false finding in {goal.test.alpha:.0%} of "
            "studies."
        )
        notes.append(_warning(text, "For a 5% test or a 95% interval, give ``alpha=0.05``."))
    if goal.dropout >= 0.75:
        text = (
            f"With ``dropout={goal.dropout:g}``, only {1 - goal.dropout:.0%} of people give data."
        )
        notes.append(_warning(text, f"If that share stays, give ``dropout={1 - goal.dropout:g}``."))
    if (given.get("ucb_alpha") or 0) > 0.5:
        text = f"With ``ucb_alpha={given['ucb_alpha']:g}``, the ucb_ rules are lower bounds."
        notes.append(_warning(text, "For a 95% upper bound, give ``ucb_alpha=0.05``."))
    return notes + _loss_rate_notes(goal.truth)


def _is_typed(value: Any, least: float) -> bool:
    """Whether a number this large is too round to have come out of a logarithm."""
    return value is not None and value >= least and round(value, 2) == value


def _ratio_notes(given: Mapping[str, Any]) -> Iterator[Note]:
    for name, other in (("effect", "margin"), ("margin", "effect")):
        value: Any = given.get(name)
        ratio = given.get(f"{name}_ratio")
        # Beside a ratio, even 0.8 is more likely a ratio too.
        if _is_typed(value, 1.01 if given.get(f"{other}_ratio") is None else 0.75):
            text = (
                f"``{name}={value:g}`` is on the log scale, and so means a ratio of "
                f"{np.exp(value):.3g}."
            )
            yield _warning(text, f"For a ratio of {value:g}, give ``{name}_ratio={value:g}``.")
        if ratio is not None and ratio >= _VAST_RATIO:
            text = (
                f"``{name}_ratio={ratio:g}`` means {ratio:g} times the controls' value, not a "
                "percentage."
            )
            yield _warning(text, "A rise of 20% is a ratio of 1.2.")
    width: Any = given.get("half_width")
    if _is_typed(width, 1.01):
        text = (
            f"``half_width={width:g}`` is on the log scale: a factor of {np.exp(width):.3g} each "
            "way."
        )
        yield _warning(text, f"For a factor of {width:g}, give ``half_width={np.log(width):.4f}``.")


def difference_notes(source: VarianceSource, goal: Goal) -> list[Note]:
    """For a risk difference, which may have been given in percentage points."""
    is_difference = source.model.measure is Measure.RISK and source.model.scale is Scale.DIFFERENCE
    if not is_difference or (means := source.arm_means(goal.truth)) is None:
        return []
    notes, control_risk = [], float(means[0])
    for name, value in (
        ("effect", goal.effect),
        ("margin", goal.test.null),
        ("half_width", goal.half_width),
    ):
        is_whole_range = name == "half_width" and (value or 0) >= 0.5
        if value and (
            is_whole_range or abs(value) > max(0.2, 10 * min(control_risk, 1 - control_risk))
        ):
            text = (
                f"``{name}={value:g}`` is {100 * value:g} percentage points, beside a risk of "
                f"{control_risk:.3g}."
            )
            notes.append(_warning(text, f"For {value:g} points, give ``{name}={value / 100:g}``."))
    return notes


def baseline_notes(pilot: Pilot, baseline: float | None) -> list[Note]:
    if baseline is None or pilot.arms is None:
        return []
    in_pilot, model = pilot.arms.control_mean, pilot.model
    if min(baseline, in_pilot) <= 0 or (model.measure is Measure.MEAN and not model.is_ratio):
        return []
    has_time = bool({"exposure", "offset"} & model.sources.keys())
    factor = max(baseline / in_pilot, in_pilot / baseline)
    if factor < (_OTHER_UNIT_OF_TIME if has_time else _OTHER_UNIT):
        return []
    text = (
        f"``baseline={baseline:g}`` is {factor:,.0f} times "
        f"{'above' if baseline > in_pilot else 'below'} the pilot's {model.measure.value} under "
        f"control, {in_pilot:.3g}."
    )
    advice = "Check that it is in the outcome's own unit, and not a percentage."
    if has_time:
        advice = (
            "Check that it counts events in one unit of the pilot's person-time, not in a year or "
            "in 1,000."
        )
    caution = (
        f"The assumed {model.measure.value} differs from the pilot's by a factor of {factor:,.0f}, "
        "so the pilot may be a poor guide to the study."
    )
    return [Note(text, advice, ValueWarning, caution)]


def event_rate_notes(events_per_person: float, baseline: float) -> list[Note]:
    """For a rate that no pilot's outcomes can be compared with."""
    if events_per_person < _MANY_EVENTS:
        return []
    text = f"With ``baseline={baseline:g}``, each person has about {events_per_person:,.0f} events."
    return [_warning(text, "Check that it counts events in one unit of the exposure column.")]


def _loss_rate_notes(truth: Truth) -> list[Note]:
    lost = -np.expm1(-truth.loss_rate * (truth.study_length or 0.0))
    if lost < _NEARLY_ALL_LOST:
        return []
    text = (
        f"With ``loss_rate={truth.loss_rate:g}``, {lost:.0%} of people are lost by the study's end."
    )
    advice = "It is a hazard for one unit of the time: 5% a year is 0.05, or 0.00014 in days."
    return [Note(text, advice, ValueWarning)]


def grid_notes(record: PlanRecord, varied: Collection[str]) -> list[Note]:
    """A baseline is the risk by some time, so it means another hazard when that time is varied."""
    truth, notes = record.goal.truth, []
    if truth.baseline is None and "baseline" not in varied:
        return []
    if "follow_up" in varied and not (truth.horizon or record.model.horizon or "horizon" in varied):
        text = (
            "``baseline`` is the risk by ``follow_up``, so each ``follow_up`` here assumes another "
            "hazard."
        )
        notes.append(_warning(text, "To keep the hazard, plan with ``horizon=``."))
    if "horizon" in varied:
        text = "``baseline`` is the risk by horizon, so each horizon here assumes another hazard."
        advice = "To keep the hazard, give each horizon its own baseline, or plan without one."
        notes.append(_warning(text, advice))
    return notes
