"""A plan in sentences, for a protocol. The pilot's own effect estimate never appears."""

from __future__ import annotations

import numpy as np

from ...fitting.contrast import Meaning
from ...fitting.model_record import Measure
from ...fitting.weight_checks import RowCounts
from ...planning.goal import Unknown
from ...planning.record import PlanRecord, Source, Summaries
from ...planning.sizes import Sizes
from ..cells import format_apart, format_number
from ..model_wording import (
    DEFAULT_OUTCOME_MODEL,
    effect_name,
    estimand_name,
    method_name,
    model_sources,
    weight_options,
)
from .phrases import (
    arm_mean_texts,
    at_planned_effect,
    covariance_kind,
    effect_text,
    interval_level,
    interval_text,
    joined,
    model_kind,
    outcome_name,
    overlap_text,
    percent,
    power_text,
    rule_text,
    sd_text,
    stated_percent,
)

REFERENCE = (
    "Hong, Lim, Bae and Ma (2026), Estimator-Aligned Prospective Sample Size Determination for "
    "Designs Using Inverse Probability of Treatment Weighting, arXiv:2604.21658"
)


def paragraphs(record: PlanRecord) -> list[str]:
    """The size with its target, the analysis, and how the size was found."""
    groups = [
        (_target, _assumptions, _as_in_pilot, _size),
        (_estimand, _analysis, _weights),
        (_variance, _rule, _simulated, _source),
    ]
    return [" ".join(text for part in parts if (text := part(record))) for parts in groups]


def statement(record: PlanRecord) -> str:
    return " ".join(paragraphs(record))


def _result(record: PlanRecord) -> str:
    return "result" if record.goal.size.is_given else "size"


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
            sentences.append(f"The {_result(record)} does not depend on that baseline.")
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


def _estimand(record: PlanRecord) -> str:
    model, contrast = record.model, record.contrast
    population = f"the {estimand_name(model)} ({model.estimand})"
    others = [name for name in model.covariates if not any(name in c for c in contrast.where)]
    is_plain = contrast.meaning is Meaning.EFFECT and not contrast.where
    if is_plain and model.is_marginal:
        text = f"The estimand is {population}."
    else:
        kind = "coefficient of" if np.count_nonzero(contrast.weights) <= 1 else "contrast"
        text = f"The plan is for the {kind} {contrast.term}"
        if contrast.meaning is Meaning.MODIFICATION:
            text += f", which is the change in the effect for one unit of {contrast.where[0]}"
        elif contrast.where:
            text += f", which is the effect among people with {joined(contrast.where)}"
        elif is_plain:
            text += ", which is the effect among people who are alike in the model's other terms"
        if others and contrast.where:
            text += f", at given values of {joined(others)}"
        text += f". The weights are those for {population}."
    if model.clip:
        text += " Clipping the scores leaves some confounding, which the plan does not allow for."
    return text


def _analysis(record: PlanRecord) -> str:
    model = record.model
    formula = f", {model.sources['formula']}," if "formula" in model.sources else ""
    return (
        f"The analysis will fit a {model_kind(record)}{formula} by {method_name(model)}, and use "
        "the "
        f"{covariance_kind(record)}."
    )


def _weights(record: PlanRecord) -> str:
    model, sources = record.model, model_sources(record.model)
    if record.source is Source.SUMMARY:
        return ""
    scores = f"the {model.ps_link} model {sources['propensity']}"
    options = "; ".join(weight_options(model))
    if model.method == "gcomp":
        use = f"only to define the population ({options})" if options else "only as a diagnostic"
        text = f"Propensity scores, from {scores}, serve {use}."
    else:
        text = (
            f"Propensity scores come from {scores} and give {model.estimand} weights "
            f"({options or 'not stabilized, clipped or trimmed'})."
        )
    extras = {
        "stabilized": "The weights' numerator model is {}.",
        "censoring": "Missing outcomes are handled by weights from the logistic model {}.",
        "exposure": "Person-time is given by {}.",
        "offset": "The offset is {}.",
        "sampling_weights": "Sampling weights ({}) are taken as known.",
        "groups": "The variance allows for clustering by {}.",
    }
    if model.method != "ipw":
        extras["outcome_model"] = "The outcome model uses {}."
    return " ".join(
        [text, *(form.format(sources[k]) for k, form in extras.items() if k in sources)]
    )


def _variance(record: PlanRecord) -> str:
    model = record.model
    text = (
        f"The {_result(record)} follows from the variance factor V, the number of people times the "
        "variance of the estimate."
    )
    if record.summaries is not None:
        return f"{text} No pilot was used. {_from_summaries(record, record.summaries)}"
    pilot = f"a pilot of {model.n_rows:,} people"
    pilot += f" in {model.n_groups:,} clusters" if model.n_groups else ""
    excluded = {
        "outside the chosen subset": model.n_unselected,
        "with missing values": model.n_dropped,
    }
    if counts := [f"{count:,} {why}" for why, count in excluded.items() if count]:
        pilot += f" (after excluding {joined(counts)})"
    if record.goal.size.shares is not None:
        pilot += " (its arms reweighted to the study's shares)"
    if not record.follows_truth:
        contrast = (
            ""
            if record.goal.effect is None
            else ", not" + at_planned_effect(record).replace("effect", "one")
        )
        return f"{text} V was estimated from {pilot}, at the pilot's effect{contrast}."
    text += f" V was taken{at_planned_effect(record)} from {pilot}"
    if record.source is Source.OUTCOME_FREE:
        return (
            f"{text}. The calculation used no outcomes: it assumes that the outcome is unrelated "
            "to the covariates."
        )
    terms = model.sources.get("outcome_model", DEFAULT_OUTCOME_MODEL)
    text += f" and an outcome model fitted to it ({terms})"
    text += "." if record.correction is None else ", and corrected by the pilot's own sandwich."
    if record.expected.arm_means is not None:
        return text
    if (baseline := record.goal.truth.baseline) is not None:
        text += f" The {model.measure.value} under control is assumed to be {baseline:g} overall."
    return f"{text} The effects of the model's other terms are taken from the pilot."


def _from_summaries(record: PlanRecord, summaries: Summaries) -> str:
    text = (
        f"V was taken{at_planned_effect(record)} for propensity scores with an overlap coefficient "
        "of "
        f"{overlap_text(summaries)} (c-statistic {summaries.c_statistic:.3f}) under a beta "
        "distribution"
    )
    if summaries.event_shares is not None:
        return (
            f"{text}, for weights that are not stabilized, and for event times that are unrelated "
            "to the score."
        )
    text += ", approximated by a logit-normal one. The "
    if not summaries.correlation:
        return (
            f"{text}squared correlation of the outcome with the score's logit was taken to be "
            f"{summaries.r_squared:g}."
        )
    text += (
        "correlation of the outcome under control with the score's logit was taken to be "
        f"{summaries.correlation:.3g}"
    )
    if summaries.is_sign_given:
        return f"{text}."
    return (
        f"{text}: its square was given as {summaries.r_squared:g}, and this sign needs more people."
    )


def _rule(record: PlanRecord) -> str:
    resampling, lsvf = record.resampling, format_number(record.lsvf)
    if resampling is None:
        return f"This gives V = {lsvf}, with no allowance for error in these assumptions."
    units = "cluster " if record.model.n_groups else ""
    text = (
        f"To gauge the pilot's uncertainty, all models were refitted in {resampling.n_boot:,} "
        f"{units}bootstrap resamples ({resampling.n_failed:,} unusable; "
        f"seed {resampling.seed}). The plan uses V = {lsvf}, {rule_text(record, record.rule)} "
        f"(rule {record.rule})"
    )
    if record.rule == "pilot":
        return f"{text}, which allows nothing for that uncertainty."
    if record.rule.startswith("ucb_"):
        return (
            f"{text}. That bound, from {resampling.n_ucb:,} draws, allows only for the bootstrap's "
            "own Monte Carlo error, not for uncertainty about V."
        )
    return f"{text}."


def _simulated(record: PlanRecord) -> str:
    if (simulated := record.simulated) is None:
        return ""
    outcome = "was large enough, so it was left as it is"
    if simulated.factor > 1:
        outcome = (
            f"had to be {format_apart(simulated.factor, [1], 3)} times as large, and the size was "
            "multiplied by that"
        )
    return (
        f"In {simulated.n_sims:,} studies simulated from the population fitted to the pilot, the "
        f"formula's size for that population {outcome}. At the planned size, the test rejected a "
        f"true null in {simulated.type_1_error:.1%} of simulated studies."
    )


def _source(record: PlanRecord) -> str:
    software = f"The software was msm_design {record.version}"
    if record.source is Source.SUMMARY:
        return (
            f"{software}, with the score distribution of the R package PSpower and the size "
            f"formula of {REFERENCE}."
        )
    text = f"{software}, following {REFERENCE}."
    if record.follows_truth:
        return f"{text} The model-based variance is the software's extension of that method."
    if record.model.measure is Measure.HAZARD:
        return f"{text} The Cox model is the software's extension of that method."
    return text
