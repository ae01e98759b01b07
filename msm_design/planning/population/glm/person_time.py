"""Person-time in the population: as the pilot had it, or ended by the first event."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, gammainc

from ....equations.arrays import Array
from ....equations.sample import Sample
from ....equations.weights.weighting import Weighting
from ...pilot.two_arms import person_time_by_arm

# Time ends at the event if those with one have less than this share of the time that they would
# have were it fixed. It is a half if events are rare.
_SHORTER = 0.75
_ROUNDS = 12

# Gives each arm's expected events, given each arm's person-time.
Calibration = Callable[[Sequence[Any]], list[Array]]


def fixed_times(sample: Sample, fitted: Weighting) -> list[Any]:
    """Each row's person-time under each arm, since follow-up may depend on the treatment."""
    if sample.offset is None:
        return [None] * sample.n_arms
    by_arm = person_time_by_arm(sample, fitted)
    relative = np.exp(sample.offset) / by_arm.take(sample.arm, axis=1)
    if sample.observed is not None:
        relative = np.where(sample.observed, relative, 1.0)
    return [relative * by_arm[:, arm, None] for arm in range(sample.n_arms)]


@dataclass(frozen=True)
class UntilEvent:
    """Exponential event times, cut off at `limits`: each row's follow-up under each arm, (K, n)."""

    limits: Array

    @classmethod
    def of(cls, sample: Sample) -> UntilEvent | None:
        """None unless the pilot's time shows that it ends at the event."""
        if sample.offset is None:
            return None
        seen = np.ones(sample.n_rows, dtype=bool) if sample.observed is None else sample.observed
        time, event = np.exp(sample.offset), sample.outcome == 1
        if not (event & seen).any() or not (event | (sample.outcome == 0))[seen].all():
            return None
        # With fixed times, events fall on rows in proportion to their time.
        if time[event & seen].mean() >= _SHORTER * np.average(time[seen], weights=time[seen]):
            return None
        limit, by_arm = np.empty(sample.n_rows), []
        for arm in range(sample.n_arms):
            own = seen & (sample.arm == arm)
            limit[own] = _potential_follow_up(time[own], event[own])
            by_arm.append(limit[own].mean())
        relative = np.where(seen, limit / np.take(by_arm, sample.arm), 1.0)
        return cls(np.outer(by_arm, relative))

    def settle(self, calibration: Calibration) -> tuple[list[Array], list[Array]]:
        """Each arm's expected events and time, of which each depends on the other."""
        times = [limit[None] for limit in self.limits]
        for _ in range(_ROUNDS):
            rates = [events / time for events, time in zip(calibration(times), times, strict=True)]
            times = [c * exprel(-rate * c) for rate, c in zip(rates, self.limits, strict=True)]
        return calibration(times), times

    def noise(self, arm: int, events: Array, time: Array, msm_rate: Array) -> Array:
        """The variance of y - msm_rate T, which is what enters the equations."""
        rate = events / time
        squared_time = 2 * gammainc(2, rate * self.limits[arm]) / np.square(rate)
        second_moment = events + msm_rate * (msm_rate - rate) * squared_time
        return second_moment - np.square(events - msm_rate * time)


def _potential_follow_up(time: Array, event: Array) -> Array:
    """For a row with an event, the mean censoring time beyond it, by reverse Kaplan-Meier."""
    order = np.lexsort((~event, time))
    time, censored = time[order], ~event[order]
    censored[-1] = True
    hazard = censored / np.arange(len(time), 0, -1)
    share = hazard * np.concatenate([[1.0], np.cumprod(1 - hazard)[:-1]])
    beyond = np.cumsum((share * time)[::-1])[::-1] / np.cumsum(share[::-1])[::-1]
    return np.where(censored, time, beyond)[np.argsort(order)]
