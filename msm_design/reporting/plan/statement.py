"""A plan in sentences, for a protocol. The pilot's own effect estimate never appears."""

from __future__ import annotations

import math
import re

from ...fitting.model_record import Measure
from ...planning.record import PlanRecord, Source
from ...planning.sizes import Sizes
from ..cells import format_number
from ..model_wording import (
    DEFAULT_OUTCOME_MODEL,
    effect_name,
    estimand_name,
    method_name,
    model_sources,
    weight_options,
)

REFERENCE = (
    "Hong, Lim, Bae and Ma (2026), Estimator-Aligned Prospective Sample Size Determination for "
    "Designs Using Inverse Probability of Treatment Weighting, arXiv:2604.21658"
)

_RULES = {
    "pilot": "the value in the pilot itself",
    "median": "the median of the resamples",
    "mean": "the mean of the resamples",
    "summary": "the value under the assumed summaries",
    "rct": "an unadjusted randomized trial, for comparison",
    "kish": "that trial times Kish's design effects, for comparison",
}


def percent(share: float) -> str:
    return f"{format_number(100 * share, 3)}%"


def stated_percent(share: float) -> str:
    """A share that the user chose, which must not be rounded into another."""
    return f"{100 * share:.10g}%"


def effect_text(record: PlanRecord, value: float) -> str:
    """An effect on its natural scale and, if that differs, on the link scale."""
    name = effect_name(record.model, record.contrast.term)
    name = f"{'an' if name[0] in 'aeiou' else 'a'} {name}"
    if not record.model.is_ratio:
        return f"{name} of {format_number(value)}"
    logarithm = f" ({format_number(value)} on the log scale)" if value else ""
    return f"{name} of {format_number(math.exp(value))}{logarithm}"


def rule_text(record: PlanRecord, rule: str) -> str:
    """Which variance factor a row of the rules table takes."""
    if rule.startswith("ucb_") and record.resampling is not None:
        level = stated_percent(1 - record.resampling.ucb_alpha)
        return f"an upper {level} bound on {rule_text(record, rule[4:])}"
    if re.fullmatch(r"q0\.\d+", rule):
        return f"the {stated_percent(float(rule[1:]))} quantile of the resamples"
    return _RULES.get(rule, "a user-supplied function of the resamples")


def variance_basis(record: PlanRecord) -> str:
    if not record.follows_truth:
        return "sandwich, at the pilot's effect"
    return "model-based, at the planned effect"


def model_kind(record: PlanRecord) -> str:
    model = record.model
    if model.measure is Measure.HAZARD:
        return "marginal structural Cox model (Breslow's method for ties)"
    family = model.family.replace("gaussian", "Gaussian").replace("poisson", "Poisson")
    return f"marginal structural model ({family.replace('tw', 'Tw')} family, {model.link} link)"


def covariance_kind(record: PlanRecord) -> str:
    if record.cov_type == "fixed":
        return "sandwich variance that takes the weights as known"
    estimated = {"gcomp": "outcome model", "aipw": "weights and the outcome model"}
    return (
        "stacked sandwich variance, which allows for estimating the "
        f"{estimated.get(record.model.method, 'weights')}"
    )


def outcome_name(record: PlanRecord) -> str:
    model = record.model
    if "status" in model.sources:
        return f"the time to {model.sources['status']} = {model.event}"
    return model.outcome or "the outcome"


def paragraphs(record: PlanRecord) -> list[str]:
    """The size with its target, the analysis, and how the size was found."""
    groups = [(_target, _assumptions, _size), (_analysis, _weights), (_variance, _rule, _source)]
    return [" ".join(text for part in parts if (text := part(record))) for parts in groups]


def statement(record: PlanRecord) -> str:
    return " ".join(paragraphs(record))


def _comparison(record: PlanRecord) -> str:
    model, levels = record.model, record.model.levels
    arms = "treated people with controls"
    if record.source is not Source.SUMMARY and len(levels) == 2:
        name = model.treatment
        arms = f"treated people ({name} = {levels[1]}) with controls ({name} = {levels[0]})"
    elif record.source is not Source.SUMMARY:
        arm = model.contrasts.get(record.contrast.term)
        compared = ", ".join(levels[1:]) if arm is None else levels[arm]
        arms = f"{model.treatment} = {compared} with {model.treatment} = {levels[0]}"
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
    if goal.half_width is not None:
        scale = " on the log scale" if record.model.is_ratio else ""
        aim = (
            f"so that the {sides} {stated_percent(1 - test.alpha)} confidence interval "
            f"(alpha = {test.alpha:g}) for the {effect_name(record.model, record.contrast.term)} "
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


def _assumptions(record: PlanRecord) -> str:
    model, shares, sentences = record.model, record.expected.arm_shares, []
    if record.expected.arm_means is not None:
        control, treated = map(format_number, record.expected.arm_means)
        origin = (
            "taken from the pilot" if record.goal.truth.baseline is None else "an assumed baseline"
        )
        unit = " per unit of person-time" if "exposure" in model.sources else ""
        sentences.append(
            f"This corresponds to a {model.measure.value}{unit} of {control} under control "
            f"({origin}) "
            f"and {treated} under treatment."
        )
    if record.sd is not None:
        sentences.append(f"The outcome's standard deviation is assumed to be {sd_text(record)}.")
    if record.summaries is not None and record.summaries.event_shares is not None:
        control, treated = map(stated_percent, record.summaries.event_shares)
        sentences.append(
            f"Events are assumed in {control} of controls and {treated} of the treated."
        )
    origin = "" if record.source is Source.SUMMARY else ", as in the pilot"
    if len(shares) == 2:
        sentences.append(f"The treated share is assumed to be {percent(shares[1])}{origin}.")
    else:
        listed = ", ".join(map(percent, shares))
        sentences.append(f"The arms' shares are assumed to be {listed}{origin}.")
    return " ".join(sentences)


def sd_text(record: PlanRecord) -> str:
    spreads = [format_number(value) for value in record.sd or ()]
    if len(spreads) == 1 and record.model.family == "gaussian":
        return f"{spreads[0]} in both arms"
    by_arm = zip(spreads, ("control", "treatment"), strict=False)
    return " and ".join(f"{value} under {arm}" for value, arm in by_arm)


def _size(record: PlanRecord) -> str:
    sizes, dropout = Sizes.of(record), record.goal.dropout
    arms = f"{sizes.by_arm[1]:,} treated and {sizes.by_arm[0]:,} controls"
    if len(sizes.by_arm) > 2:
        by_level = zip(sizes.by_arm, record.model.levels, strict=True)
        arms = ", ".join(f"{size:,} at level {level}" for size, level in by_level)
    text = f"Allowing for {stated_percent(dropout)} dropout" if dropout else "Assuming no dropout"
    text += f", the study needs {sizes.nobs:,} people (about {arms})"
    text += f" in {sizes.n_groups:,} clusters of the pilot's mean size" if sizes.n_groups else ""
    text += ", counted before trimming." if record.model.trim else "."
    expected = [f"{sizes.events:,.0f} events"] if sizes.events is not None else []
    if sizes.person_time is not None:
        expected.append(f"{sizes.person_time:,.0f} units of person-time")
    if not expected:
        return text
    basis = (
        "At the planned effect" if record.expected.follows_truth else "At the pilot's overall rates"
    )
    return f"{text} {basis}, about {' and '.join(expected)} are expected in the analysis."


def _analysis(record: PlanRecord) -> str:
    model = record.model
    formula = f", {model.sources['formula']}," if "formula" in model.sources else ""
    text = (
        f"The estimand is the {estimand_name(model)} ({model.estimand}). The analysis will fit a "
        f"{model_kind(record)}{formula} by {method_name(model)}, and use the "
        f"{covariance_kind(record)}."
    )
    if len(model.terms) > 1 or not model.is_marginal:
        text += f" The size is planned for the coefficient of {record.contrast.term}."
    return text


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
    model, summaries = record.model, record.summaries
    text = (
        "The size is proportional to the variance factor V, the number of people times the "
        "variance of the estimate."
    )
    if summaries is not None:
        text += (
            " No pilot was used. V was taken at the planned effect, for propensity scores with an "
            f"overlap coefficient of {summaries.overlap:.3f} (c-statistic "
            f"{summaries.c_statistic:.3f}) under a beta distribution"
        )
        if summaries.event_shares is not None:
            return f"{text}, and for event times that are unrelated to the score."
        return (
            f"{text}, approximated by a logit-normal one. The squared correlation of the outcome "
            f"with the score's logit was taken to be {summaries.r_squared:g}."
        )
    pilot = f"a pilot of {model.n_rows:,} people"
    pilot += f" in {model.n_groups:,} clusters" if model.n_groups else ""
    pilot += (
        f" (after excluding {model.n_dropped:,} with missing values)" if model.n_dropped else ""
    )
    if not record.follows_truth:
        contrast = "" if record.goal.effect is None else ", not at the planned one"
        return f"{text} V was estimated from {pilot}, at the pilot's effect{contrast}."
    text += f" V was taken at the planned effect, from {pilot}"
    if record.source is Source.OUTCOME_FREE:
        return (
            f"{text}. The calculation used no outcomes: it assumes that the outcome is unrelated "
            "to the covariates."
        )
    terms = model.sources.get("outcome_model", DEFAULT_OUTCOME_MODEL)
    return f"{text} and an outcome model fitted to it ({terms})."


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
