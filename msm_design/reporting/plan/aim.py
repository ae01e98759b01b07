"""The statement's first part: what the study is to show, under what assumptions, with how many."""

from __future__ import annotations

from ...fitting.contrast import Meaning
from ...fitting.model_record import Measure
from ...fitting.weight_checks import RowCounts
from ...planning.goal import Unknown
from ...planning.record import PlanRecord, Source
from ...planning.sizes import Sizes
from ..cells import format_number
from ..model_wording import effect_name
from .phrases import (
    arm_mean_texts,
    at_planned_effect,
    effect_text,
    interval_level,
    interval_text,
    joined,
    outcome_name,
    percent,
    power_text,
    result_name,
    sd_text,
    stated_percent,
)


def aim_sentences(record: PlanRecord) -> list[str]:
    return [part(record) for part in (_target, _assumptions, _as_in_pilot, _size)]


def _comparison(record: PlanRecord) -> str:
    model, levels = record.model, record.model.levels
    arms = "treated people with controls"
    if record.source is not Source.SUMMARY and len(levels) == 2:
        name = model.treatment
        groups = [f"controls ({name} = {levels[0]})", f"treated people ({name} = {levels[1]})"]
        arms = " with ".join(groups[arm] for arm in record.contrast.arms or (1, 0))
    elif record.source is not Source.SUMMARY:
        arms = f"the levels {joined(levels)} of {model.treatment}"
        if record.contrast.meaning is Meaning.EFFECT:
            arms = " with ".join(f"{model.treatment} = {levels[a]}" for a in record.contrast.arms)
    outcome = ""
    if "status" in model.sources:
        outcome = f" on {outcome_name(record)} (follow-up: {model.outcome})"
    elif model.outcome:
        event = "" if model.event is None else f" (event: {model.outcome} = {model.event})"
        outcome = f" on the outcome {model.outcome}{event}"
    return f"The study will compare {arms}{outcome}."


def _target(record: PlanRecord) -> str:
    goal, test = record.goal, record.goal.test
    sides = "two-sided" if test.alternative == "two-sided" else "one-sided"
    effect = "" if goal.effect is None else effect_text(record, goal.effect)
    how, power = f"a {sides} Wald test at alpha = {test.alpha:g}", stated_percent(goal.power)
    if goal.size.is_given:
        return f"{_comparison(record)} {_answer(record, how)}"
    if goal.half_width is not None:
        scale = " on the log scale" if record.model.is_ratio else ""
        aim = (
            f"so that the {sides} {stated_percent(1 - test.alpha)} confidence interval "
            f"(alpha = {test.alpha:g}) for the {effect_name(record.model, record.contrast)} "
            "has an "
            f"expected half-width of {format_number(goal.half_width)}{scale}"
            f"{effect and ', assuming '}{effect}"
        )
    elif test.null:
        aim = (
            f"for {power} power to show, by {how}, that the effect is "
            f"{'above' if goal.side > 0 else 'below'} the margin, "
            f"{effect_text(record, test.null)}, when the true effect is {effect}"
        )
    else:
        aim = f"for {power} power to detect {effect} by {how}"
    return f"{_comparison(record)} It is sized {aim}."


def _answer(record: PlanRecord, how: str) -> str:
    """What a study of given size can show. `how` describes the test."""
    goal, value = record.goal, record.answer(record.rule)
    effect = effect_text(record, goal.needs_effect(""))
    power = power_text(value) if goal.unknown is Unknown.POWER else stated_percent(goal.power)
    aim = f"to detect {effect} by {how}"
    if goal.unknown is Unknown.MARGIN:
        beyond = "more" if value > 0 else "less"
        aim = (
            f"to rule out {effect_text(record, value)} or {beyond}, by {how}, if there is no effect"
        )
    elif goal.test.null:
        aim = (
            f"to show, by {how}, that the effect is {'above' if goal.side > 0 else 'below'} the "
            f"margin, {effect_text(record, goal.test.null)}, when the true effect is {effect}"
        )
    text = f"It has {power} power {aim}."
    if goal.unknown is Unknown.EFFECT:
        text += f" An effect nearer to the {'margin' if goal.test.null else 'null'} has less."
    return (
        f"{text} The {interval_level(record)} confidence interval is then expected to run from "
        f"{interval_text(record, record.rule)}."
    )


def _assumptions(record: PlanRecord) -> str:
    model, shares, sentences = record.model, record.expected.arm_shares, []
    if record.expected.arm_means is not None:
        control, treated = arm_mean_texts(record)
        origin = (
            "taken from the pilot" if record.goal.truth.baseline is None else "an assumed baseline"
        )
        unit = (
            " per unit of person-time"
            if model.measure is Measure.RATE and {"exposure", "offset"} & model.sources.keys()
            else ""
        )
        sentences.append(
            f"This corresponds to a {model.measure.value}{unit} of {control} under control "
            f"({origin}) "
            f"and {treated} under treatment."
        )
        if record.goal.truth.baseline is not None and not record.follows_truth:
            sentences.append(f"The {result_name(record)} does not depend on that baseline.")
    if record.sd is not None:
        sentences.append(f"The outcome's standard deviation is assumed to be {sd_text(record)}.")
    if record.summaries is not None and record.summaries.event_shares is not None:
        control, treated = map(stated_percent, record.summaries.event_shares)
        sentences.append(
            f"Events are assumed in {control} of controls and {treated} of the treated."
        )
    origin = ", as in the pilot"
    if record.source is Source.SUMMARY:
        origin = ""
    elif record.goal.size.shares is not None:
        origin = ", with each arm's covariates distributed as in the pilot"
    if len(shares) == 2:
        sentences.append(f"The treated share is assumed to be {percent(shares[1])}{origin}.")
    else:
        listed = ", ".join(map(percent, shares))
        sentences.append(f"The arms' shares are assumed to be {listed}{origin}.")
    return " ".join(sentences)


def _as_in_pilot(record: PlanRecord) -> str:
    """What else the size depends on, and takes from the pilot."""
    if record.source is Source.SUMMARY:
        return ""
    model, rows = record.model, record.checks.rows if record.checks else RowCounts()
    is_remixed = record.goal.size.shares is not None
    taken = [] if is_remixed else ["the covariates' distribution and its relation to treatment"]
    if model.measure is Measure.HAZARD:
        taken.append("the rate of events, the length of follow-up and the censoring")
    elif record.source is not Source.OUTCOME_FREE and model.measure is Measure.MEAN:
        taken.append("the outcome's spread")
    elif record.expected.arm_means is None and not (
        record.source is Source.OUTCOME_FREE
        or (record.follows_truth and record.goal.truth.baseline)
    ):
        taken.append("how often the outcome occurs")
    if record.expected.ends_at_event:
        taken.append("the length of follow-up, which ends at the first event")
    elif model.measure is Measure.RATE and {"exposure", "offset"} & model.sources.keys():
        taken.append("each person's time at risk")
    if model.n_groups:
        taken.append("the clusters' sizes and the correlation within them")
    if "sampling_weights" in model.sources:
        taken.append("the sampling design")
    for what, count in (("without an outcome", rows.censored), ("trimmed", rows.trimmed)):
        if count is not None and not is_remixed:
            taken.append(f"the share of people {what} ({percent(count / model.n_rows)})")
    if is_remixed and rows.censored is not None:
        taken.append("each arm's share of people without an outcome")
    return f"Also assumed to be as in the pilot: {'; '.join(taken)}." if taken else ""


def _size(record: PlanRecord) -> str:
    sizes, dropout, model = Sizes.of(record), record.goal.dropout, record.model
    arms = f"{sizes.by_arm[1]:,} treated and {sizes.by_arm[0]:,} controls"
    if len(sizes.by_arm) > 2:
        by_level = zip(sizes.by_arm, model.levels, strict=True)
        arms = ", ".join(f"{size:,} at level {level}" for size, level in by_level)
    text = f"Allowing for {stated_percent(dropout)} dropout" if dropout else "Assuming no dropout"
    if dropout and model.n_groups:
        text += (
            " of whole clusters" if record.goal.design_effect == 1 else " of people within clusters"
        )
    text += (
        f", the study {'has' if record.goal.size.is_given else 'needs'} {sizes.nobs:,} people "
        f"(about {arms})"
    )
    is_whole = abs(sizes.nobs * (record.clusters_per_person or 0) - (sizes.n_groups or 0)) < 0.05
    rounded = "" if is_whole or record.goal.size.n_groups else " (rounded up)"
    text += (
        f" in {sizes.n_groups:,} clusters of the pilot's mean size{rounded}"
        if sizes.n_groups
        else ""
    )
    text += ", counted before trimming." if model.trim else "."
    if not record.goal.size.is_given and sizes.nobs > record.goal.nobs(record.lsvf):
        units = "clusters" if model.n_groups else "people"
        text += f" The formula gives fewer, but each arm needs two {units} to have a variance."
    return " ".join(filter(None, [text, _expected_totals(record, sizes)]))


def _expected_totals(record: PlanRecord, sizes: Sizes) -> str:
    totals = {"events": sizes.events, "units of person-time": sizes.person_time}
    expected = [
        f"{format_number(total, 2)} {name}" for name, total in totals.items() if total is not None
    ]
    if not expected:
        return ""
    basis = (
        (at_planned_effect(record) or " at the planned effect").strip().capitalize()
        if record.expected.follows_truth
        else "At the pilot's overall rates"
    )
    return f"{basis}, about {' and '.join(expected)} are expected in the analysis."
