"""A plan in sentences, for a protocol. The pilot's own effect estimate never appears."""

from __future__ import annotations

import math

from ..reporting.tables import format_number
from .record import PlanRecord
from .rules import meaning
from .sizes import Sizes

REFERENCE = (
    "Hong, Lim, Bae and Ma (2026), Estimator-Aligned Prospective Sample Size Determination for "
    "Designs Using Inverse Probability of Treatment Weighting, arXiv:2604.21658"
)


def percent(share: float) -> str:
    return f"{format_number(100 * share, 3)}%"


def effect_text(record: PlanRecord, value: float) -> str:
    """An effect on its natural scale and, if that differs, on the link scale."""
    name = record.model.effect_name(record.term)
    if not record.model.is_ratio:
        return f"{name} of {format_number(value)}"
    return f"{name} of {format_number(math.exp(value))} ({format_number(value)} on the log scale)"


def _with_article(phrase: str) -> str:
    return f"{'an' if phrase[0] in 'aeiou' else 'a'} {phrase}"


def variance_basis(record: PlanRecord) -> str:
    if record.variance == "sandwich":
        return "sandwich, at the pilot's effect"
    return "model-based, at the planned effect"


def statement(record: PlanRecord) -> str:
    parts = [_analysis, _weights, _target, _assumptions, _variance, _resampling, _size, _source]
    return " ".join(text for part in parts if (text := part(record)))


def _analysis(record: PlanRecord) -> str:
    model, levels = record.model, record.model.levels
    outcome = f"the outcome {model.outcome}" if model.outcome else "the outcome"
    if model.event is not None:
        outcome += f" (event: {model.sources.get('status', model.outcome)} = {model.event})"
    arms = "treated with untreated people"
    if record.basis != "summary":
        compared = (
            [levels[model.contrasts[record.term]]] if record.term in model.contrasts else levels[1:]
        )
        arms = f"{model.treatment} = {', '.join(compared)} with {model.treatment} = {levels[0]}"
    kind = "a marginal structural Cox model"
    if model.family != "cox":
        kind = f"a marginal structural model ({model.family} family, {model.link} link)"
    if "formula" in model.sources:
        kind += f", {model.sources['formula']},"
    text = (
        f"The study will compare {arms} on {outcome}, using {kind} fitted by {model.method_name}. "
        f"The estimand is the {model.estimand_name} ({model.estimand})."
    )
    if len(model.terms) > 1 or not model.is_marginal:
        text += f" The size is planned for the coefficient of {record.term}."
    return text


def _weights(record: PlanRecord) -> str:
    model, sources = record.model, record.model.sources
    if record.basis == "summary":
        return ""
    text = f"Propensity scores come from the {model.ps_link} model {sources['propensity']}."
    if model.method != "gcomp" or model.trim:
        options = model.weight_options() or ["not stabilized, clipped or trimmed"]
        text += f" The weights are {model.estimand} weights ({'; '.join(options)})."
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


def _target(record: PlanRecord) -> str:
    goal, test = record.goal, record.goal.test
    sides = "two-sided" if test.alternative == "two-sided" else "one-sided"
    effect = "" if goal.effect is None else _with_article(effect_text(record, goal.effect))
    if goal.half_width is not None:
        scale = " on the log scale" if record.model.is_ratio else ""
        return (
            f"The study is sized so that the {sides} {percent(1 - test.alpha)} confidence interval "
            f"(alpha = {test.alpha:g}) for the {record.model.effect_name(record.term)} has an "
            f"expected half-width of {format_number(goal.half_width)}{scale}"
            f"{effect and ', assuming '}{effect}."
        )
    how = f"a {sides} Wald test at alpha = {test.alpha:g}"
    direction = "above" if goal.side > 0 else "below"
    if test.null:
        return (
            f"The study is sized for {percent(goal.power)} power to show, by {how}, that the "
            f"effect is {direction} the margin, {_with_article(effect_text(record, test.null))}, "
            f"when the true effect is {effect}."
        )
    return f"The study is sized for {percent(goal.power)} power to detect {effect} by {how}."


def _assumptions(record: PlanRecord) -> str:
    model, shares, sentences = record.model, record.arm_shares, []
    if record.arm_means is not None:
        control, treated = map(format_number, record.arm_means)
        origin = "taken from the pilot" if record.baseline is None else "an assumed baseline"
        sentences.append(
            f"This corresponds to a {model.mean_name} of {control} under control ({origin}) and "
            f"{treated} under treatment."
        )
    if record.sd is not None:
        spreads = zip(map(format_number, record.sd), ("control", "treatment"), strict=False)
        listed = " and ".join(f"{value} under {arm}" for value, arm in spreads)
        sentences.append(f"The outcome's standard deviation is assumed to be {listed}.")
    origin = "" if record.basis == "summary" else ", as in the pilot"
    if len(shares) == 2:
        sentences.append(f"The treated share is assumed to be {percent(shares[1])}{origin}.")
    else:
        listed = ", ".join(map(percent, shares))
        sentences.append(f"The arms' shares are assumed to be {listed}{origin}.")
    return " ".join(sentences)


def _variance(record: PlanRecord) -> str:
    model, summaries = record.model, record.summaries
    kind = "stacked sandwich variance, which allows for estimating the weights"
    if model.method == "gcomp":
        kind = "stacked sandwich variance, which allows for estimating the outcome model"
    if record.cov_type == "fixed":
        kind = "sandwich variance that takes the weights as known"
    text = (
        f"The analysis will use the {kind}. The size follows from the variance factor V, the study "
        "size times the variance of the estimate."
    )
    if summaries is not None:
        text += (
            " No pilot was used: V was taken at the planned effect, for beta-distributed "
            f"propensity scores with an overlap coefficient of {summaries.overlap:.3f} "
            f"(c-statistic {summaries.c_statistic:.3f}) and "
        )
        if summaries.event_shares is not None:
            control, treated = map(percent, summaries.event_shares)
            return text + f"events in {control} of controls and {treated} of the treated."
        return text + (
            f"a squared correlation of {summaries.r_squared:g} between outcome and logit score."
        )
    pilot = f"a pilot of {model.n_rows:,} people"
    pilot += f" in {model.n_groups:,} clusters" if model.n_groups else ""
    pilot += (
        f" (after excluding {model.n_dropped:,} with missing values)" if model.n_dropped else ""
    )
    if record.variance == "sandwich":
        return (
            f"{text} V was estimated from {pilot}, at the pilot's effect, not at the planned one."
        )
    outcome = "an outcome assumed to be unrelated to the covariates; no outcomes were examined"
    if record.basis == "pilot":
        terms = model.sources.get("outcome_model", "the propensity covariates and the treatment")
        outcome = f"an outcome model ({terms})"
    return f"{text} V was taken at the planned effect, from {pilot} and {outcome}."


def _resampling(record: PlanRecord) -> str:
    resampling, lsvf = record.resampling, format_number(record.lsvf_by_rule[record.rule])
    if resampling is None:
        return f"This gives V = {lsvf}, with no allowance for error in these assumptions."
    units = "cluster " if record.model.n_groups else ""
    bound = ""
    if record.rule.startswith("ucb_"):
        bound = f" ({percent(1 - resampling.ucb_alpha)} bound, {resampling.n_ucb:,} draws)"
    return (
        f"All models were refitted in {resampling.n_boot:,} {units}bootstrap resamples "
        f"({resampling.n_boot - len(resampling.values):,} unusable; seed {resampling.seed}), and "
        f"the rule {record.rule}{bound} gave V = {lsvf}. "
        + meaning(record.rule)
        .replace("Its size", "The rule's size")
        .replace("It plans", "The rule plans")
    )


def _size(record: PlanRecord) -> str:
    sizes, dropout = Sizes.of(record), record.goal.dropout
    arms = f"{sizes.by_arm[1]:,} treated and {sizes.by_arm[0]:,} controls"
    if len(sizes.by_arm) > 2:
        by_level = zip(sizes.by_arm, record.model.levels, strict=True)
        arms = ", ".join(f"{size:,} at level {level}" for size, level in by_level)
    allowance = f"Allowing for {percent(dropout)} dropout" if dropout else "Assuming no dropout"
    text = f"{allowance}, the study needs {sizes.nobs:,} people (about {arms})"
    text += f" in {sizes.n_groups:,} clusters" if sizes.n_groups else ""
    text += ", counted before trimming" if record.model.trim else ""
    expected = [f"{sizes.events:,.0f} events"] if sizes.events is not None else []
    if sizes.person_time is not None:
        expected.append(f"{format_number(sizes.person_time)} units of person-time")
    return text + (f", with about {' and '.join(expected)} expected." if expected else ".")


def _source(record: PlanRecord) -> str:
    software = f"The calculation used msm_design {record.version}"
    if record.basis == "summary":
        return (
            f"{software}, with the score distribution of the R package PSpower and the size "
            f"formula of {REFERENCE}."
        )
    extension = "" if record.variance == "sandwich" else ", extended by a model-based variance"
    return f"{software} and the method of {REFERENCE}{extension}."
