"""Where long data and their formulas may not say what the user meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...spec.longitudinal import Timing
from ...support.messages import listing
from ...support.notes import DATA_MARK, Note
from ..history.histories import Histories
from .roles import Roles


def design_notes(histories: Histories, roles: Roles, varying: list[str]) -> Iterator[Note]:
    """`varying` are the MSM's columns that are neither treatment history, time nor baseline."""
    protocol, treatment = histories.protocol, roles.treatment
    if varying:
        yield Note(
            f"In the MSM, {listing(varying)} is neither treatment history, time nor a baseline "
            "value. Adjusting for what the treatment may change biases its effect.",
            "Leave confounders to the weights, take a baseline value with first(), and write the "
            "treatment's history with lag() and cumsum().",
            SpecificationWarning,
            "The model of the outcome holds a variable that is measured during follow-up. If the "
            "treatment changes that variable, the estimate is biased.",
        )
    yield from _loss_notes(histories)
    yield from _time_notes(histories, roles)
    if protocol.is_monotone or protocol.is_per_protocol or len(histories.sizes) == 1:
        return
    keeps_past = histories.has_shares or roles.uses_past_treatment("stabilized")
    if keeps_past and not roles.uses_past_treatment("formula"):
        yield Note(
            "The weights' numerator uses past treatment, and the MSM does not. Past treatment then "
            "stays tied to the current one, and any effect of its own is credited to that.",
            f"Add lag({treatment}) or cumsum({treatment}) to the formula, or stabilize by a "
            "formula without past treatment, such as '~ 1'.",
            SpecificationWarning,
            "The model of the outcome leaves out earlier treatment. If that has an effect of its "
            "own, the estimate mixes it with the effect of current treatment.",
        )
    change = histories.treated - histories.people.previous(histories.treated, histories.treated)
    if not (change < 0).any():
        found, option = "Nobody stops treatment", "``monotone=True``"
        if not change.any():
            found, option = "Nobody starts late or stops treatment", "``adherence='~ 1'``"
        yield Note(
            f"{found}, yet the propensity model is fitted as if everyone chose anew in each "
            "period.",
            f"If that is by design, pass {option}.",
            SpecificationWarning,
            f"No one in {DATA_MARK} stops treatment, yet the weights are worked out as if people "
            "could. They may be wrong, and the estimate with them.",
        )


def _time_notes(histories: Histories, roles: Roles) -> Iterator[Note]:
    """Only unstabilized weights, for the current treatment alone, untie treatment from time."""
    protocol, n_periods = histories.protocol, len(histories.sizes)
    has_time = any(values.nunique() > 1 for values in histories.of_periods.values())
    if has_time or n_periods == 1 or protocol.timing is Timing.FINAL:
        return
    is_stabilized = histories.has_shares or "stabilized" in roles.sides
    if is_stabilized or protocol.is_monotone or roles.uses_past_treatment("formula"):
        yield Note(
            "The MSM has no term for time, so any drift of the outcome over the periods may be "
            "credited to the treatment.",
            "Consider adding the period to the formula.",
            caution="The model of the outcome has no term for time. If the outcome drifts during "
            "follow-up, the estimate may mix that with the effect of treatment.",
        )


def _loss_notes(histories: Histories) -> Iterator[Note]:
    if histories.has_censoring:
        return
    if n_lost := int(histories.is_lost.sum()):
        text = (
            f"Follow-up ends early, with no event or deviation, for {n_lost:,} of "
            f"{histories.sizes[0]:,} people. That loss is taken to be uninformative."
        )
        yield Note(text, "``censoring=`` weights for it.")
    measured_in = np.unique(histories.people.period[histories.in_msm])
    if histories.protocol.timing is Timing.FINAL and len(measured_in) > 1:
        yield Note(
            f"The final outcomes come from {len(measured_in)} different periods, so a count of "
            "treated periods also measures the length of follow-up.",
            "With ``censoring=``, only the last period's outcomes count, and the others are "
            "weighted for.",
            SpecificationWarning,
            "The outcome was measured after different lengths of follow-up, so the estimate may "
            "mix the effect of treatment with that of time.",
        )
