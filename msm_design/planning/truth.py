"""What a plan takes to be true of the population that will be studied."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from statsmodels.genmod.families import Family

from ..equations.arrays import Array
from ..equations.families import is_possible_mean, mean_range
from ..fitting.model_record import ModelRecord
from ..support.checks import check_number
from ..support.spelling import Message, refusal

SCHEDULE_KEYWORDS = ("horizon", "follow_up", "accrual", "loss_rate")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Truth:
    """What is None stays as the pilot has it.

    Attributes
    ----------
    effect : float
        On the link scale.
    baseline : float
        The mean outcome under control in the estimand's population; a rate, with person-time.
        For a time to an event, the risk by `horizon`.
    follow_up, accrual, loss_rate : float
        People enter evenly over `accrual`, are lost with a constant hazard, and are followed until
        `follow_up` after the last entry.
    """

    effect: float | None = None
    baseline: float | None = None
    horizon: float | None = None
    follow_up: float | None = None
    accrual: float = 0.0
    loss_rate: float = 0.0

    @property
    def schedule_keywords(self) -> list[str]:
        """Those in use, of the keywords that only a time to an event has."""
        return [name for name in SCHEDULE_KEYWORDS if getattr(self, name) != getattr(Truth, name)]

    @property
    def assumed_keywords(self) -> list[str]:
        """Those in use, of the keywords that describe the population and not the effect."""
        baseline = [] if self.baseline is None else ["baseline"]
        return baseline + self.schedule_keywords

    @property
    def study_length(self) -> float | None:
        """From the first entry to the end."""
        return None if self.follow_up is None else self.accrual + self.follow_up

    def horizon_for(self, model: ModelRecord) -> float | None:
        """The time by which risks are meant."""
        return self.horizon or model.horizon or self.follow_up or None

    def with_effect(self, effect: float) -> Truth:
        return replace(self, effect=effect)

    def or_no_effect(self) -> Truth:
        """For a source that has no effect of its own to fall back on."""
        return self.with_effect(self.effect or 0.0)


class ImpossibleMeanError(ValueError):
    def __init__(self, control: float, treated: float, quantity: str = "mean outcome") -> None:
        super().__init__(control, treated, quantity)
        self.control, self.treated, self.quantity = control, treated, quantity

    def __str__(self) -> str:
        return Message(
            f"The effect (or ``effect_ratio``) would take the {self.quantity} from "
            f"{self.control:.4g} under control to {self.treated:.4g} under treatment, which is not "
            "possible for this outcome. Give a smaller effect, or another baseline."
        )


def check_baseline(family: Family, baseline: object) -> float:
    value = check_number("baseline", baseline, *mean_range(family))
    if not is_possible_mean(family, np.array(value)):
        raise refusal(f"``baseline={value:g}`` is a mean that the link cannot take. Correct it.")
    return value


def planned_means(family: Family, described_by: Family, control: float, effect: float) -> Array:
    """Both arms' means under the planned effect, within the range of `described_by`."""
    with np.errstate(all="ignore"):
        predictor = family.link(control) + effect
        treated = float(family.link.inverse(predictor))
        is_reached = np.isclose(family.link(treated), predictor, rtol=1e-6)
    low, high = mean_range(described_by)
    if not (low < treated < high and is_reached and is_possible_mean(family, np.array(treated))):
        raise ImpossibleMeanError(control, treated)
    return np.array([control, treated])


def check_schedule(truth: Truth, model: ModelRecord) -> None:
    if not model.is_time_to_event:
        if given := truth.schedule_keywords:
            raise refusal(
                f"``{given[0]}`` is for a time to an event, as with ``StackedCox``. Leave it out."
            )
        return
    if truth.follow_up is None and (truth.accrual or truth.loss_rate):
        raise refusal(
            f"``{'accrual' if truth.accrual else 'loss_rate'}`` needs ``follow_up=``, the time "
            "from the last person's entry to the end of the study."
        )
    if truth.baseline is not None:
        check_number("baseline", truth.baseline, 0, 1)
        if truth.horizon_for(model) is None:
            raise refusal(
                "``baseline`` is the risk under control by a given time. Give that time as "
                "``horizon=``, or give ``follow_up=``."
            )
    if model.horizon is not None and (end := truth.study_length):
        horizon = truth.horizon or model.horizon
        if horizon > end * (1 + (-_ROUNDING if truth.accrual else _ROUNDING)):
            raise refusal(
                f"No one is followed {'past' if truth.accrual else 'up to'} "
                f"``horizon={horizon:g}``, since the study ends {end:g} after its first entry. "
                "Give an earlier horizon, or a longer ``follow_up``."
            )


def check_assumed(truth: Truth) -> None:
    """Without a pilot's outcomes, nothing can be left as the pilot had it."""
    if truth.baseline is None or truth.follow_up is None:
        raise refusal(
            "Give ``baseline=``, the risk under control by ``horizon=``, and ``follow_up=``, the "
            "time from the last person's entry to the end of the study."
        )
