"""A plan's fields, tables and notes, which its summary and its report share."""

from __future__ import annotations

import math

from ...fitting.model_record import Measure
from ...planning.goal import Unknown
from ...planning.notes.small_study import all_notes
from ...planning.pilot.rules import STANDARD_RULES, quantile_level
from ...planning.record import PlanRecord, Sizes, SourceKind
from ...planning.tables import rules_table
from ..cells import format_number, frame_table
from ..content import Table
from ..formats.statsmodels_summary import Summary, build_summary
from ..words.model_wording import coding_fields, effect_name, measure_name, model_fields, row_fields
from .phrases import (
    answer_label,
    answer_text,
    arm_mean_texts,
    at_planned_effect,
    interval_level,
    interval_text,
    natural_effect,
    overlap_text,
    percent,
    power_text,
    sd_text,
    stated_percent,
    variance_basis,
)

FEW_RESAMPLES = 200


def _on_both_scales(record: PlanRecord, label: str, value: float) -> list[tuple[str, str]]:
    name = effect_name(record.model, record.contrast)
    if not record.model.is_ratio:
        return [(f"{label} {name}", natural_effect(record, value))]
    return [
        (f"{label} {name}", natural_effect(record, value)),
        (f"{label}, log scale", format_number(value)),
    ]


def answer_fields(record: PlanRecord) -> list[tuple[str, str]]:
    """What a study of given size can show; nothing if the size is the answer."""
    if not record.goal.size.is_given:
        return []
    return [
        (answer_label(record), answer_text(record, record.rule)),
        (f"Expected {interval_level(record)} interval", interval_text(record, record.rule)),
    ]


def size_fields(record: PlanRecord) -> list[tuple[str, str]]:
    sizes = Sizes.of(record)
    arms = ["Controls", "Treated"]
    if not record.model.has_fixed_arms:
        arms = ["Untreated at first", "Treated at first"]
    if len(sizes.by_arm) > 2:
        arms = [f"At level {level}" for level in record.model.levels]
    is_given = record.goal.size.is_given
    optional = {
        "Clusters" if is_given else "Clusters needed": sizes.n_groups,
        "Expected events": sizes.events,
        "Person-periods" if record.model.is_longitudinal else "Person-time": sizes.person_time,
    }
    figures = (
        {"People" if is_given else "People to enrol": sizes.nobs}
        | dict(zip(arms, sizes.by_arm, strict=True))
        | optional
    )
    return answer_fields(record) + [
        (label, format_number(value, 2)) for label, value in figures.items() if value is not None
    ]


def target_fields(record: PlanRecord) -> list[tuple[str, str]]:
    """What the study must achieve, and what is assumed of its population."""
    goal, model = record.goal, record.model
    pairs = []
    if goal.effect is not None and goal.unknown is not Unknown.EFFECT:
        pairs = _on_both_scales(
            record, "Assumed" if goal.unknown is Unknown.MARGIN else "Target", goal.effect
        )
    if goal.test.null:
        pairs += _on_both_scales(record, "Margin", goal.test.null)
    if goal.half_width is not None:
        label = "Half-width, log scale" if model.is_ratio else "Half-width"
        pairs.append((label, format_number(goal.half_width)))
    elif goal.unknown is not Unknown.POWER:
        pairs.append(("Power", stated_percent(goal.power)))
    sides = goal.test.alternative
    pairs += [
        ("Alpha", f"{goal.test.alpha:g}"),
        ("Alternative", sides if sides == "two-sided" else f"one-sided, {sides}"),
        ("Dropout", stated_percent(goal.dropout)),
    ]
    for arm, mean in zip(("Control", "Treated"), arm_mean_texts(record), strict=False):
        pairs.append((f"{arm} {measure_name(model)}", mean))
    pairs += _schedule_fields(record)
    if record.sd is not None:
        pairs.append(("Outcome SD", sd_text(record)))
    if len(record.expected.arm_shares) == 2:
        pairs.append(("Treated share", percent(record.expected.arm_shares[1])))
    if (summaries := record.summaries) is not None:
        pairs += [("Overlap", overlap_text(summaries))]
        pairs += [("C-statistic", f"{summaries.c_statistic:.3f}")]
        if summaries.correlation:
            pairs.append(("Correlation", f"{summaries.correlation:.3g}"))
        elif not model.is_time_to_event:
            pairs.append(("R-squared", f"{summaries.r_squared:g}"))
        for arm, share in zip(("Controls", "Treated"), summaries.event_shares or (), strict=False):
            pairs.append((f"{arm} with an event", stated_percent(share)))
    return pairs


def _schedule_fields(record: PlanRecord) -> list[tuple[str, str]]:
    truth, course = record.goal.truth, record.expected.course
    if course is None:
        return []
    numbers = {"Pilot's horizon": course.pilot_horizon}
    if course.risks and record.model.measure is not Measure.RISK:
        by = f"risk by {record.horizon:.10g}"
        numbers |= {f"Control {by}": course.risks[0], f"Treated {by}": course.risks[1]}
    pairs = [(label, format_number(value)) for label, value in numbers.items() if value]
    if truth.follow_up is None:
        return [*pairs, ("Follow-up", "as in the pilot")]
    times = {"Accrual": truth.accrual, "Follow-up": truth.follow_up, "Loss rate": truth.loss_rate}
    return pairs + [(label, f"{value:.10g}") for label, value in times.items()]


def term_fields(record: PlanRecord) -> list[tuple[str, str]]:
    """What is planned for, unless that is just the treatment."""
    term = record.contrast.term
    return [] if term == record.model.treatment else [("Term", term)]


def _variable_fields(record: PlanRecord) -> list[tuple[str, str]]:
    model = record.model
    if record.source is SourceKind.SUMMARY:
        return []
    outcome = [("Outcome", model.outcome)] if model.outcome else []
    return outcome + coding_fields(model) + term_fields(record)


def pilot_fields(record: PlanRecord) -> list[tuple[str, str]]:
    """Where the variance factor comes from."""
    pairs = []
    if (resampling := record.resampling) is not None:
        pairs = [
            (f"Pilot {record.model.row_noun}", f"{record.model.n_rows:,}"),
            ("Resamples", f"{resampling.n_boot:,}"),
            ("Unusable resamples", f"{resampling.n_failed:,}"),
            ("Seed", str(resampling.seed)),
        ]
    if record.checks is not None:
        pairs += row_fields(record.model, record.checks.rows)
    if (simulated := record.simulated) is not None:
        pairs += [
            ("Simulated studies", f"{simulated.n_sims:,}"),
            ("Simulation factor", f"{simulated.factor:.3f}"),
            ("Simulated type I error", f"{simulated.type_1_error:.1%}"),
        ]
    return [*pairs, ("Variance", variance_basis(record))]


def subject(record: PlanRecord) -> str:
    return answer_label(record) if record.goal.size.is_given else "Study size"


def size_table(record: PlanRecord) -> Table:
    """All rules side by side."""
    frame = rules_table(record).rename(columns={"lsvf": "variance factor V", "nobs": "people"})
    if record.goal.size.is_given:
        frame = frame[["variance factor V"]]
        for label, text in (
            (answer_label(record).lower(), answer_text),
            ("expected interval", interval_text),
        ):
            frame = frame.assign(**{label: [text(record, rule) for rule in frame.index]})
    return frame_table(
        frame,
        caption=f"{subject(record)} under each rule",
        formats={"variance factor V": _decimals(record)},
        marked=list(frame.index).index(record.rule),
    )


def cross_check_tables(record: PlanRecord) -> list[Table]:
    """One table, or none."""
    if record.cross_check is None:
        return []
    check, own = record.cross_check, record.lsvf_by_rule["pilot"]
    where = at_planned_effect(record).removeprefix(" at ") or "the pilot's effect"
    row = ["model-based", format(check, _decimals(record))]
    header, goal = ["variance", "variance factor V"], record.goal
    if goal.unknown is Unknown.NOBS:
        header.append("people")
        row.append(f"{max(math.ceil(goal.exact_nobs(check)), record.least_nobs):,}")
    elif goal.unknown is not Unknown.MARGIN:
        header.append("power")
        row.append(power_text(float(record.power_at(check, record.nobs))))
    return [
        Table(
            [*header, "ratio to pilot"], [[*row, f"{check / own:.2f}"]], f"Cross-check at {where}"
        )
    ]


def _decimals(record: PlanRecord) -> str:
    return f",.{max(0, 3 - math.floor(math.log10(min(record.lsvf_by_rule.values()))))}f"


def _rule_meaning(name: str) -> str:
    """What choosing a rule means, in a sentence."""
    if name.startswith("ucb_"):
        return (
            f"{_rule_meaning(name[4:])} Its upper bound allows only for the bootstrap's own Monte "
            "Carlo error, not for uncertainty about the variance."
        )
    if name not in STANDARD_RULES and quantile_level(name) is None:
        return "It plans with a user-supplied function of the bootstrap variances."
    if level := quantile_level(name):
        share = 100 * level
        return (
            f"It allows for the variance in {share:g}% of the pilot's usable resamples. On real "
            "data, such rules have covered the study's own variance less often."
        )
    if name == "mean":
        return "It plans with the mean variance over the pilot's resamples."
    return "It plans with the pilot's own variance and allows nothing for the pilot's uncertainty."


def _legend(record: PlanRecord) -> list[str]:
    lines = ["The plan rests on the assumed summaries, and allows nothing for error in them."]
    if record.resampling is not None:
        lines = [
            f"The chosen rule is {record.rule}. {_rule_meaning(record.rule)}",
            "A ucb_ rule bounds only the bootstrap's Monte Carlo error, not the variance itself.",
        ]
    if "rct" in record.lsvf_by_rule:
        lines.append("rct is an unadjusted randomized trial with the same treated share.")
    if "kish" in record.lsvf_by_rule:
        lines.append("kish is that trial times each arm's design effect of weighting.")
    return lines


def cautions(record: PlanRecord) -> list[str]:
    lines = []
    if record.resampling is not None and record.resampling.n_boot < FEW_RESAMPLES:
        lines.append("With so few resamples the plan varies with the seed; raise n_boot.")
    return lines + [str(note) for note in all_notes(record)]


def bias_of_limits(record: PlanRecord) -> float | None:
    """That of clipping or truncation. Balancing alone has a note, if its bias matters."""
    return record.expected.bias if record.model.clip or record.model.truncate else None


def bias_fields(record: PlanRecord) -> list[tuple[str, str]]:
    bias = bias_of_limits(record)
    label = "Expected bias, log scale" if record.model.is_ratio else "Expected bias"
    return [] if bias is None else [(label, format_number(bias, 2))]


def plan_summary(record: PlanRecord) -> Summary:
    model = record.model
    pairs = [
        *size_fields(record),
        *target_fields(record),
        *bias_fields(record),
        *[("Family", model.family), ("Link", model.link), ("Estimand", model.estimand)],
        *[("Method", model.method), ("Covariance", record.cov_type)],
        *_variable_fields(record),
        *pilot_fields(record),
        *model_fields(model),
    ]
    tables = [size_table(record), *cross_check_tables(record)]
    return build_summary(
        "Study of Given Size" if record.goal.size.is_given else "Study Size",
        pairs,
        tables,
        _legend(record) + cautions(record),
    )
