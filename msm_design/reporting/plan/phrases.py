"""The technical wording that a plan's summary and its report's appendix share."""

from __future__ import annotations

import math
import re

import numpy as np

from ...fitting.model_record import Measure
from ...planning.goal import Unknown
from ...planning.record import PlanRecord, SourceKind, Summaries
from ..cells import format_apart, format_number
from ..words.model_wording import effect_name

_RULES = {
    "pilot": "the value in the pilot itself",
    "median": "the median of the resamples",
    "mean": "the mean of the resamples",
    "summary": "the value under the assumed summaries",
    "rct": "an unadjusted randomized trial, for comparison",
    "kish": "that trial times Kish's design effects, for comparison",
}


def percent(share: float) -> str:
    return f"{format_apart(100 * share, [100], 3)}%"


def stated_percent(share: float) -> str:
    """A share that the user chose, which must not be rounded into another."""
    return f"{100 * share:.10g}%"


def natural_effect(record: PlanRecord, value: float) -> str:
    """An effect or a margin on its natural scale, never rounded onto the other or the null."""
    others = np.array([0.0, record.goal.test.null, record.goal.effect or 0.0])
    if record.model.is_ratio:
        return format_apart(math.exp(value), np.exp(others))
    return format_apart(value, others)


def arm_mean_texts(record: PlanRecord) -> list[str]:
    means = record.expected.arm_means or []
    certain = [1.0] if record.model.measure is Measure.RISK else []
    return [format_apart(mean, [*means, *certain]) for mean in means]


def rule_text(record: PlanRecord, rule: str) -> str:
    """Which variance factor a row of the rules table takes."""
    if rule.startswith("ucb_") and record.resampling is not None:
        level = stated_percent(1 - record.resampling.ucb_alpha)
        return f"an upper {level} bound on {rule_text(record, rule[4:])}"
    if re.fullmatch(r"q0\.\d+", rule):
        return f"the {stated_percent(float(rule[1:]))} quantile of the resamples"
    return _RULES.get(rule, "a user-supplied function of the resamples")


def at_planned_effect(record: PlanRecord) -> str:
    """Where a variance that follows the truth was taken. A plan for precision may have none."""
    if record.goal.effect is None:
        return ""
    kinds = {Unknown.EFFECT: "detectable", Unknown.MARGIN: "assumed"}
    return f" at the {kinds.get(record.goal.unknown, 'planned')} effect"


def variance_basis(record: PlanRecord) -> str:
    if not record.follows_truth:
        return "sandwich, at the pilot's effect"
    basis = {SourceKind.SUMMARY: "from summaries", SourceKind.OUTCOME_FREE: "without outcomes"}
    where = at_planned_effect(record)
    return basis.get(record.source, "model-based") + (where and f",{where}")


def sd_text(record: PlanRecord) -> str:
    spreads = [format_number(value) for value in record.sd or ()]
    if len(spreads) == 1 and record.model.family == "gaussian":
        return f"{spreads[0]} in both arms"
    by_arm = zip(spreads, ("control", "treatment"), strict=False)
    return " and ".join(f"{value} under {arm}" for value, arm in by_arm)


def overlap_text(summaries: Summaries) -> str:
    """Three decimals, unless those would make it a trial's."""
    return (
        format_apart(summaries.overlap, [1])
        if 0.999 < summaries.overlap < 1
        else f"{summaries.overlap:.3f}"
    )


def power_text(power: float) -> str:
    """A power that was worked out, which is never certain."""
    return "over 99.9%" if power > 0.999 else f"{power:.1%}"


def answer_text(record: PlanRecord, rule: str) -> str:
    """What a plan of given size solves for, under one rule."""
    value = record.answer(rule)
    if record.goal.unknown is Unknown.POWER:
        return power_text(value)
    return natural_effect(record, value) if math.isfinite(value) else "none"


def answer_label(record: PlanRecord) -> str:
    name = effect_name(record.model, record.contrast)
    labels = {
        Unknown.EFFECT: f"Detectable {name}",
        Unknown.MARGIN: f"{name.capitalize()} ruled out",
    }
    return labels.get(record.goal.unknown, "Power")


def interval_level(record: PlanRecord) -> str:
    """A one-sided test takes one end of an interval at twice its alpha."""
    test = record.goal.test
    return stated_percent(1 - test.alpha * (1 if test.alternative == "two-sided" else 2))


def interval_text(record: PlanRecord, rule: str) -> str:
    """The expected interval, around the effect that this rule's row is about."""
    goal, lsvf = record.goal, record.lsvf_by_rule[rule]
    ends = np.array(goal.expected_interval(lsvf, record.nobs))
    if goal.unknown is Unknown.EFFECT:
        if not math.isfinite(effect := record.answer(rule)):
            return "none"
        reach = (
            abs(effect - goal.test.null)
            * goal.critical(record.nobs)
            / goal.quantile_sum(record.nobs)
        )
        ends = np.array([effect - reach, effect + reach])
    return " to ".join(natural_effect(record, end) for end in ends)
