"""What a plan assumes, and where each assumption came from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

from ...fitting.model_record import Measure, StudyKind
from ...planning.goal import Unknown
from ...planning.record import SourceKind
from ...spec.longitudinal import Timing
from ..content import Table
from ..words import rounding
from ..words.grammar import capital, joined, plural, prose
from ..words.histories import length_words
from ..words.model_wording import measure_name
from .answer import is_ruling_out
from .worded_plan import WordedPlan


class Origin(Enum):
    GIVEN = "Set by the investigators"
    PILOT = "Taken from the pilot"
    DERIVED = "Follows from the above"
    MOVED = "The pilot's, under the assumptions above"
    DEFAULT = "Assumed"
    UNSEEN = "Assumed, as no outcomes were used"


@dataclass(frozen=True)
class Assumption:
    """`what` and `value` make a row of the table.

    `clause` says the same after "assumes", and is empty where the answer has already said it.
    """

    what: str
    value: str
    origin: Origin
    clause: str = ""


def _origin_of(loss: float) -> Origin:
    """None is the default, which the investigators may never have chosen."""
    return Origin.GIVEN if loss else Origin.DEFAULT


def _targets(plan: WordedPlan) -> Iterator[Assumption]:
    goal, name = plan.record.goal, plan.effect_name
    if goal.test.null:
        what = f"{capital(name)} to {'rule out' if is_ruling_out(plan) else 'go beyond'}"
        yield Assumption(f"{what} (the margin)", plan.effect(goal.test.null), Origin.GIVEN)
    if goal.effect is None or goal.unknown is Unknown.EFFECT:
        return
    is_target = not (goal.test.null or goal.half_width or goal.unknown is Unknown.MARGIN)
    what = f"{capital(name)} to detect" if is_target else f"True {name}"
    clause = plan.an_effect(goal.effect) if goal.half_width else ""
    yield Assumption(what, plan.effect(goal.effect), Origin.GIVEN, clause)


def _means(plan: WordedPlan) -> Iterator[Assumption]:
    record, names = plan.record, plan.wording.names
    baseline, means = record.goal.truth.baseline, record.expected.arm_means
    origins = [Origin.PILOT if baseline is None else Origin.GIVEN, Origin.DERIVED]
    means = means or ([] if baseline is None else [baseline])
    for arm, (mean, origin) in enumerate(zip(means, origins, strict=False)):
        where, value = names.in_arm(arm), plan.mean(mean)
        clause = f"an adjusted {plan.measure} of {value} {where}"
        yield Assumption(f"Adjusted {plan.measure} {where}", value, origin, clause)


def _risks(plan: WordedPlan) -> Iterator[Assumption]:
    """Of a time to an event: by the horizon, and any restricted means that go with them."""
    record, wording, measure = plan.record, plan.wording, plan.record.model.measure
    course = record.expected.course
    by_measure = {measure: record.expected.arm_means}
    if course is not None:
        by_measure = {Measure.RISK: course.risks} | {k: v for k, v in by_measure.items() if v}
    first = Origin.PILOT if record.goal.truth.baseline is None else Origin.GIVEN
    for kind, values in by_measure.items():
        noun = measure_name(record.model, kind)
        for arm, mean in enumerate((values or [])[: 2 - (record.goal.unknown is Unknown.EFFECT)]):
            value = wording.scale_for(mean, kind).mean(mean, values)
            where = f"{wording.by_horizon(record.horizon, kind)} {wording.names.in_arm(arm)}"
            clause = f"an adjusted {noun} of {value}{where}"
            yield Assumption(f"Adjusted {noun}{where}", value, first, clause)
            first = Origin.DERIVED


def _schedule(plan: WordedPlan) -> Iterator[Assumption]:
    truth, duration = plan.record.goal.truth, plan.wording.duration
    if truth.follow_up is None:
        return
    value, what = duration(truth.follow_up), "Follow-up of each person"
    clause = f"follow-up for {value}"
    if truth.accrual:
        period, what = duration(truth.accrual), "Further follow-up after the last person's entry"
        yield Assumption(
            "Recruitment, at an even pace", period, Origin.GIVEN, f"even recruitment over {period}"
        )
        clause = f"further {clause} after that"
    yield Assumption(what, value, Origin.GIVEN, clause)
    value = plan.loss_rate(truth.loss_rate)
    clause = f"loss to follow-up of {value}" if truth.loss_rate else "no loss to follow-up"
    yield Assumption("Loss to follow-up", capital(value), _origin_of(truth.loss_rate), clause)


def _spreads(plan: WordedPlan) -> Iterator[Assumption]:
    record, names = plan.record, plan.wording.names
    spreads = record.sd or []
    is_common = len(spreads) == 1 and record.model.family == "gaussian"
    for arm, spread in enumerate(spreads):
        where, value = "in both groups" if is_common else names.in_arm(arm), rounding.number(spread)
        clause = f"a standard deviation of {value} {where}"
        yield Assumption(f"Standard deviation {where}", value, Origin.GIVEN, clause)


def _has_losses(plan: WordedPlan) -> bool:
    """Whether some of those who do not drop out are still not analysed."""
    return bool(plan.record.model.trim or "censoring" in plan.record.model.sources)


def _from_pilot(plan: WordedPlan) -> Iterator[Assumption]:
    record, wording = plan.record, plan.wording
    if (spread := record.expected.outcome_spread) is not None:
        value = rounding.number(spread, digits=2) + plan.scale.unit
        clause = f"a standard deviation of {value} within each group"
        yield Assumption("Standard deviation within each group", value, Origin.PILOT, clause)
    events, is_risk = record.expected.events_per_person, record.model.measure is Measure.RISK
    if is_risk and events and record.expected.arm_means is None and not _has_losses(plan):
        origin = Origin.MOVED if record.expected.follows_truth else Origin.PILOT
        value = plan.scale.mean(events)
        yield Assumption(
            "Risk in all groups together", value, origin, f"an overall risk of {value}"
        )
    if (time := record.expected.time_per_person) is not None and wording.time_unit:
        value = f"{rounding.number(time, digits=2)} {wording.time_unit}"
        clause = f"a mean time at risk of {value}"
        origin = Origin.DERIVED if record.expected.course else Origin.PILOT
        yield Assumption("Mean time at risk", value, origin, clause)
    if record.model.n_groups and record.goal.design_effect != 1:
        value = rounding.design_effect(record.goal.design_effect)
        what = f"Factor by which correlation within {wording.names.clusters} raises the variance"
        clause = f"a design effect of {value} from clustering"
        yield Assumption(f"{what} (design effect)", value, Origin.PILOT, clause)


def _from_histories(plan: WordedPlan) -> Iterator[Assumption]:
    wording, expected = plan.wording, plan.record.expected
    protocol, period, n_people = wording.model.longitudinal, wording.period, wording.model.n_rows
    mean = f"{rounding.fixed(expected.time_per_person or 0, 1)} {plural(period)}"
    yield Assumption("Longest follow-up", length_words(wording), Origin.PILOT)
    if expected.time_per_person != len(protocol.periods):
        yield Assumption("Mean follow-up", mean, Origin.PILOT, f"a mean follow-up of {mean}")
    shares = {}
    if not protocol.is_per_protocol:
        shares[f"are treated in the first {period}"] = expected.arm_shares[1]
    if protocol.timing is Timing.EVENT:
        shares["have the event while followed"] = expected.events_per_person or 0.0
    if protocol.is_per_protocol:
        shares["deviate from their group's treatment"] = protocol.n_deviated / n_people
    # Under a final outcome, people who leave may instead be left out whole, as the report says.
    if protocol.n_lost or not wording.model.n_dropped:
        shares["are lost to follow-up"] = protocol.n_lost / n_people
    for what, share in shares.items():
        value = rounding.percent(float(f"{share:.2g}") if share < 0.99 else share)
        yield Assumption(f"Share who {what}", value, Origin.PILOT, f"{value} who {what}")


def _without_outcomes(plan: WordedPlan) -> Iterator[Assumption]:
    if plan.record.source is SourceKind.OUTCOME_FREE:
        yield Assumption("Relation of the outcome to the confounders", "None", Origin.UNSEEN)


def _summaries(plan: WordedPlan) -> Iterator[Assumption]:
    summaries, names = plan.record.summaries, plan.wording.names
    if summaries is None:
        return
    for arm, share in enumerate(summaries.event_shares or ()):
        where, value = names.in_arm(arm), rounding.percent(share)
        clause = f"an event during follow-up for {value} {where}"
        yield Assumption(f"Share with an event {where}", value, Origin.GIVEN, clause)
    given = plan.record.given
    if "overlap" in given:
        value = rounding.number(summaries.overlap)
        clause = f"an overlap of {value} between the groups' propensity scores"
        yield Assumption("Overlap of the groups' propensity scores", value, Origin.GIVEN, clause)
    value = rounding.c_statistic(summaries.c_statistic)
    yield Assumption(
        "How well the confounders predict a person's group (c-statistic)",
        value,
        Origin.GIVEN if "c_statistic" in given else Origin.DERIVED,
        f"a c-statistic of {value} for the propensity model",
    )
    what = "Correlation of the outcome with the propensity score"
    correlation = summaries.correlation
    if correlation is None and summaries.r_squared:
        # Release 0.1.0 knew only its square.
        value = rounding.number(summaries.r_squared)
        clause = f"a squared correlation of {value} between the outcome and the propensity score"
        yield Assumption(f"{what}, squared", value, Origin.GIVEN, clause)
    elif correlation:
        value = rounding.number(correlation, digits=2)
        value += "" if summaries.is_sign_given else " (the less favourable sign)"
        clause = f"a correlation of {value} between the outcome and the propensity score"
        yield Assumption(what, value, Origin.GIVEN, clause)
    else:
        clause = "no correlation between the outcome and the propensity score"
        yield Assumption(what, "None", Origin.DEFAULT, clause)


def _shares(plan: WordedPlan) -> Iterator[Assumption]:
    record, names, shares = plan.record, plan.wording.names, plan.record.expected.arm_shares
    is_given = record.source is SourceKind.SUMMARY or record.goal.size.shares is not None
    arms = [1] if len(shares) == 2 else range(len(shares))
    for arm in arms if record.model.has_fixed_arms else ():
        value = rounding.percent(shares[arm])
        yield Assumption(
            f"{names.arm_heading(arm)}, as a share of everyone",
            value,
            Origin.GIVEN if is_given else Origin.PILOT,
            f"a share of {value} for {names.arm(arm)}",
        )


def _dropout(plan: WordedPlan, what: str, after_clause: str = "") -> Iterator[Assumption]:
    goal, whose = plan.record.goal, ""
    if goal.dropout and plan.record.model.n_groups:
        whose = "of whole" if goal.design_effect == 1 else "of people within"
        whose = f" {whose} {plan.wording.names.clusters}"
    value = rounding.percent(goal.dropout) if goal.dropout else "None"
    clause = f"{value} dropout{whose}" if goal.dropout else "no dropout"
    yield Assumption(what + whose, value, _origin_of(goal.dropout), clause + after_clause)


def _point_dropout(plan: WordedPlan) -> Iterator[Assumption]:
    if "censoring" in plan.record.model.sources:
        return _dropout(plan, "Dropout, beyond the pilot's share of missing outcomes")
    return _dropout(plan, "Dropout")


def _survival_dropout(plan: WordedPlan) -> Iterator[Assumption]:
    return _dropout(plan, "Dropout (people who give no data at all)")


def _history_dropout(plan: WordedPlan) -> Iterator[Assumption]:
    if plan.record.model.longitudinal.n_lost:
        return _dropout(plan, "Dropout, beyond the pilot's losses", " beyond the pilot's losses")
    return _dropout(plan, "Dropout")


# Each part gives some rows of the table.
_OF_THE_SOURCE = (_from_pilot, _without_outcomes, _summaries)
_PARTS: dict[StudyKind, Sequence[Callable[[WordedPlan], Iterator[Assumption]]]] = {
    StudyKind.POINT: (_targets, _means, _spreads, *_OF_THE_SOURCE, _shares, _point_dropout),
    StudyKind.TIME_TO_EVENT: (
        _targets,
        _risks,
        _schedule,
        *_OF_THE_SOURCE,
        _shares,
        _survival_dropout,
    ),
    StudyKind.LONGITUDINAL: (_targets, _from_histories, _shares, _history_dropout),
}


def assumptions(plan: WordedPlan) -> list[Assumption]:
    return [row for part in _PARTS[plan.record.model.kind] for row in part(plan)]


def assumptions_table(plan: WordedPlan) -> Table:
    rows = [[row.what, row.value, row.origin.value] for row in assumptions(plan)]
    header = ["Assumption", "Value", "Origin"]
    return Table(header, rows, note=_explanations(plan), is_prose=True)


def assumptions_sentences(plan: WordedPlan) -> str:
    """The table's rows, for a statement."""
    leads = {
        Origin.GIVEN: "The investigators assume",
        Origin.PILOT: "The pilot gives",
        Origin.DEFAULT: "The calculation also assumes",
        Origin.DERIVED: "It follows that there is",
        Origin.MOVED: "Under these assumptions, the pilot implies",
    }
    found, sentences = assumptions(plan), []
    for origin, lead in leads.items():
        if clauses := [row.clause for row in found if row.origin is origin and row.clause]:
            sentences.append(f"{lead} {joined(clauses)}.")
    return prose([*sentences, _explanations(plan)])


def _explanations(plan: WordedPlan) -> str:
    record, sentences = plan.record, []
    has_baseline = record.goal.truth.baseline is not None
    has_risks = record.expected.course is not None and record.expected.course.risks is not None
    if record.expected.arm_means is not None or has_baseline or has_risks:
        measure = "risk" if has_risks else plan.measure
        text = (
            f"An adjusted {measure} is the one that the people in whom the effect is averaged "
            "would have, were they all in that group"
        )
        has_events = record.expected.events_per_person is not None
        if has_events and record.source in (SourceKind.SANDWICH, SourceKind.MODEL_BASED):
            text += (
                f". The group's own {measure}, on which the expected events rest, may be higher "
                "or lower"
            )
        sentences.append(f"{text}.")
    if has_baseline and not record.follows_truth:
        sentences.append(f"The {plan.result} does not depend on the assumed {plan.measure}.")
    if record.summaries is not None:
        sentences.append(
            "The propensity score is the probability of being in "
            f"{plan.wording.names.group(1)}, given the confounders. A c-statistic of 0.5 means "
            "that the groups are alike, as in a trial, and 1 that they have nothing in common."
        )
    return prose(sentences)
