"""The plan with each of its assumptions in turn a little lower and higher, at round values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..fitting.model_record import Measure
from .goal import Unknown
from .plan import solve
from .record import PlanRecord, SensitivityRow, SourceKind
from .sensitivity import Changes, Sensitivity, row_of
from .sources.stored_source import StoredSource

# These are no keywords. The first two multiply the outcome's standard deviation, or the variance.
SPREAD, VARIANCE, DESIGN_EFFECT = "spread", "variance", "design_effect"
# A lower and a higher value are sought between these multiples of the plan's.
_WINDOWS = ((0.66, 0.85), (1.15, 1.4))
# Below this, a lower design effect would be less than 1.
_CLUSTERING_OF_NOTE = 1.5

Change = tuple[str, Any]


def variations(sensitivity: Sensitivity) -> list[SensitivityRow]:
    """Leaves out what is impossible, and what a reopened plan cannot work out."""
    record, request = sensitivity.record, sensitivity.without_search
    if record.variations is not None:
        return record.variations
    changes = [change for candidates in _CANDIDATES for change in candidates(record)]
    tried = [{name: value} | _held(record, name) for name, value in changes]
    rows = [
        row_of(other, row)
        for other, row in zip(
            sensitivity.answers(request, tried, (ValueError,)), tried, strict=True
        )
        # Other values can turn the question into another, as an effect of none does.
        if isinstance(other, PlanRecord) and other.goal.unknown is record.goal.unknown
    ]
    varied = {name for row in rows for name in row.changes}
    return rows + [
        row_of(solve(StoredSource(other), request), change)
        for other, change in _other_variances(record, varied)
    ]


def _held(record: PlanRecord, name: str) -> dict[str, Any]:
    """A horizon that defaults to the follow-up must not move with it."""
    return {"horizon": record.horizon} if name == "follow_up" and record.horizon else {}


def _roundest(ends: tuple[float, float]) -> float:
    """The number between these with the fewest digits, a last 5 counting as half a digit."""
    low, high = sorted(ends)
    exponent = math.floor(math.log10(max(abs(low), abs(high))))
    for step in (s * 10.0**e for e in range(exponent, exponent - 15, -1) for s in (1, 0.5)):
        value = step * round((low + high) / 2 / step)
        if low <= value <= high:
            return float(f"{value:.12g}")
    return low


def neighbours(value: float, shown: Callable[[float], float] = float) -> list[float]:
    """A round value of `shown(value)` on each side, for a smaller and a larger `value`."""
    return [_roundest((shown(value * low), shown(value * high))) for low, high in _WINDOWS]


def _share_neighbours(share: float) -> list[float]:
    if share > 0.5:
        return neighbours(1 - share, lambda rest: 1 - rest) if share < 1 else [0.8]
    return neighbours(share)


def _on_effect_scale(record: PlanRecord, name: str, start: float, end: float) -> Iterator[Change]:
    """Values of the keyword `name`, now at `end`, that are nearer to and farther from `start`."""
    is_ratio = record.model.is_ratio
    natural = math.exp if is_ratio else float
    for value in neighbours(end - start, lambda distance: natural(start + distance)):
        yield f"{name}_ratio" if is_ratio else name, value


def _targets(record: PlanRecord) -> Iterator[Change]:
    goal = record.goal
    if goal.half_width is not None:
        natural = math.exp if record.model.is_ratio else float
        for value in neighbours(goal.half_width, natural):
            yield "half_width", math.log(value) if record.model.is_ratio else value
    elif goal.unknown in (Unknown.NOBS, Unknown.POWER):
        effect = goal.needs_effect("")
        if record.follows_truth and record.alternatives:
            # Release 0.1.0 stored V at two other effects.
            others = [other.truth.effect for other in record.alternatives]
            yield from (("effect", other) for other in others if other != effect)
        else:
            yield from _on_effect_scale(record, "effect", goal.test.null, effect)


def _baseline(record: PlanRecord) -> Iterator[Change]:
    measure, baseline = record.model.measure, record.goal.truth.baseline
    if record.model.is_time_to_event:
        risks = record.expected.course and record.expected.course.risks
        yield from (("baseline", risk) for risk in (_share_neighbours(risks[0]) if risks else ()))
        return
    if measure is Measure.MEAN and not (baseline and record.model.is_ratio):
        return
    if baseline is None and record.expected.arm_means is not None:
        baseline = record.expected.arm_means[0]
    if record.follows_truth and baseline:
        values = _share_neighbours(baseline) if measure is Measure.RISK else neighbours(baseline)
        yield from (("baseline", value) for value in values)


def _assumed_spread(record: PlanRecord) -> Iterator[Change]:
    if record.sd is not None and "sd" in record.given:
        for values in zip(*map(neighbours, record.sd), strict=True):
            yield "sd", values if len(values) > 1 else values[0]


def _summaries(record: PlanRecord) -> Iterator[Change]:
    if (summaries := record.summaries) is None:
        return
    middle = round(20 * summaries.c_statistic) / 20
    if middle > 0.5:
        yield "c_statistic", round(max(middle - 0.1, 0.5), 2)
    # The variance rises steeply with it, and soon cannot be told.
    yield "c_statistic", round(middle + (0.1 if middle < 0.7 else 0.05), 2)
    if summaries.event_shares is not None:
        by_arm = map(neighbours, summaries.event_shares)
        yield from (("event_shares", pair) for pair in zip(*by_arm, strict=True))
    elif summaries.correlation is not None:
        values = neighbours(summaries.correlation) if summaries.correlation else [-0.1, 0.1]
        yield from (("correlation", value) for value in values)


def _schedule(record: PlanRecord) -> Iterator[Change]:
    truth = record.goal.truth
    if truth.follow_up:
        # More follow-up than an analysis looks at changes nothing.
        is_idle = (record.model.horizon or math.inf) <= truth.follow_up
        values = neighbours(truth.follow_up)
        yield from (
            ("follow_up", value) for value in values if not is_idle or value < truth.follow_up
        )
    if truth.loss_rate:
        rates = (0.5 * truth.loss_rate, 2 * truth.loss_rate)
        yield from (("loss_rate", _roundest((0.9 * rate, 1.1 * rate))) for rate in rates)
    elif length := truth.study_length:
        yield "loss_rate", _roundest((0.08 / length, 0.16 / length))


def _enrolment(record: PlanRecord) -> Iterator[Change]:
    goal = record.goal
    if "prevalence" in record.given:
        yield from (("prevalence", p) for p in _share_neighbours(record.expected.arm_shares[1]))
    if size := goal.size.n_groups or goal.size.nobs:
        name = "n_groups" if goal.size.n_groups else "nobs"
        yield from ((name, round(value)) for value in neighbours(size) if round(value) != size)
    if goal.dropout:
        lower, higher = 0.5 * goal.dropout, min(2 * goal.dropout, (1 + goal.dropout) / 2)
        yield from (("dropout", _roundest((0.9 * q, 1.1 * q))) for q in (lower, higher))
    else:
        yield "dropout", 0.1


# Each gives the changes to try of one kind of assumption.
_CANDIDATES = (_baseline, _targets, _assumed_spread, _summaries, _schedule, _enrolment)


def _other_variances(record: PlanRecord, varied: set[str]) -> Iterator[tuple[PlanRecord, Changes]]:
    """What the pilot tells of the outcome and its clusters, where no keyword can change that."""
    goal = record.goal
    is_at_own_effect = goal.unknown is Unknown.EFFECT and record.follows_truth
    if record.source is SourceKind.SUMMARY or is_at_own_effect:
        return

    def scaled(factor: float) -> PlanRecord:
        return replace(record, lsvf_by_rule={record.rule: factor * record.lsvf})

    if goal.design_effect > _CLUSTERING_OF_NOTE:
        for value in neighbours(goal.design_effect):
            other = scaled(value / goal.design_effect)
            yield replace(other, goal=replace(goal, design_effect=value)), {DESIGN_EFFECT: value}
    if varied & {"baseline", "sd"}:
        return
    if record.model.measure is Measure.MEAN:
        yield from ((scaled(factor**2), {SPREAD: factor}) for factor in (0.9, 1.1))
    else:
        yield from ((scaled(factor), {VARIANCE: factor}) for factor in (0.8, 1.25))
