"""How observation ends: by the study's schedule, or as in the pilot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....equations.arrays import Array
from ....equations.outcomes.risk_sets import RiskSets
from ....equations.sample import Sample
from ...truth import Truth

_ROUNDING = 1e-9


class Censoring(Protocol):
    """How observation ends. No one is followed past `last`."""

    @property
    def last(self) -> float: ...

    def observed(self, times: Array) -> Array: ...

    def draw(self, arm: Array, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class PilotCensoring:
    """`staying`, (B, 2, J), is the share not yet censored after each of `times`."""

    times: Array
    staying: Array
    last: float

    def observed(self, times: Array) -> Array:
        """The chance of still being under observation, (B, 2, m)."""
        return self.staying[..., np.searchsorted(self.times[1:], times)] * (times <= self.last)

    def draw(self, arm: Array, rng: np.random.Generator) -> Array:
        chance, times = rng.random(arm.shape), np.append(self.times, self.last)
        by_arm = [times[np.searchsorted(-curve, -chance)] for curve in self.staying[0]]
        return np.where(arm, by_arm[1], by_arm[0])


class ReverseKaplanMeier:
    """Each arm's weighted curve of the censoring."""

    def __init__(self, sample: Sample) -> None:
        assert sample.status is not None
        self._censored = 1 - sample.status - (0 if sample.competing is None else sample.competing)
        # At a shared time, events come first.
        time = np.where(self._censored, sample.outcome, np.nextafter(sample.outcome, -np.inf))
        self._sets = RiskSets.of(time, self._censored > 0).by_arm(sample.arm, 2)
        self._last = float(sample.outcome.max())

    def fit(self, weights: Array) -> PilotCensoring:
        hazard = self._sets.at_exit(weights * self._censored) / self._sets.totals(weights)
        staying = np.cumprod(np.maximum(1 - hazard, 0), axis=-1)
        return PilotCensoring(self._sets.times, staying, self._last)


class PlannedCensoring:
    """People enter evenly, are lost at a constant rate, and all leave when the study ends."""

    def __init__(self, truth: Truth) -> None:
        assert truth.study_length is not None
        self._accrual = truth.accrual
        self._loss_rate = truth.loss_rate
        self.last = truth.study_length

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
