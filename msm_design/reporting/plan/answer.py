"""The answer, and the question that it answers."""

from __future__ import annotations

import numpy as np

from ...fitting.contrast import Meaning
from ...fitting.model_record import Measure, StudyKind
from ...planning.goal import Unknown
from ...planning.record import Sizes
from ..words import rounding
from ..words.grammar import joined, prose, with_article
from ..words.histories import design_sentences, history_scope, meaning_sentences
from ..words.methods import (
    alike_words,
    comparison_words,
    modifier_words,
    population_words,
    subgroup_words,
)
from ..words.terms import column_words
from .phrases import interval_level
from .worded_plan import WordedPlan


def headline(plan: WordedPlan) -> str:
    """The answer in one sentence."""
    goal, sizes = plan.record.goal, Sizes.of(plan.record)
    if goal.size.is_given:
        return f"With {_size(plan, sizes)}, the study has {_power(plan)} power to {_aim(plan)}."
    if goal.half_width is not None:
        return f"The study needs {_size(plan, sizes)} to {_precision(plan, goal.half_width)}."
    return f"The study needs {_size(plan, sizes)} for {_power(plan)} power to {_aim(plan)}."


def answer_paragraph(plan: WordedPlan) -> str:
    parts = (_head_count, _test, _interval, _expected_totals)
    return prose(part(plan) for part in parts)


def question_paragraph(plan: WordedPlan) -> str:
    question = _QUESTIONS[plan.record.model.kind](plan)
    return prose([plan.wording.population_sentence, *question])


def _question_of_arms(plan: WordedPlan) -> list[str]:
    text = f"The study compares {comparison_words(plan.wording, plan.record.contrast)}."
    return [text, plan.wording.outcome_sentence, _estimand(plan), _other_arms(plan)]


def _question_of_histories(plan: WordedPlan) -> list[str]:
    meaning = meaning_sentences(plan.wording, plan.record.contrast, plan.effect_name)
    return [design_sentences(plan.wording, "The study"), meaning]


_QUESTIONS = {
    StudyKind.POINT: _question_of_arms,
    StudyKind.TIME_TO_EVENT: _question_of_arms,
    StudyKind.LONGITUDINAL: _question_of_histories,
}


def _other_arms(plan: WordedPlan) -> str:
    if len(plan.record.model.levels) == 2 or plan.record.contrast.meaning is not Meaning.EFFECT:
        return ""
    return (
        f"Every group is enrolled, but the {plan.result} is for this comparison alone, with no "
        "allowance for making several."
    )


def _by_arm(plan: WordedPlan, counts: list[int]) -> str:
    names = plan.wording.names
    return joined([names.count_in_arm(counts[arm], arm) for arm in names.arm_order])


def _size(plan: WordedPlan, sizes: Sizes) -> str:
    """Clusters, where those are what is recruited, or else people."""
    size, names = plan.record.goal.size, plan.wording.names
    if sizes.n_groups and not size.nobs:
        if sizes.groups_by_arm is None:
            return f"{sizes.n_groups:,} {names.clusters}"
        counts = sizes.groups_by_arm
        arms = joined([f"{counts[arm]:,} {names.for_arm(arm)}" for arm in names.arm_order])
        return f"{sizes.n_groups:,} {names.clusters} ({arms})"
    if not plan.record.model.has_fixed_arms:
        return f"{sizes.nobs:,} {names.people}"
    about = "" if size.nobs and size.shares else "about "
    return f"{sizes.nobs:,} {names.people} ({about}{_by_arm(plan, sizes.by_arm)})"


def _power(plan: WordedPlan) -> str:
    record = plan.record
    if record.goal.unknown is Unknown.POWER:
        return rounding.power(record.answer(record.rule))
    return rounding.percent(record.goal.power)


def _aim(plan: WordedPlan) -> str:
    """To follow "power to"."""
    record, among = plan.record, _scope(plan)
    goal = record.as_tested().goal
    effect, margin = goal.needs_effect(""), goal.test.null
    if not margin:
        return f"detect {plan.an_effect(effect)}{among}{_both_means(plan)}"
    truth = "there is truly no effect"
    if effect:
        truth = f"the true {plan.effect_name} is {plan.effect(effect)}"
    if is_ruling_out(plan):
        beyond = "more" if margin > 0 else "less"
        return f"rule out {plan.an_effect(margin)} or {beyond}{among}, if {truth}"
    side = "above" if goal.side > 0 else "below"
    return f"show that the {plan.effect_name}{among} is {side} {plan.effect(margin)}, if {truth}"


def _both_means(plan: WordedPlan) -> str:
    """What the effect comes to, which also shows its direction."""
    means, scale = plan.record.expected.arm_means, plan.scale
    if means is None or (
        plan.record.model.measure is Measure.MEAN and not plan.record.model.is_ratio
    ):
        return ""
    control, treated = map(plan.mean, means)
    control = control if scale.unit == "%" else control.removesuffix(scale.unit)
    change = "a rise" if means[1] > means[0] else "a fall"
    return f" ({change} in the {plan.measure} from {control} to {treated})"


def is_ruling_out(plan: WordedPlan) -> bool:
    """Whether a study that passes its test may still be consistent with no effect."""
    goal = plan.record.as_tested().goal
    return goal.side * goal.test.null < 0


def _scope(plan: WordedPlan) -> str:
    """In whom the effect is, and by when."""
    if plan.record.model.is_longitudinal:
        return history_scope(plan.wording, plan.record.contrast)
    horizon = plan.wording.by_horizon(plan.record.model.horizon)
    return horizon + subgroup_words(plan.wording, plan.record.contrast)


def _precision(plan: WordedPlan, half_width: float) -> str:
    among = _scope(plan)
    return f"estimate the {plan.effect_name}{among} to within {plan.half_width(half_width)}"


def _test(plan: WordedPlan) -> str:
    record = plan.record
    goal = record.as_tested().goal
    level, interval = rounding.percent(goal.test.alpha), interval_level(record)
    if goal.half_width is not None:
        sides = "two-sided" if goal.test.alternative == "two-sided" else "one-sided"
        return (
            f"The {sides} {rounding.percent(1 - goal.test.alpha)} confidence interval is expected "
            f"to reach {plan.half_width(goal.half_width)} from the estimate."
        )
    if goal.test.null:
        kind = "non-inferiority" if is_ruling_out(plan) else "superiority by a margin"
        side = "above" if goal.side > 0 else "below"
        text = (
            f"This is a test of {kind}, one-sided at the {level} level: the whole {interval} "
            f"confidence interval must lie {side} {plan.effect(goal.test.null)}."
        )
    elif goal.test.alternative == "two-sided":
        text = f"The test is two-sided, at the {level} level."
    else:
        text = f"The test is one-sided, at the {level} level."
    if record.goal.unknown is Unknown.EFFECT:
        nearer = "An effect nearer to the margin" if goal.test.null else "A weaker effect"
        text += f" {nearer} would be found with less power."
    return text


def _interval(plan: WordedPlan) -> str:
    record, goal = plan.record, plan.record.goal
    if not goal.size.is_given:
        return ""
    ends = np.array(goal.expected_interval(record.lsvf, record.nobs)).tolist()
    if record.model.is_ratio:
        marks = np.exp([0.0, goal.test.null, goal.needs_effect("")]).tolist()
        low, high = rounding.ratio_limits(np.exp(ends).tolist(), marks)
    else:
        low, high = map(plan.effect, ends)
    unit = plan.scale.difference_unit if plan.wording.is_difference else ""
    return (
        f"An estimate of {plan.effect(goal.needs_effect(''))} would have a "
        f"{interval_level(record)} confidence interval of about {low.removesuffix(unit)} to {high}."
    )


def _head_count(plan: WordedPlan) -> str:
    record, sizes, sentences = plan.record, Sizes.of(plan.record), []
    goal, people, clusters = record.goal, plan.wording.names.people, plan.wording.names.clusters
    if sizes.n_groups:
        total = f"{sizes.nobs:,} {people} ({_by_arm(plan, sizes.by_arm)})"
        if goal.size.nobs:
            total = f"{sizes.n_groups:,} {clusters}"
        each = rounding.about(1 / (record.clusters_per_person or 1))
        sentences.append(
            f"With {clusters} as large as the pilot's (about {each} {people} on average), that is "
            f"about {total}."
        )
    if among := subgroup_words(plan.wording, record.contrast):
        sentences.append(
            f"These numbers cover all {people}, not only {among.removeprefix(' among ')}."
        )
    if unanalysed := _unanalysed(plan):
        sentences.append(f"The numbers include {joined(unanalysed)}.")
    if not goal.size.is_given and sizes.nobs > goal.nobs(record.lsvf):
        units = clusters if sizes.n_groups else "people"
        sentences.append(f"The formula gives fewer, but each group needs at least two {units}.")
    return prose(sentences)


def _unanalysed(plan: WordedPlan) -> list[str]:
    """Those whom the size counts, though they give less than a whole outcome."""
    model, dropout = plan.record.model, plan.record.goal.dropout
    people = [f"the {rounding.percent(dropout)} expected to drop out"] if dropout else []
    if model.trim:
        people.append("those who will be left out for an extreme propensity score")
    if model.is_longitudinal:
        people.append(_leavers(plan))
    elif "censoring" in model.sources:
        people.append("those whose outcome will be missing")
    return list(filter(None, people))


def _expected_totals(plan: WordedPlan) -> str:
    record, wording, sizes = plan.record, plan.wording, Sizes.of(plan.record)
    time, until = wording.person_time, ""
    if record.model.is_longitudinal:
        time = wording.person_periods
        until = " before any deviation" if record.model.longitudinal.is_per_protocol else ""
    elif record.model.horizon:
        until = f" up to {wording.moment(record.model.horizon)}"
    totals = {"events": sizes.events, time: sizes.person_time}
    expected = [f"{rounding.about(n)} {unit}" for unit, n in totals.items() if n is not None]
    lead = "About" if record.expected.follows_truth else "At the pilot's overall rates, about"
    return f"{lead} {' in '.join(expected)} are expected{until}." if expected else ""


def _estimand(plan: WordedPlan) -> str:
    wording, contrast, name = plan.wording, plan.record.contrast, plan.effect_name
    names, model, population = wording.names, wording.model, population_words(wording)
    if contrast.meaning is Meaning.EFFECT and not contrast.where and model.is_marginal:
        if model.measure is Measure.HAZARD:
            return f"The {name}, an average over follow-up, is the effect in {population}."
        return f"The {name} is the average effect in {population}."
    alike = alike_words(wording, contrast)
    if contrast.meaning is Meaning.EFFECT:
        text = f"The {name} is the effect{subgroup_words(wording, contrast)}{alike}"
    elif contrast.meaning is Meaning.MODIFICATION:
        text = f"The {name} says how the effect differs {modifier_words(wording, contrast)}{alike}"
    elif np.count_nonzero(contrast.weights) > 1:
        text = f"The {name} is a combination of the model's terms, which the appendix gives"
    else:
        text = f"The plan is for {with_article(name)} of the model, that of "
        text += column_words(contrast.term, names)
    return f"{text}. The groups are weighted to resemble {population}."


def _leavers(plan: WordedPlan) -> str:
    """Those whom the size counts though they leave early; empty if there are none."""
    protocol = plan.wording.model.longitudinal
    kinds = {"deviate": protocol.n_deviated, "be lost to follow-up": protocol.n_lost}
    found = joined([kind for kind, count in kinds.items() if count], "or")
    return found and f"those who will {found} as in the pilot"
