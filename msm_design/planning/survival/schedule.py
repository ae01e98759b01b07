"""When a planned study's people enter, are lost, and stop being followed."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...equations.arrays import Array
from ...fitting.model_record import ModelRecord
from ...support.checks import check_number
from ...support.notes import Note
from ..truth import Truth

_ROUNDING = 1e-9
_NEARLY_ALL_LOST = 0.9


def check_schedule(truth: Truth, model: ModelRecord) -> None:
    if not model.is_time_to_event:
        if given := truth.schedule_keywords:
            raise ValueError(
                f"{given[0]} is for a time to an event, as with StackedCox. Leave it out."
            )
        return
    if truth.follow_up is None and (truth.accrual or truth.loss_rate):
        raise ValueError(
            f"{'accrual' if truth.accrual else 'loss_rate'} needs follow_up=, the time from the "
            "last person's entry to the end of the study."
        )
    if truth.baseline is not None:
        check_number("baseline", truth.baseline, 0, 1)
        if truth.horizon_for(model) is None:
            raise ValueError(
                "baseline is the risk under control by a given time. Give that time as horizon=, "
                "or give follow_up=."
            )
    if model.horizon is not None and (end := truth.study_length):
        horizon = truth.horizon or model.horizon
        if horizon > end * (1 + (-_ROUNDING if truth.accrual else _ROUNDING)):
            raise ValueError(
                f"No one is followed {'past' if truth.accrual else 'up to'} horizon={horizon:g}, "
                f"since the study ends {end:g} after its first entry. Give an earlier horizon, or "
                "a longer follow_up."
            )


def check_assumed(truth: Truth) -> None:
    """Without a pilot's outcomes, nothing can be left as the pilot had it."""
    if truth.baseline is None or truth.follow_up is None:
        raise ValueError(
            "Give baseline=, the risk under control by horizon=, and follow_up=, the time from the "
            "last person's entry to the end of the study."
        )


def loss_slips(truth: Truth) -> list[Note]:
    lost = -np.expm1(-truth.loss_rate * (truth.study_length or 0.0))
    if lost < _NEARLY_ALL_LOST:
        return []
    text = f"With loss_rate={truth.loss_rate:g}, {lost:.0%} of people are lost by the study's end."
    advice = "It is a hazard for one unit of the time: 5% a year is 0.05, or 0.00014 in days."
    return [Note(text, advice, ValueWarning)]


class PlannedEnds:
    """People enter evenly, are lost at a constant rate, and all leave when the study ends."""

    def __init__(self, truth: Truth) -> None:
        assert truth.study_length is not None
        self._accrual, self._loss_rate, self.last = (
            truth.accrual,
            truth.loss_rate,
            truth.study_length,
        )

    def observed(self, times: Array) -> Array:
        """The chance of still being under observation, (1, 2, m)."""
        is_open = 1.0 * (times <= self.last * (1 + _ROUNDING))
        if self._accrual:
            is_open = np.clip((self.last - times) / self._accrual, 0, 1)
        return np.tile(np.exp(-self._loss_rate * times) * is_open, (1, 2, 1))

    def draw(self, arm: Array, rng: np.random.Generator) -> Array:
        ends = self.last - self._accrual * rng.random(arm.shape)
        if self._loss_rate:
            return np.minimum(ends, rng.exponential(1 / self._loss_rate, arm.shape))
        return ends
