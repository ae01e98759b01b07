"""Follow-up as the pilot had it: each arm's weighted reverse Kaplan-Meier curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...equations.arrays import Array
from ...equations.outcomes.risk_sets import RiskSets
from ...equations.sample import Sample


@dataclass(frozen=True)
class PilotEnds:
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
    def __init__(self, sample: Sample) -> None:
        assert sample.status is not None
        self._censored = 1 - sample.status - (0 if sample.competing is None else sample.competing)
        # At a shared time, events come first.
        time = np.where(self._censored, sample.outcome, np.nextafter(sample.outcome, -np.inf))
        self._sets = RiskSets.of(time, self._censored > 0).by_arm(sample.arm, 2)
        self._last = float(sample.outcome.max())

    def fit(self, weights: Array) -> PilotEnds:
        hazard = self._sets.at_exit(weights * self._censored) / self._sets.totals(weights)
        staying = np.cumprod(np.maximum(1 - hazard, 0), axis=-1)
        return PilotEnds(self._sets.times, staying, self._last)
