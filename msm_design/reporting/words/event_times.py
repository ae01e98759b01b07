"""What the reports of plans and of analyses say of a time to an event."""

from __future__ import annotations

from ...fitting.at_risk import FEW_AT_RISK
from ...fitting.curves import FittedCurves
from ...fitting.model_record import Measure
from .. import figures
from ..content import Picture
from . import rounding
from .grammar import Tense, capital, prose
from .model_wording import curve_name, measure_name
from .wording import Wording


def comparison_sentences(wording: Wording, tense: Tense) -> str:
    """How two curves are compared."""
    model = wording.model
    assert model.horizon is not None
    curves, horizon = f"weighted {curve_name(model)} curves", wording.by_horizon(model.horizon)
    if model.measure is Measure.RISK:
        return f"Each group's risk{horizon} {tense.was} read from the {curves}."
    meaning = "the average time that a person spends without the event"
    if model.competing:
        meaning = "the horizon, less the average time after the event; a competing event loses none"
    return (
        f"Each group's {measure_name(model)}{horizon} ({meaning}) {tense.was} "
        f"worked out from the {curves}."
    )


def follow_up_sentences(wording: Wording, tense: Tense) -> str:
    """Who counts as at risk, and what that takes for granted."""
    model, sentences = wording.model, []
    if "strata" in model.sources:
        name = wording.strata
        sentences.append(
            f"The model {tense.was} stratified{name and f' by {name}'}, with a baseline hazard for "
            "each stratum."
        )
    if "entry" in model.sources:
        sentences.append(f"People {tense.were} counted as at risk only from their entry onwards.")
        if model.horizon:
            sentences.append("Each curve is that of people free of the event at the first entry.")
    if model.competing and model.measure is Measure.HAZARD:
        sentences.append(
            f"Follow-up {tense.was} censored at a competing event, so the hazard ratio is "
            "cause-specific: it does not by itself say how the risk changes."
        )
    elif model.competing:
        sentences.append(
            f"A competing event {tense.was} taken to rule out the event, not to censor it."
        )
    ends = "other censoring" if model.competing and model.measure is Measure.HAZARD else "censoring"
    ends += " and the time of entry are" if "entry" in model.sources else " is"
    sentences.append(f"Within each group, {ends} assumed to be unrelated to prognosis.")
    return prose(sentences)


def curves_picture(
    wording: Wording, curves: FittedCurves, until: float | None, lead: str
) -> Picture:
    """As far as `until`, or else while every group has people left. `lead` follows "curves"."""
    model, names = wording.model, wording.names
    is_cut = until is None and curves.well_followed < curves.last
    end = max(until or curves.well_followed, model.horizon or 0.0)
    event = wording.outcome or "the event"
    measure = "cumulative incidence" if model.competing else "risk"
    figure = figures.plot_curves(
        curves.by_arm(end, [names.arm_heading(arm) for arm in range(len(model.levels))]),
        xlabel=wording.time_axis,
        ylabel=capital(f"{measure} of {event}"),
        horizon=model.horizon if (model.horizon or end) <= curves.last else None,
        ax=figures.new_axes(),
    )
    caption = (
        f"Weighted {curve_name(model)} curves{lead}, with pointwise "
        f"{rounding.percent(1 - curves.alpha)} confidence bands. The numbers at risk are not "
        "weighted."
    )
    if is_cut and end == curves.well_followed:
        caption += f" The curves stop where a group has fewer than {FEW_AT_RISK} people left."
    return Picture(figure, caption)
