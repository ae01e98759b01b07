"""What a plan's statement and report say of a study of histories."""

from __future__ import annotations

from ...planning.record import NO_VALUE, PilotChecks
from ...spec.longitudinal import Timing
from ..content import Block
from ..words import rounding
from ..words.covariates import Covariates
from ..words.grammar import joined, plural
from ..words.histories import length_words, protocol_of
from ..words.periods import period_pictures, period_table, table_1
from ..words.wording import Wording
from .worded_plan import WordedPlan


def leavers(plan: WordedPlan) -> str:
    """Those whom the size counts though they leave early; empty if there are none."""
    protocol = protocol_of(plan.wording)
    kinds = {"deviate": protocol.n_deviated, "be lost to follow-up": protocol.n_lost}
    found = joined([kind for kind, count in kinds.items() if count], "or")
    return found and f"those who will {found} as in the pilot"


def from_pilot(plan: WordedPlan) -> list[tuple[str, str, str]]:
    """Rows of the table of assumptions: what, its value, and the same as a clause."""
    wording, expected = plan.wording, plan.record.expected
    protocol, period, n_people = protocol_of(wording), wording.period, wording.model.n_rows
    mean = f"{rounding.fixed(expected.time_per_person or 0, 1)} {plural(period)}"
    rows = [("Longest follow-up", length_words(wording), "")]
    if expected.time_per_person != len(protocol.periods):
        rows.append(("Mean follow-up", mean, f"a mean follow-up of {mean}"))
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
        rows.append((f"Share who {what}", value, f"{value} who {what}"))
    return rows


def as_in_pilot(plan: WordedPlan) -> str:
    protocol = protocol_of(plan.wording)
    changes = "who deviates and when" if protocol.is_per_protocol else "how treatment changes"
    taken = [f"the number of {plural(plan.wording.period)}", "the confounders' course", changes]
    taken += ["the losses to follow-up"] * bool(protocol.n_lost)
    taken.append("the distribution of the outcome")
    return f"The study is assumed to resemble the pilot in {joined(taken)}."


def pilot_blocks(wording: Wording, checks: PilotChecks, covariates: Covariates) -> list[Block]:
    by_period = checks.weights.frame().replace(NO_VALUE, float("nan"))
    return [
        *table_1(covariates, " in the pilot"),
        period_table(wording, by_period),
        *period_pictures(wording, by_period, " in the pilot"),
    ]
