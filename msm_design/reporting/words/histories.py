"""What the reports of plans and of analyses say of a treatment that changes over time."""

from __future__ import annotations

import numpy as np

from ...data.history.histories import Dose, Span
from ...fitting.contrast import Contrast
from ...fitting.longitudinal.contrasts import dose_of
from ...fitting.model_record import Scale
from ...spec.longitudinal import Timing
from .grammar import PAST, Tense, counted, joined, plural, prose
from .terms import column_words, model_terms, on_terms, periods_ago
from .wording import Wording


def length_words(wording: Wording, count: int | None = None) -> str:
    """As in "6 months"."""
    return counted(count or len(wording.model.longitudinal.periods), wording.period)


def _span_words(wording: Wording, dose: Dose) -> str:
    protocol, period = wording.model.longitudinal, wording.period
    if protocol.is_per_protocol and dose.span in (Span.CURRENT, Span.FIRST):
        return "under full adherence"
    current = "last" if protocol.timing is Timing.FINAL else "current"
    return {
        Span.CURRENT: f"for treatment in the {current} {period}",
        Span.ONE_EARLIER: f"for treatment {periods_ago(dose.distance, period)}",
        Span.FIRST: f"for treatment in the first {period}",
        Span.SO_FAR: f"for each additional {period} of treatment",
        Span.ALL_EARLIER: f"for each additional earlier {period} of treatment",
    }[dose.span]


def _is_also_counted(wording: Wording, dose: Dose) -> bool:
    """Whether the one period that a term is for also adds to a count that the model holds."""
    counts = {other.span for other in wording.model.longitudinal.doses.values()}
    if dose.span is Span.CURRENT:
        return Span.SO_FAR in counts
    is_one = dose.span in (Span.ONE_EARLIER, Span.FIRST)
    return is_one and bool(counts & {Span.SO_FAR, Span.ALL_EARLIER})


def history_scope(wording: Wording, contrast: Contrast) -> str:
    """What an effect is the effect of, to follow its name."""
    names, dose = wording.names, dose_of(wording.model, contrast)
    if dose is None:
        if np.count_nonzero(contrast.weights) == 1 == sum(contrast.weights):
            return f" for the model's term in {column_words(contrast.term, names)}"
        return " for a combination of the model's treatment terms"
    text = f" {_span_words(wording, dose)}"
    if _is_also_counted(wording, dose):
        text += f", beyond that of one more treated {wording.period}"
    if dose.modifier.endswith("]"):
        return f"{text}, for {column_words(dose.modifier, names)} against the reference category"
    if dose.modifier:
        return f"{text}, for each unit more of {column_words(dose.modifier, names)}"
    if others := [column_words(name, names) for name in dose.modified_by]:
        verb = "are" if others[1:] else "is"
        return f"{text} (where {joined(others)} {verb} zero or at the reference level)"
    return text


def design_sentences(wording: Wording, subject: str) -> str:
    """What is compared, and when the outcome is measured. `subject` is such as "The study"."""
    protocol, names, period = wording.model.longitudinal, wording.names, wording.period
    treated, control = (
        names.condition(wording.model.treatment, level) for level in wording.model.levels[::-1]
    )
    length = f"for up to {length_words(wording)}"
    if protocol.is_per_protocol:
        text = (
            f"{subject} compares {names.arm_defined(1)} with {names.arm_defined(0)}, as if "
            f"everyone kept to their group's treatment {length} (a per-protocol effect)."
        )
    else:
        change = "Treatment may start and stop"
        if protocol.is_monotone:
            change = "Once started, treatment goes on"
        text = (
            f"{subject} follows people {length}. In each {period}, a person is treated ({treated}) "
            f"or untreated ({control}). {change}."
        )
    outcome = wording.outcome or "the event"
    when = {
        Timing.FINAL: f"The outcome is {outcome}, at the end of follow-up.",
        Timing.REPEATED: f"The outcome is {outcome}, in every {period}.",
        Timing.EVENT: f"The outcome is {outcome}, at which a person's follow-up ends.",
    }
    return prose([text, when[protocol.timing]])


def meaning_sentences(wording: Wording, contrast: Contrast, name: str) -> str:
    """What the effect called `name` compares."""
    model, protocol, period = wording.model, wording.model.longitudinal, wording.period
    dose, sentences = dose_of(model, contrast), []
    if dose is None:
        sentences.append(f"The {name} has no simple reading: the appendix gives its terms.")
    elif dose.span in (Span.SO_FAR, Span.ALL_EARLIER) and not dose.modifier:
        sentences.append(
            f"The {name} is the effect of one more treated {period}, which the model takes to be "
            "the same however many there have been."
        )
    spans = {(own.span, own.distance) if (own := protocol.doses.get(t)) else t for t in model.terms}
    if dose and _is_also_counted(wording, dose):
        sentences.append(
            f"The {name} compares people with the same number of treated {plural(period)}, so it "
            f"is not the whole effect of treatment in that {period}."
        )
    elif dose and len(spans) > 1:
        sentences.append("The model's other treatment terms are held fixed.")
    if protocol.timing is Timing.EVENT:
        is_hazard = model.scale is Scale.ODDS_RATIO and dose is not None and not dose.modifier
        rare = ", and is close to a hazard ratio where that chance is small" if is_hazard else ""
        sentences.append(
            f"{'It' if len(sentences) == 1 == len(spans) else f'The {name}'} concerns the chance "
            f"of the event within one {period}, among those still at risk{rare}."
        )
    return prose([*sentences, "The effect refers to the whole study population."])


def history_terms(wording: Wording, option: str) -> list[str]:
    treatment = (
        "the group" if wording.model.longitudinal.is_per_protocol else "the current treatment"
    )
    return model_terms(wording.model, option, wording.names, treatment)


def _regression(wording: Wording, option: str, kind: str = "pooled logistic regression") -> str:
    return f"{kind} {on_terms(history_terms(wording, option))}"


def treatment_sentences(wording: Wording, tense: Tense) -> str:
    protocol, period = wording.model.longitudinal, wording.period
    if protocol.is_per_protocol:
        return _per_protocol(wording, tense)
    chance = f"being treated in each {period}"
    if protocol.is_monotone:
        chance = f"starting treatment in each {period}, among those not yet treated,"
    return (
        f"Confounding that changes over time {tense.was} adjusted for by inverse probability of "
        f"treatment weighting. The probability of {chance} {tense.was} estimated by "
        f"{_regression(wording, 'propensity')}. In each {period}, a person's weight {tense.was} "
        "the inverse of the probability of their whole treatment history so far."
    )


def _per_protocol(wording: Wording, tense: Tense) -> str:
    period, sources = wording.period, wording.model.sources
    group = "the one assigned" if "assigned" in sources else "that of their first treatment"
    sentences = [
        f"A person's group {tense.was} {group}, and their follow-up {tense.was} censored in the "
        f"first {period} with any other treatment (a deviation)."
    ]
    if history_terms(wording, "propensity"):
        sentences.append(
            f"Differences between the groups in the first {period} {tense.were} adjusted for by "
            "inverse probability of treatment weights, from a "
            f"{_regression(wording, 'propensity', 'logistic regression')}."
        )
    else:
        sentences.append(f"The groups {tense.were} taken to be comparable at the start.")
    if tense is PAST and "adherence" in wording.model.longitudinal.unneeded:
        sentences.append("Adherence did not vary within either group, so it needed no weights.")
    elif history_terms(wording, "adherence"):
        sentences.append(
            f"People {tense.were} weighted by the inverse of their probability of "
            "having adhered so far, estimated in each group by "
            f"{_regression(wording, 'adherence')}."
        )
    else:
        sentences.append(f"Deviation {tense.was} taken to be unrelated to prognosis.")
    return prose(sentences)


def loss_sentences(wording: Wording, tense: Tense) -> str:
    protocol = wording.model.longitudinal
    gaps = f"a person's follow-up {tense.was} ended there, and no value {tense.was} carried forward"
    text = f"Loss to follow-up {tense.was} taken to be unrelated to prognosis."
    if "censoring" in wording.model.sources:
        text = (
            f"Loss to follow-up and missing outcomes {tense.were} allowed for by inverse "
            f"probability of censoring weights, from {_regression(wording, 'censoring')}."
        )
    elif protocol.timing is Timing.FINAL:
        text = f"Each person's last {wording.period} {tense.was} taken as their end of follow-up."
        gaps = f"the person {tense.was} left out"
    if tense is not PAST:
        return f"{text} If a value that the analysis needs is missing, {gaps}."
    if not protocol.n_lost and protocol.timing is not Timing.FINAL:
        text = ""
    elif "censoring" in protocol.unneeded:
        text = "No one was lost to follow-up, so no weights were needed for that."
    if protocol.n_cut_short or wording.model.n_dropped:
        return prose([text, f"Where a value that was needed was missing, {gaps}."])
    return text
