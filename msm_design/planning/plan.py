"""The one way to make a plan, whatever its variance comes from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..fitting.model_record import Measure, Scale
from ..support.notes import Note, announce
from ..support.parallel import single_threaded
from .answers import answer, detectable_effect, nothing_detectable
from .goal import Goal, Unknown
from .notes.arguments import argument_notes, difference_notes, loss_rate_notes
from .notes.small_study import small_study_notes
from .record import PlanRecord
from .request import checked_goal
from .size_search import SizeSearch
from .source import VarianceSource
from .truth import ImpossibleMeanError

# With fewer units, an arm has an estimate but no variance.
_LEAST_IN_AN_ARM = 2


def make_plan(source: VarianceSource, given: Mapping[str, Any]) -> PlanRecord:
    """`given` holds the keywords of the user's call."""
    goal = checked_goal(source.model, given)
    notes = announce(
        argument_notes(goal, given, source.model.is_ratio) + loss_rate_notes(goal.truth)
    )
    with single_threaded():
        check_possible(source, goal)
        goal = for_source(goal, source)
        search = (
            None
            if given.get("n_sims") is None
            else SizeSearch.checked(source, goal, given["n_sims"])
        )
        notes += announce(_scale_slips(source, goal))
        if goal.unknown is Unknown.EFFECT:
            goal = _at_detectable_effect(source, goal)
        findings, planned = source.findings(goal), source.model
        if planned.horizon is not None:
            planned = replace(planned, horizon=goal.truth.horizon_for(planned))
        record = PlanRecord(
            source.kind, planned, source.contrast, goal, source.cov_type, **vars(findings)
        )
        record = replace(record, least_nobs=least_nobs(record, goal.dropout))
        check_large_enough(goal, record.least_nobs)
        record = replace(
            record, notes=notes + announce(findings.notes), answers=_answers(source, record)
        )
    if search is not None:
        record = search.applied_to(record)
    announce(small_study_notes(record))
    return record


def for_source(goal: Goal, source: VarianceSource) -> Goal:
    return for_analysis(goal, source.cov_type, source.design_effect, source.clusters_per_person)


def check_large_enough(goal: Goal, least: int) -> None:
    if goal.given_nobs is not None and goal.given_nobs < least:
        units = "clusters" if goal.clusters_per_person else "people"
        raise ValueError(
            f"With {goal.given_nobs:,} people an arm has fewer than two {units} to analyse, so "
            f"no effect is detectable. At these shares, nobs must be at least {least:,}."
        )


def _at_detectable_effect(source: VarianceSource, goal: Goal) -> Goal:
    assert goal.given_nobs is not None
    effect = detectable_effect(source, goal, goal.given_nobs)
    if math.isinf(effect):
        raise nothing_detectable(goal, goal.given_nobs)
    return replace(goal, truth=goal.truth.with_effect(effect))


def _answers(source: VarianceSource, record: PlanRecord) -> dict[str, float | None]:
    goal = record.goal
    if goal.unknown not in (Unknown.EFFECT, Unknown.MARGIN):
        return {}
    found = {rule: answer(source, goal, lsvf) for rule, lsvf in record.lsvf_by_rule.items()}
    if goal.unknown is Unknown.EFFECT:
        found[record.rule] = goal.needs_effect("")
    if math.isinf(found[record.rule]):
        raise nothing_detectable(goal, record.nobs)
    return {rule: value if math.isfinite(value) else None for rule, value in found.items()}


def for_analysis(goal: Goal, cov_type: str, design_effect: float, clusters: float | None) -> Goal:
    """The goal, with what its formula must know. `clusters` are for each person."""
    units = (clusters or 1 - goal.dropout) if cov_type == "jackknife" else None
    return replace(
        goal, design_effect=design_effect, units_per_person=units, clusters_per_person=clusters
    )


def check_possible(source: VarianceSource, goal: Goal) -> None:
    """Refuse an effect, or a margin, that would take the treated arm's mean out of its range."""
    source.arm_means(goal.truth)
    if not goal.test.null:
        return
    try:
        source.arm_means(goal.truth.with_effect(goal.test.null))
    except ImpossibleMeanError as error:
        raise ValueError(
            f"The margin (or margin_ratio) would take the {error.quantity} from "
            f"{error.control:.4g} under control to {error.treated:.4g} under treatment, which "
            "is not possible, so there is nothing to rule out. Give a narrower margin; "
            "5 percentage points are 0.05."
        ) from None


def least_nobs(record: PlanRecord, dropout: float) -> int:
    shares, limits = record.expected.arm_shares, record.expected.limits
    # Everyone may begin untreated, so histories are compared by their later treatment too.
    if record.model.protocol and limits:
        shares = [rows / limits.n_people for rows in limits.rows if rows]
    people = _LEAST_IN_AN_ARM / min(shares) / (1 - dropout)
    if clusters := record.clusters_per_person:
        people = max(people, _LEAST_IN_AN_ARM / record.expected.cluster_share / clusters)
    return math.ceil(people * (1 - 1e-12))


def _scale_slips(source: VarianceSource, goal: Goal) -> list[Note]:
    model = source.model
    if model.measure is not Measure.RISK or model.scale is not Scale.DIFFERENCE:
        return []
    means = source.arm_means(goal.truth)
    return [] if means is None else difference_notes(goal, float(means[0]))
