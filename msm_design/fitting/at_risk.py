"""How long each arm was followed, and what that leaves unknown or unstable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.outcomes.kinds import HorizonOutcome, Outcome, RestrictedMean
from ..equations.outcomes.risk_sets import time_tolerance
from ..equations.weights.weighting import Weighting
from ..support.notes import DATA_MARK, Note
from ..support.spelling import refusal

FEW_AT_RISK = 10
# As a share of the horizon.
_LATE_START = 0.05
_LATER_START = "Move every entry up to a time by which enough people have entered."
_BROKEN_CURVE = (
    f"In {DATA_MARK}, a group has no one at risk for a time, before others enter. Its curve may be "
    "biased from then on."
)


@dataclass(frozen=True)
class ArmFollowUp:
    """The rows of one arm that are analysed. `exits` and `entries` are each sorted."""

    name: str
    exits: Array
    entries: Array | None
    event_times: Array
    # The times at which all who were at risk had an event, of any kind.
    exhausted_at: Array
    tolerance: float

    @classmethod
    def of(cls, inputs: Inputs, weighting: Weighting) -> list[ArmFollowUp]:
        assert inputs.status is not None
        used, time, entry = weighting.mass[0] > 0, inputs.outcome, inputs.entry
        ended = (inputs.status + (0 if inputs.competing is None else inputs.competing)) > 0
        tolerance, arms = time_tolerance(time), []
        for code, level in enumerate(inputs.arms.names):
            own = used & (inputs.arm == code)
            exits, entries = np.sort(time[own]), None if entry is None else np.sort(entry[own])
            times, events = np.unique(time[own & ended], return_counts=True)
            exhausted = times[events == _at_risk(exits, entries, times, 0.0)]
            name = f"{inputs.treatment} = {level}"
            arms.append(cls(name, exits, entries, time[own & ended], exhausted, tolerance))
        return arms

    def at_risk(self, times: Array) -> Array:
        return _at_risk(self.exits, self.entries, times, self.tolerance)

    @property
    def start(self) -> float:
        return 0.0 if self.entries is None else float(self.entries[0])

    @property
    def known_until(self) -> float:
        """A curve is known up to the arm's last time, or for ever once no one is event-free."""
        return np.inf if len(self.exhausted_at) else float(self.exits[-1]) + self.tolerance

    @property
    def first_gap(self) -> tuple[float, float] | None:
        """When the risk set first empties before others enter, and when they do."""
        if self.entries is None:
            return None
        # After the k-th exit no one is left if the next entry is no earlier.
        is_gap = self.entries[1:] > self.exits[:-1]
        is_gap |= np.isin(self.exits[:-1], self.exhausted_at) & (
            self.entries[1:] >= self.exits[:-1]
        )
        places = np.flatnonzero(is_gap)
        return (self.exits[places[0]], self.entries[places[0] + 1]) if len(places) else None


def _at_risk(exits: Array, entries: Array | None, times: Array, tolerance: float) -> Array:
    entered = len(exits) if entries is None else np.searchsorted(entries, times - tolerance)
    return entered - np.searchsorted(exits, times - tolerance)


def ending_before(arms: list[ArmFollowUp], horizon: float) -> ArmFollowUp | None:
    """The arm whose curve ends first, if that is before the horizon."""
    shortest = min(arms, key=lambda arm: arm.known_until)
    return shortest if horizon > shortest.known_until else None


def check_horizon(arms: list[ArmFollowUp], horizon: float) -> None:
    if shortest := ending_before(arms, horizon):
        raise refusal(
            f"``horizon={horizon:g}`` lies past the last time in the arm {shortest.name}, "
            f"{shortest.exits[-1]:.10g}, so its risk is unknown. Use a horizon up to that, in the "
            "unit of the time; ``design(horizon=, follow_up=)`` can still plan for a later one."
        )


def follow_up_notes(inputs: Inputs, outcome: Outcome, weighting: Weighting) -> list[Note]:
    """A hazard ratio needs no unbroken curve, so its fit leaves these notes to `curves`."""
    if not isinstance(outcome, HorizonOutcome):
        return []
    arms = ArmFollowUp.of(inputs, weighting)
    notes = _horizon_notes(arms, outcome.horizon) + gap_notes(arms, outcome.horizon)
    return _start_notes(min(arm.start for arm in arms), outcome) + notes


def _start_notes(start: float, outcome: HorizonOutcome) -> list[Note]:
    """As when age is the time scale. That is sound, so it is no warning."""
    if start <= _LATE_START * outcome.horizon:
        return []
    text = (
        f"The curves start at time {start:.3g}, the earliest entry, so they describe people who "
        "are free of the event until then."
    )
    if isinstance(outcome, RestrictedMean):
        text += " Each restricted mean includes all of that earlier time."
    return [Note(text, caution=text)]


def _horizon_notes(arms: list[ArmFollowUp], horizon: float) -> list[Note]:
    counts = {arm.name: int(arm.at_risk(np.array([horizon]))[0]) for arm in arms}
    few = [f"{count} in the arm {name}" for name, count in counts.items() if count < FEW_AT_RISK]
    if not few:
        return []
    text = (
        f"Few rows are at risk at the horizon of {horizon:g}: {' and '.join(few)}. The estimate "
        "and its standard error are then unstable."
    )
    caution = (
        f"In {DATA_MARK}, fewer than {FEW_AT_RISK} people of a group are still at risk at the "
        "horizon, which makes the estimate there and its variance unstable."
    )
    return [Note(text, "Consider an earlier horizon.", ValueWarning, caution)]


def gap_notes(arms: list[ArmFollowUp], until: float) -> list[Note]:
    notes = []
    for arm in arms:
        missed = sum(np.sum(other.event_times <= min(arm.start, until)) for other in arms)
        if arm.entries is not None and missed:
            text = (
                f"In the arm {arm.name}, no one is at risk until time {arm.start:g}, by when the "
                f"rest have had {missed:,} events. Its curve misses any before then."
            )
            notes.append(Note(text, _LATER_START, ValueWarning, _BROKEN_CURVE))
        if (gap := arm.first_gap) is None or gap[0] >= until:
            continue
        harm = "misses any events in between"
        if gap[0] in arm.exhausted_at:
            harm = "has jumped to its end, since all who were at risk had an event"
        text = (
            f"In the arm {arm.name}, the risk set empties at time {gap[0]:g}, before others enter "
            f"at {gap[1]:g}. Its curve {harm}."
        )
        notes.append(Note(text, _LATER_START, ValueWarning, _BROKEN_CURVE))
    return notes
