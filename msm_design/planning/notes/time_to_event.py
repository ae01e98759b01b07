"""What a survival plan assumes beyond its pilot, and numbers that look meant in another unit."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...fitting.ties import shared_time_notes
from ...support.notes import Note
from ..pilot.pilot import Pilot, SurvivalPilot
from ..truth import Truth

# Months given as years are 12 times too many, and years given as days 365 times too few.
_MUCH_LONGER, _MUCH_SHORTER = 8, 100
_OTHER_HAZARD = 10
_NEGLIGIBLY_LONGER = 1.01


def rounded(time: float) -> float:
    """So that a plan holds no one person's time."""
    return float(f"{time:.3g}")


def extrapolates(reach: float, needed: float) -> bool:
    return needed > _NEGLIGIBLY_LONGER * reach


def reach_notes(reach: float, needed: float, outcome: str) -> list[Note]:
    """The pilot tells the hazard up to `reach`, and the plan uses it up to `needed`."""
    unit = f"Check that the plan's times are in the unit of {outcome!r}."
    if needed * _MUCH_SHORTER < reach:
        text = f"The plan ends at time {needed:g}, where the pilot runs to {rounded(reach):g}."
        return [Note(text, unit, ValueWarning)]
    if not extrapolates(reach, needed):
        return []
    text = (
        f"The plan extrapolates: it runs to time {needed:g}, and the pilot has enough people at "
        f"risk only up to {rounded(reach):g}. From then on, the hazard is taken to stay at its "
        "mean over the second half of that time."
    )
    return [Note(text, unit, ValueWarning) if needed > _MUCH_LONGER * reach else Note(text)]


def baseline_risk_notes(truth: Truth, horizon: float, fitted_risk: float) -> list[Note]:
    assert truth.baseline is not None
    ratio = np.log1p(-truth.baseline) / np.log1p(-np.clip(fitted_risk, 1e-300, 1 - 1e-12))
    if 1 / _OTHER_HAZARD < ratio < _OTHER_HAZARD:
        return []
    text = (
        f"``baseline={truth.baseline:g}`` is far {'above' if ratio > 1 else 'below'} the pilot's "
        f"risk under control by time {horizon:g}, which is {fitted_risk:.3g}."
    )
    advice = "Check that it is a risk by that time, and not a rate or the share who survive."
    caution = "The assumed risk under control is very far from the one that the pilot suggests."
    return [Note(text, advice, ValueWarning, caution)]


def coarse_time_notes(pilot: Pilot) -> list[Note]:
    """For a plan that takes the pilot's times as they are."""
    if not isinstance(pilot, SurvivalPilot):
        return []
    return pilot.tie_notes + shared_time_notes(pilot.shared_times, pilot.model.horizon)
