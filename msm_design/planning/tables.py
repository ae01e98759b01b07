"""A plan's fields, tables and notes, which its summary and its report share."""

from __future__ import annotations

import math

from ..reporting.content import Fields, Table
from ..reporting.summary import Summary, build_summary
from ..reporting.tables import format_number, frame_table
from .record import PlanRecord
from .rules import meaning
from .sizes import Sizes, rules_table
from .wording import percent, variance_basis

_SMALL_ARM = 20
_FEW_EVENTS = 20
_FEW_RESAMPLES = 200


def _on_both_scales(record: PlanRecord, label: str, value: float) -> list[tuple[str, str]]:
    name = record.model.effect_name(record.term)
    if not record.model.is_ratio:
        return [(f"{label} {name}", format_number(value))]
    return [
        (f"{label} {name}", format_number(math.exp(value))),
        (f"{label}, log scale", format_number(value)),
    ]


def size_fields(record: PlanRecord) -> list[tuple[str, str]]:
    sizes = Sizes.of(record)
    arms = ["Controls", "Treated"]
    if len(sizes.by_arm) > 2:
        arms = [f"At level {level}" for level in record.model.levels]
    optional = {
        "Clusters needed": sizes.n_groups,
        "Expected events": sizes.events and round(sizes.events),
        "Person-time": sizes.person_time,
    }
    figures = (
        {"People to enrol": sizes.nobs} | dict(zip(arms, sizes.by_arm, strict=True)) | optional
    )
    return [(label, format_number(value)) for label, value in figures.items() if value is not None]


def assumption_fields(record: PlanRecord) -> list[tuple[str, str]]:
    goal, model, resampling = record.goal, record.model, record.resampling
    pairs = [] if goal.effect is None else _on_both_scales(record, "Target", goal.effect)
    if goal.test.null:
        pairs += _on_both_scales(record, "Margin", goal.test.null)
    if goal.half_width is None:
        pairs.append(("Power", percent(goal.power)))
    else:
        pairs.append(("Half-width, link scale", format_number(goal.half_width)))
    pairs += [
        ("Alpha", f"{goal.test.alpha:g}"),
        ("Alternative", goal.test.alternative),
        ("Dropout", percent(goal.dropout)),
    ]
    for arm, mean in zip(("Control", "Treated"), record.arm_means or (), strict=False):
        pairs.append((f"{arm} {model.mean_name}", format_number(mean)))
    if record.sd is not None:
        pairs.append(("Outcome SD", ", ".join(map(format_number, record.sd))))
    if len(record.arm_shares) == 2:
        pairs.append(("Treated share", percent(record.arm_shares[1])))
    pairs += [("Outcome", model.outcome)] * bool(model.outcome)
    pairs += [("Family", model.family), ("Link", model.link), ("Estimand", model.estimand)]
    pairs += [("Method", model.method), ("Covariance", record.cov_type)]
    if (summaries := record.summaries) is not None:
        pairs += [("Overlap", f"{summaries.overlap:.3f}")]
        pairs += [("C-statistic", f"{summaries.c_statistic:.3f}")]
        if summaries.event_shares is None:
            pairs.append(("R-squared", f"{summaries.r_squared:g}"))
        else:
            pairs.append(("Event shares", ", ".join(map(percent, summaries.event_shares))))
    if resampling is not None:
        pairs += model.coding_fields() + [("Term", record.term)] * (record.term != model.treatment)
        pairs += [
            ("Pilot rows", f"{model.n_rows:,}"),
            ("Resamples", f"{resampling.n_boot:,}"),
            ("Unusable resamples", f"{resampling.n_boot - len(resampling.values):,}"),
            ("Seed", str(resampling.seed)),
        ]
    return [*pairs, ("Variance", variance_basis(record)), *model.model_fields()]


def size_tables(record: PlanRecord) -> list[Table]:
    """All rules side by side, then any cross-check."""
    frame = rules_table(record).rename(columns={"lsvf": "variance factor V", "nobs": "people"})
    formats = {"variance factor V": _decimals(record)}
    marked = list(frame.index).index(record.rule)
    caption = "Study size under each rule"
    tables = [frame_table(frame, caption=caption, formats=formats, marked=marked)]
    if record.cross_check is not None:
        check, own = record.cross_check, record.lsvf_by_rule["pilot"]
        where = "the pilot's effect" if record.goal.effect is None else "the planned effect"
        row = ["model-based", format(check, formats["variance factor V"])]
        row += [f"{record.goal.exact_nobs(check) + 0.5:,.0f}", f"{check / own:.2f}"]
        header = ["variance", *frame.columns, "ratio to pilot"]
        tables.append(Table(header, [row], f"Cross-check at {where}"))
    return tables


def _decimals(record: PlanRecord) -> str:
    return f",.{max(0, 3 - math.floor(math.log10(min(record.lsvf_by_rule.values()))))}f"


def notes(record: PlanRecord) -> list[str]:
    sizes, rules, resampling = Sizes.of(record), record.lsvf_by_rule, record.resampling
    lines = ["The size rests on the assumed summaries, and allows nothing for error in them."]
    if resampling is not None:
        lines = [
            f"The chosen rule is {record.rule}. {meaning(record.rule)}",
            "A ucb_ rule bounds only the bootstrap's Monte Carlo error, not the variance itself.",
        ]
    if "rct" in rules:
        lines.append("rct is an unadjusted randomized trial with the same treated share.")
    if "kish" in rules:
        lines.append("kish is that trial times each arm's design effect of weighting.")
    if resampling is not None and resampling.n_boot < _FEW_RESAMPLES:
        lines.append("With so few resamples the size varies with the seed; raise n_boot.")
    if min(sizes.by_arm) < _SMALL_ARM or (sizes.events or _FEW_EVENTS) < _FEW_EVENTS:
        lines.append("This study is small for a large-sample formula. Check it by simulation.")
    return lines + record.notes


def summary(record: PlanRecord) -> Summary:
    fields = Fields(size_fields(record) + assumption_fields(record))
    return build_summary("Study Size", fields, size_tables(record), notes(record))
