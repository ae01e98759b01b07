"""What a plan says of its pilot: what it takes from it, and how the adjustment fared there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...fitting.curves import FittedCurves
from ...fitting.model_record import Measure, StudyKind
from ...fitting.weight_checks import RowCounts
from ...planning.record import NO_VALUE, PilotChecks, SourceKind
from ..content import Block, Paragraph, Picture
from ..words import rounding
from ..words.covariates import Covariates
from ..words.data_section import (
    balance_pictures,
    exclusions_sentence,
    overlap_picture,
    size_words,
    truncation_sentence,
)
from ..words.event_times import curves_picture
from ..words.grammar import joined, plural, prose
from ..words.periods import follow_up_sentence, period_pictures, period_table, table_1
from .calculation import pilot_covariates
from .worded_plan import WordedPlan

_THERE = " in the pilot"


def origin_paragraph(plan: WordedPlan) -> str:
    """The pilot, and what else is taken from it; or that there was none."""
    record, wording = plan.record, plan.wording
    if record.source is SourceKind.SUMMARY:
        basis = wording.source and f"The investigators based their figures on {wording.source}."
        return prose(["No pilot data were used.", basis])
    size = size_words(wording, record.model.n_rows)
    text = f"The pilot holds {size}."
    if wording.source:
        text = f"The pilot data are from {wording.source} ({size})."
    taken = joined(list(_PARTS[record.model.kind].taken(plan)))
    resemblance = f"The study is assumed to resemble the pilot in {taken}."
    # Trimmed and censored people are part of the pilot, as they will be of the study.
    return prose([text, exclusions_sentence(wording, RowCounts()), resemblance])


def pilot_blocks(plan: WordedPlan, curves: FittedCurves | None) -> list[Block]:
    """`curves` are the pilot's, which a reopened plan lacks."""
    checks, covariates = plan.record.checks, pilot_covariates(plan)
    if checks is None or covariates is None:
        return []
    losses, blocks = _PARTS[plan.record.model.kind].shown(checks, covariates)
    sentences = ["The planned adjustment was tried on the pilot.", losses]
    sentences += [truncation_sentence(plan.wording, checks.rows), covariates.verdict()]
    if plan.record.source is not SourceKind.OUTCOME_FREE:
        sentences.append("The plan's effect is not estimated from the pilot.")
    return [Paragraph(prose(sentences)), *blocks, *_pilot_curves(plan, curves)]


def _pilot_curves(plan: WordedPlan, curves: FittedCurves | None) -> list[Picture]:
    if curves is None:
        return []
    picture = curves_picture(plan.wording, curves, plan.record.goal.truth.study_length, _THERE)
    caption = (
        f"{picture.caption} The plan's effect is an assumption, not an estimate from these curves."
    )
    return [replace(picture, caption=caption)]


def _arm_blocks(checks: PilotChecks, covariates: Covariates) -> tuple[str, list[Block]]:
    wording, rows, blocks = covariates.wording, checks.rows, list[Block]()
    if covariates.variables:
        blocks.append(covariates.table("The people in the pilot, before and after weighting"))
    blocks += [
        overlap_picture(wording, checks.overlap, _THERE),
        *balance_pictures(covariates, _THERE),
    ]
    return exclusions_sentence(wording, rows) if rows.trimmed or rows.censored else "", blocks


def _period_blocks(checks: PilotChecks, covariates: Covariates) -> tuple[str, list[Block]]:
    wording, by_period = covariates.wording, checks.weights.frame().replace(NO_VALUE, float("nan"))
    tables = [*table_1(covariates, _THERE), period_table(wording, by_period)]
    return follow_up_sentence(wording), [*tables, *period_pictures(wording, by_period, _THERE)]


def _taken_of_outcomes(plan: WordedPlan) -> Iterator[str]:
    record, model = plan.record, plan.record.model
    yield "the confounders of each group"
    if record.source is not SourceKind.OUTCOME_FREE and model.measure is Measure.MEAN:
        yield "the spread of the outcome"
    elif record.source is SourceKind.SANDWICH:
        yield "how often the outcome occurs in each group"
    elif record.source is SourceKind.MODEL_BASED:
        if record.expected.arm_means is None and record.goal.truth.baseline is None:
            yield "how often the outcome occurs"
        yield "how the outcome depends on the confounders"
    if record.expected.ends_at_event:
        yield "the length of follow-up (which ends at the first event)"
    elif model.measure is Measure.RATE and plan.wording.has_time:
        yield "each person's time at risk"
    yield from _taken_of_design(plan)


def _taken_of_times(plan: WordedPlan) -> Iterator[str]:
    record, course = plan.record, plan.record.expected.course
    yield "the confounders of each group"
    if record.source is SourceKind.SANDWICH:
        yield "the rate of events in each group"
    elif record.source is SourceKind.MODEL_BASED:
        if course is None or course.risks is None:
            yield "the rate of events"
        yield from ("the hazard's course over time", "its dependence on the confounders")
        if record.model.competing:
            yield "the rate of competing events"
    if record.goal.truth.follow_up is None:
        yield from ("the length of follow-up", "the censoring")
    yield from _taken_of_design(plan)


def _taken_of_design(plan: WordedPlan) -> Iterator[str]:
    record, model = plan.record, plan.record.model
    rows = record.checks.rows if record.checks else RowCounts()
    if model.n_groups:
        yield from (f"the size of the {plan.wording.names.clusters}", "the correlation within them")
    if "sampling_weights" in model.sources:
        yield "the sampling design"
    if record.goal.size.shares is None:
        for what, count in (("without an outcome", rows.censored), ("trimmed", rows.trimmed)):
            if count is not None:
                yield f"the share of people {what} ({rounding.percent(count / model.n_rows)})"
    elif rows.censored is not None:
        yield "each group's share of people without an outcome"


def _taken_of_histories(plan: WordedPlan) -> Iterator[str]:
    protocol = plan.record.model.longitudinal
    yield from (f"the number of {plural(plan.wording.period)}", "the confounders' course")
    yield "who deviates and when" if protocol.is_per_protocol else "how treatment changes"
    if protocol.n_lost:
        yield "the losses to follow-up"
    yield "the distribution of the outcome"


class _Parts(NamedTuple):
    """What is `taken` from the pilot; and what is `shown` of it, after a sentence on its losses."""

    taken: Callable[[WordedPlan], Iterator[str]]
    shown: Callable[[PilotChecks, Covariates], tuple[str, list[Block]]]


_PARTS = {
    StudyKind.POINT: _Parts(_taken_of_outcomes, _arm_blocks),
    StudyKind.TIME_TO_EVENT: _Parts(_taken_of_times, _arm_blocks),
    StudyKind.LONGITUDINAL: _Parts(_taken_of_histories, _period_blocks),
}
