"""A caution for survival times that were recorded coarsely."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.outcomes.kinds import CoxOutcome, Outcome, RestrictedMean
from ..equations.outcomes.risk_sets import RiskSets
from ..support.notes import DATA_MARK, Note
from ..support.spelling import marked

_COARSE_FOR_BRESLOW = 0.05
_COARSE_FOR_EFRON = 0.4
# Rounding up by this share of the horizon lowers a restricted mean's variance by about 7%.
_COARSE_FOR_A_MEAN = 0.05


def tie_share(inputs: Inputs, used: Array) -> float:
    """How coarse the times are: Breslow's method shrinks a log hazard ratio by about half this.

    It is the share of those at risk who have an event at the same time, averaged over the events.
    """
    assert inputs.status is not None
    sets = RiskSets.of(inputs.outcome, inputs.status > 0, inputs.entry, inputs.strata)
    events, at_risk = sets.at_exit(inputs.status * used[None]), sets.at_risk(1.0 * used[None])
    return float(np.sum(events * (events - 1) / np.maximum(at_risk - 1, 1)) / events.sum())


def recording_step(inputs: Inputs, used: Array) -> float | None:
    """The usual gap between event times, if they are coarse enough to matter."""
    assert inputs.status is not None
    times = np.unique(inputs.outcome[used & (inputs.status > 0)])
    if tie_share(inputs, used) <= _COARSE_FOR_BRESLOW:
        return None
    return _usual_gap(times)


def shared_times(inputs: Inputs, outcome: Outcome, used: Array) -> Array | None:
    """The times at which events were recorded, if most share one and a restricted mean is wanted.

    It counts each event from its recorded time, so its variance depends on these.
    """
    if not isinstance(outcome, RestrictedMean) or inputs.status is None:
        return None
    times, counts = np.unique(inputs.outcome[used & (inputs.status > 0)], return_counts=True)
    return times if counts.mean() >= 2 and times[-1] > 0 else None


def _usual_gap(times: Array) -> float:
    return float(np.median(np.diff(times)) if len(times) > 1 else times[0])


def continued(times: Array, until: float) -> Array:
    """`times`, and more at their usual gap, up to the first that reaches `until`."""
    gap = _usual_gap(times)
    later = times[-1] + gap * np.arange(1, np.ceil((until - times[-1]) / gap) + 1)
    times = np.append(times, later)
    return times[: np.searchsorted(times, until) + 1]


def shared_time_notes(times: Array | None, horizon: float | None) -> list[Note]:
    if times is None or horizon is None or _usual_gap(times) <= _COARSE_FOR_A_MEAN * horizon:
        return []
    text = (
        f"The pilot's events are recorded at intervals of about {_usual_gap(times):.3g}, and the "
        "plan is for a study that records them likewise. With finer times, a restricted mean has "
        "another value and variance, and the study may need many more people."
    )
    return [Note(text, "If its times will be finer, use such a pilot.", SpecificationWarning, text)]


def model_tie_notes(of_fit: list[Note]) -> list[Note]:
    """For a plan whose V takes time as continuous, and so escapes most of the harm."""
    text = (
        "The pilot's times are coarse, and the plan takes time as continuous. A study with times "
        "as coarse will have a hazard ratio nearer to 1, and may have a little less power."
    )
    return [
        replace(
            note,
            finding=text,
            advice=f"simulate() shows by how much. {marked(note.advice)}",
            caution=text,
        )
        for note in of_fit
    ]


def tie_notes(inputs: Inputs, outcome: Outcome, used: Array) -> list[Note]:
    if not isinstance(outcome, CoxOutcome) or inputs.status is None:
        return []
    share = tie_share(inputs, used)
    text = f"Many times are tied: an event shares its time with {share:.0%} of the others at risk."
    finer = "use finer times, or compare the risks by a fixed time with ``StackedSurvival``"
    caution = (
        f"Times in {DATA_MARK} are recorded so coarsely that many events share one. That draws the "
        "hazard ratio towards 1, and makes its variance look smaller than it is."
    )
    if outcome.ties == "breslow" and share > _COARSE_FOR_BRESLOW:
        text += (
            f" Breslow's method then shrinks the log hazard ratio by about {share / 2:.0%}, and a "
            "study planned from this variance is too small."
        )
        advice = 'Use ``ties="efron"``' + (
            f"; better still, {finer}." if share > _COARSE_FOR_EFRON else "."
        )
        return [Note(text, advice, SpecificationWarning, caution)]
    if share > _COARSE_FOR_EFRON:
        text += (
            " Even Efron's method then shrinks the log hazard ratio, and a planned study's size."
        )
        return [Note(text, f"{finer[0].upper()}{finer[1:]}.", SpecificationWarning, caution)]
    return []
