"""What a statistician needs to repeat a plan, and what its analyst should know."""

from __future__ import annotations

from dataclasses import replace

from ...planning.goal import Unknown
from ...planning.record import PlanRecord, SourceKind
from .. import figures
from ..cells import format_number
from ..content import Block, Bullets, Heading, Paragraph, Picture, field_table, under_headings
from ..words.data_section import names_tables, weights_table
from ..words.grammar import capital, joined, prose
from ..words.model_wording import analysis_fields
from .calculation import pilot_covariates, software_sentence
from .phrases import rule_text
from .plan_figures import lsvf_figure
from .summary import (
    bias_fields,
    cautions,
    cross_check_tables,
    pilot_fields,
    size_fields,
    size_table,
    target_fields,
    term_fields,
)
from .worded_plan import WordedPlan

_VARIANCE_FACTOR = (
    "The variance factor V is the number of people times the variance of the estimate."
)
_FROM_SUMMARIES = (
    "It was taken for propensity scores that follow a beta distribution with the stated overlap "
    "(the Bhattacharyya coefficient of the groups' scores, which fixes the c-statistic)"
)
_BOUNDS = (
    "An upper bound allows only for the bootstrap's own Monte Carlo error, not for uncertainty "
    "about V."
)
_CROSS_CHECK = (
    "As a cross-check, V was also calculated from an outcome model fitted to the pilot, without "
    "resampling. It is compared with the value in the pilot itself, and does not change the plan."
)


def appendix(plan: WordedPlan) -> list[Block]:
    record, notes = plan.record, cautions(plan.record)
    sections: dict[str, list[Block]] = {
        "Formula": [
            Paragraph(prose([_VARIANCE_FACTOR, _summary_method(record), _formula(record)])),
            *_correction(record),
            Paragraph(software_sentence(record)),
        ],
        "Inputs": [
            *_roles(plan),
            field_table(_figure_fields(record), "The plan's figures"),
            field_table(_analysis_fields(record) + pilot_fields(record), "Models and settings"),
            *names_tables(plan.wording),
        ],
        "Other choices of V": _rules(record),
        "Weights and balance in the pilot": _diagnostics(plan),
        "Notes for the analyst": [Bullets(notes)] if notes else [],
    }
    return [Heading("Appendix"), *under_headings(sections, level=2)]


def _correction(record: PlanRecord) -> list[Paragraph]:
    if record.correction is None:
        return []
    text = (
        "The outcome model was checked at the pilot's own effect, against the pilot's sandwich "
        "variance. Where the two differ by more than chance explains, the model's V is multiplied "
        f"by a factor that draws it towards the sandwich. Here that was {record.correction:.3f}, "
        "and each resample found its own."
    )
    return [Paragraph(text)]


def _roles(plan: WordedPlan) -> list[Paragraph]:
    if len(plan.record.model.levels) > 2 or not plan.record.model.has_fixed_arms:
        return []
    treated, control = plan.wording.names.arm(1), plan.wording.names.arm(0)
    return [Paragraph(f"Below, “treated” stands for {treated}, and “control” for {control}.")]


def _summary_method(record: PlanRecord) -> str:
    if record.summaries is None:
        return ""
    if record.model.is_time_to_event:
        return (
            f"{_FROM_SUMMARIES}, for weights that are not stabilized, and for event times that are "
            "unrelated to the score."
        )
    return (
        f"{_FROM_SUMMARIES}, approximated by a logit-normal one. The correlation is that of the "
        "outcome under control with the score's logit."
    )


def _figure_fields(record: PlanRecord) -> list[tuple[str, str]]:
    pairs = size_fields(record)
    if record.goal.unknown in (Unknown.EFFECT, Unknown.MARGIN) and record.model.is_ratio:
        pairs.insert(1, ("The same, log scale", format_number(record.answer(record.rule))))
    pairs += target_fields(record) + bias_fields(record)
    if record.model.n_groups:
        pairs.append(("Mean cluster size", format_number(1 / (record.clusters_per_person or 1))))
    if record.goal.design_effect != 1:
        pairs.append(("Design effect", format_number(record.goal.design_effect)))
    if record.goal.unknown is Unknown.MARGIN and record.goal.test.alternative == "two-sided":
        one_side = f"its upper limit, a one-sided test at {record.goal.test.alpha / 2:g}"
        pairs.append(("The interval rules out by", one_side))
    return [*pairs, ("Variance factor V", format_number(record.lsvf))]


def _analysis_fields(record: PlanRecord) -> list[tuple[str, str]]:
    return analysis_fields(record.model, record.cov_type) + term_fields(record)


def _rules(record: PlanRecord) -> list[Block]:
    sizes = size_table(record)
    rows = [[rule, rule_text(record, rule), *rest] for rule, *rest in sizes.rows]
    header = ["Rule", "Source of V", "V", *map(capital, sizes.header[2:])]
    lead = "The plan is the row in bold. The others are shown only for comparison."
    note = "" if record.source is SourceKind.SUMMARY else prose([_BOUNDS, _wild_resamples(record)])
    note = prose([lead, _trial(record), note])
    blocks: list[Block] = [replace(sizes, header=header, rows=rows, note=note)]
    for table in cross_check_tables(record):
        blocks += [Paragraph(_CROSS_CHECK), replace(table, header=list(map(capital, table.header)))]
    if record.resampling is not None:
        figure = lsvf_figure(record, record.resampling, figures.new_axes())
        blocks.append(Picture(figure, "The variance factor V in the pilot's bootstrap resamples."))
    return blocks


def _trial(record: PlanRecord) -> str:
    if not record.lsvf_by_rule.get("rct", 0.0) > record.lsvf_by_rule.get("pilot", record.lsvf):
        return ""
    return (
        "The randomized trial has a larger V than the pilot gives. It is a rough benchmark that "
        "adjusts for no covariates, and does not show that this design is better than a trial."
    )


def _wild_resamples(record: PlanRecord) -> str:
    by_rule = record.lsvf_by_rule
    if record.resampling is None or by_rule["mean"] <= by_rule["q0.7"]:
        return ""
    largest, median = (
        format_number(v, 3) for v in (max(record.resampling.values), by_rule["median"])
    )
    return (
        f"A few resamples have a very large V (up to {largest}, against a median of {median}). "
        "They raise the mean, but hardly move the quantiles."
    )


def _formula(record: PlanRecord) -> str:
    goal = record.goal
    scale = ", on the log scale" if record.model.is_ratio else ""
    nobs = goal.given_nobs or goal.exact_nobs(record.lsvf)
    critical, kind = goal.critical(nobs), "normal"
    if goal.uses_t:
        kind = f"t ({goal.freedom(nobs):.4g} degrees of freedom, under the chosen rule)"
    if goal.size.is_given:
        return _given_size_formula(record, kind, scale)
    null = "margin" if goal.test.null else "null"
    if goal.half_width is None:
        form = "n = V × (z₁ + z₂)² / d²"
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        terms = (
            f"z₁ = {critical:.6f} and z₂ = {goal.quantile_sum(nobs) - critical:.6f} "
            f"are the {kind} quantiles for alpha and for the power, and d = {distance:.6g} is the "
            f"distance of the planned effect from the {null}{scale}"
        )
    else:
        form = "n = V × z² / h²"
        terms = (
            f"z = {critical:.6f} is the {kind} quantile for alpha, and "
            f"h = {goal.half_width:.6g} is the half-width{scale}"
        )
    text = (
        f"Each size is {form}, {joined(_adjustments(record))}. Here {terms}. The chosen rule, in "
        f"bold, has V = {record.lsvf:.7g}."
    )
    if record.clusters_per_person:
        text += " The number of clusters is n over the mean cluster size, rounded up."
    return text


def _given_size_formula(record: PlanRecord, kind: str, scale: str) -> str:
    goal, nobs = record.goal, record.nobs
    error = (
        f"√({goal.dropout_factor:.6g} V / n), which allows for dropout"
        if goal.dropout
        else "√(V / n)"
    )
    text = (
        f"The standard error{scale and f'{scale},'} is s = {error}. With n = {nobs:,} and the "
        f"chosen rule's V = {record.lsvf:.7g}, s = {goal.standard_error(record.lsvf, nobs):.6g}. "
        f"The {kind} quantile for alpha is z₁ = {goal.critical(nobs):.6f}, and the expected "
        "interval reaches z₁ × s each way."
    )
    if goal.unknown is Unknown.POWER:
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        function = "that t distribution's F" if goal.uses_t else "Φ"
        return (
            f"{text} The power is {function}(d / s − z₁), where d = {distance:.6g} is the distance "
            f"of the assumed effect from the {'margin' if goal.test.null else 'null'}."
        )
    text += (
        f" The answer lies (z₁ + z₂) × s from the null, where "
        f"z₂ = {goal.quantile_sum(nobs) - goal.critical(nobs):.6f} is the quantile for the power."
    )
    if goal.unknown is Unknown.EFFECT and record.follows_truth:
        text += " The table shows V at the plan's effect; each row's answer uses V at its own."
    return text


def _adjustments(record: PlanRecord) -> list[str]:
    goal, steps = record.goal, []
    if goal.dropout and goal.design_effect != 1:
        steps.append(
            f"multiplied by 1 + q / ((1 - q) D) for the dropout q = {goal.dropout:g} within "
            f"clusters whose design effect is D = {goal.design_effect:.6g}"
        )
    elif goal.dropout:
        steps.append(f"divided by {1 - goal.dropout:g} for dropout")
    if goal.inflation > 1:
        steps.append(f"multiplied by {goal.inflation:.6g} as simulation showed")
    is_raised = goal.nobs(min(record.lsvf_by_rule.values())) < record.least_nobs
    return [*steps, f"rounded up, to at least {record.least_nobs:,}" if is_raised else "rounded up"]


def _diagnostics(plan: WordedPlan) -> list[Block]:
    checks, covariates = plan.record.checks, pilot_covariates(plan)
    if checks is None or covariates is None:
        return []
    if plan.record.model.is_longitudinal:  # its weights are in the body
        return [*covariates.derived_table()]
    weights = checks.weights.frame()
    return [weights_table(plan.wording, weights, "The weights"), *covariates.derived_table()]
