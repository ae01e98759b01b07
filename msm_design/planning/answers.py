"""What a study of given size can show: the effect that it detects, or the margin it rules out.

An effect or a margin that no possible value reaches is infinite.
"""

from __future__ import annotations

import math

from scipy import optimize

from ..support.spelling import refusal
from .goal import Goal, Unknown
from .record import PlanRecord
from .source import VarianceSource
from .truth import ImpossibleMeanError, Truth

_MOST_BOOTSTRAPS = 12
_MOST_STEPS = 200


def is_reachable(source: VarianceSource, truth: Truth) -> bool:
    try:
        source.arm_means(truth)
    except ImpossibleMeanError:
        return False
    return True


def _within_range(source: VarianceSource, goal: Goal, value: float) -> float:
    is_possible = is_reachable(source, goal.truth.with_effect(value))
    return value if is_possible else math.copysign(math.inf, value)


def detectable_effect(source: VarianceSource, goal: Goal, nobs: float) -> float:
    """Under the plan's rule."""
    if not source.kind.follows_truth:
        return _within_range(source, goal, float(goal.detectable(source.lsvf(goal.truth), nobs)))
    # The rule's value is a nearly constant multiple of the value without a bootstrap, so
    # solve with that and correct the multiple: a few bootstraps, not a few dozen.
    truth = goal.truth
    multiple = source.lsvf(truth) / source.point_lsvf(truth)
    for _ in range(_MOST_BOOTSTRAPS):
        effect = _solve(source, goal, nobs, multiple)
        if math.isinf(effect):
            break
        before, truth = multiple, truth.with_effect(effect)
        multiple = source.lsvf(truth) / source.point_lsvf(truth)
        if abs(multiple / before - 1) < 1e-6:
            break
    return effect


def _solve(source: VarianceSource, goal: Goal, nobs: float, multiple: float) -> float:
    """The detectable effect, if V is `multiple` times the source's value without a bootstrap."""

    def needed(truth: Truth) -> float:
        lsvf = multiple * source.point_lsvf(truth)
        return goal.quantile_sum(nobs) * float(goal.standard_error(lsvf, nobs))

    def surplus(distance: float) -> float:
        truth = goal.truth.with_effect(goal.test.null + goal.side * distance)
        return distance - needed(truth) if is_reachable(source, truth) else math.nan

    # Walk out from the null: far from it the variance can outgrow the effect again.
    step = needed(goal.truth) / 8
    near, was_possible = step / 1000, False
    for _ in range(_MOST_STEPS):
        value = surplus(near + step)
        if value >= 0 and surplus(near) < 0:
            distance = optimize.brentq(surplus, near, near + step, xtol=1e-10 * step)
            return goal.test.null + goal.side * distance
        if value >= 0 or (math.isnan(value) and was_possible):
            step /= 2
        else:
            near, was_possible = near + step, not math.isnan(value)
    return goal.side * math.inf


def answer(source: VarianceSource, goal: Goal, lsvf: float) -> float:
    """The effect or the margin, for any rule whose V at the goal's effect is `lsvf`."""
    nobs = goal.given_nobs
    assert nobs is not None
    if goal.unknown is Unknown.MARGIN:
        return _within_range(source, goal, float(goal.margin_ruled_out(lsvf, nobs)))
    if not source.kind.follows_truth:
        return _within_range(source, goal, float(goal.detectable(lsvf, nobs)))
    return _solve(source, goal, nobs, lsvf / source.point_lsvf(goal.truth))


def other_answers(source: VarianceSource, record: PlanRecord) -> dict[str, float | None]:
    """The plan's effect or margin under each rule; None where there is none."""
    if not record.answers:
        return {}
    found = {
        rule: record.answers.get(rule) or answer(source, record.goal, lsvf)
        for rule, lsvf in record.lsvf_by_rule.items()
    }
    return {rule: value if math.isfinite(value) else None for rule, value in found.items()}


def nothing_detectable(goal: Goal, nobs: float) -> ValueError:
    if goal.unknown is Unknown.MARGIN:
        return refusal(
            f"No margin can be ruled out with ``nobs={nobs:,.0f}``: even the most extreme that is "
            "possible would not be. Use a larger ``nobs``."
        )
    other = (
        " or ``alternative='smaller'`` for a fall"
        if goal.test.alternative == "two-sided" and goal.side > 0
        else ""
    )
    return refusal(
        f"No effect on this side of the null reaches the power with ``nobs={nobs:,.0f}``, so none "
        f"is detectable. Use a larger ``nobs``{other}."
    )
