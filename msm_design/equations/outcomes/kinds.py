"""The kinds of outcome: each gives its block of the stack, its events and its scale."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from statsmodels.genmod.families import Family, links

from ..arrays import Array
from ..families import elementwise, is_canonical, is_link, mean_range
from ..sample import Sample
from .aalen_johansen import AtHorizon, AtTimes
from .arm_means import ArmMeans
from .block import OutcomeBlock
from .cox import WeightedCox
from .glm import PooledGlm, WeightedGlm
from .risk_sets import time_tolerance
from .standardization import Standardization
from .two_arm_cox import TwoArmCox, step_between_arms


class Outcome(ABC):
    """What is measured on each person, and on which scale its effect is estimated."""

    # The `family` of the statsmodels model and of a `Scenario`, where there is one.
    family: Family | None
    # Whether a baseline hazard takes the place of the MSM's intercept.
    absorbs_constant: ClassVar[bool] = False

    @property
    @abstractmethod
    def link(self) -> links.Link:
        """The scale of the MSM's coefficients."""

    @property
    @abstractmethod
    def noun(self) -> str:
        """What an error calls such an outcome, at the start of a sentence."""

    @property
    def is_ratio(self) -> bool:
        """Whether a coefficient is the log of a ratio."""
        return is_link(self.link, links.Log) or is_link(self.link, links.Logit)

    @property
    @abstractmethod
    def event_range(self) -> tuple[float, float]:
        """An arm has no estimate if all its `events` lie at one end of this range."""

    @abstractmethod
    def events(self, sample: Sample) -> Array:
        """What each row adds to the information about the effect."""

    @abstractmethod
    def estimates_arm_means(self, method: str, has_offset: bool) -> bool:
        """Whether an MSM with one mean for each arm is solved for those means directly."""

    @abstractmethod
    def block(self, sample: Sample, method: str) -> OutcomeBlock:
        """The last block of the stack."""


@dataclass(frozen=True)
class GlmOutcome(Outcome):
    """A number whose mean follows one of statsmodels' families and links."""

    family: Family

    @property
    def link(self) -> links.Link:
        return self.family.link

    @property
    def noun(self) -> str:
        return f"A {type(self.family).__name__} outcome"

    @property
    def event_range(self) -> tuple[float, float]:
        return mean_range(self.family)

    def events(self, sample: Sample) -> Array:
        return sample.outcome

    def estimates_arm_means(self, method: str, has_offset: bool) -> bool:
        is_poisson_rate = is_canonical(self.family) and is_link(self.link, links.Log)
        return method != "ipw" or is_poisson_rate or not has_offset

    def block(self, sample: Sample, method: str) -> OutcomeBlock:
        if method != "ipw":
            return Standardization(sample, self.family, augmented=method == "aipw")
        if sample.exog is None:
            return ArmMeans(sample, self.family)
        return (PooledGlm if sample.steps else WeightedGlm)(sample, sample.exog, self.family)


class TimeToEvent(Outcome):
    """A time that `status` marks as that of the event, or not."""

    family = None

    @property
    def noun(self) -> str:
        return "A survival time"

    @property
    def event_range(self) -> tuple[float, float]:
        return 0.0, np.inf

    def events(self, sample: Sample) -> Array:
        assert sample.status is not None
        return self.counted(sample.outcome, sample.status)

    def counted(self, time: Array, status: Array) -> Array:
        """The events that the estimate rests on."""
        return status

    def estimates_arm_means(self, method: str, has_offset: bool) -> bool:
        return not self.absorbs_constant


@dataclass(frozen=True)
class CoxOutcome(TimeToEvent):
    """The arms' hazards are compared by their ratio."""

    ties: str = "breslow"
    absorbs_constant: ClassVar[bool] = True

    @property
    def link(self) -> links.Link:
        return links.Log()

    def block(self, sample: Sample, method: str) -> OutcomeBlock:
        assert sample.exog is not None
        if step := step_between_arms(sample, sample.exog):
            return TwoArmCox(sample, step, self.events(sample), self.ties)
        return WeightedCox(sample, sample.exog, self.events(sample), self.ties)


@dataclass(frozen=True)
class HorizonOutcome(TimeToEvent):
    """One number sums up each arm's risk curve as far as `horizon`: by default, the risk there."""

    horizon: float
    # The value of `measure=` that asks for it, and what a message calls an arm's number.
    measure: ClassVar[str]
    quantity: ClassVar[str] = "risk"

    @property
    def link(self) -> links.Link:
        return links.Identity()

    @property
    def without_events(self) -> float:
        return 0.0

    def worth(self, times: Array) -> Array:
        """What an event at each time up to the horizon adds to a person's number."""
        return np.ones(times.shape)

    def treated_value(self, control: Array, effect: Array) -> Array:
        return elementwise(self.link.inverse, elementwise(self.link, control) + effect)

    def is_possible(self, values: Array) -> Array:
        """Whether an arm can have that number, if some but not all have the event at once."""
        share = (values - self.without_events) / self.worth(np.zeros(1))[0]
        return (share > 0) & (share < 1)

    def counted(self, time: Array, status: Array) -> Array:
        return status * (time <= self.horizon + time_tolerance(time))

    def block(self, sample: Sample, method: str) -> OutcomeBlock:
        return AtHorizon(sample, self)


class RiskDifference(HorizonOutcome):
    measure = "risk_difference"


class RiskRatio(HorizonOutcome):
    measure = "risk_ratio"

    @property
    def link(self) -> links.Link:
        return links.Log()


class RestrictedMean(HorizonOutcome):
    """The horizon, less the mean time lost to the event before it."""

    measure = "rmst_difference"
    quantity = "restricted mean survival time"

    @property
    def without_events(self) -> float:
        return self.horizon

    def worth(self, times: Array) -> Array:
        return times - self.horizon


@dataclass(frozen=True)
class RiskCurves(TimeToEvent):
    """Every arm's risk at each of `times`."""

    times: tuple[float, ...]

    @property
    def link(self) -> links.Link:
        return links.Identity()

    def block(self, sample: Sample, method: str) -> OutcomeBlock:
        return AtTimes(sample, np.array(self.times))
