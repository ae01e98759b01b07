"""What each estimator tends to, and each person's part in it, from the arms' totals in cells."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....equations.arrays import Array
from ....equations.families import elementwise
from ....equations.outcomes.kinds import HorizonOutcome, Outcome
from ....fitting.ties import continued
from .cells import Cells, Gains, Totals

_TINY = 1e-300
# With more recorded times than this, a cell's mean worth is close enough.
_MOST_JUMPS = 24
_TOLERANCE = 1e-9
_MOST_STEPS = 60
_LONGEST_STEP = 3.0
_FARTHEST = 40.0


def as_hazard(share: Array) -> Array:
    """The scale on which a risk is nearly linear in the log of its hazard."""
    return np.log(-np.log1p(-np.minimum(share, 1 - 1e-16)))


class Analysis(ABC):
    """The planned analysis of two arms."""

    @staticmethod
    def of(outcome: Outcome, horizon: float | None, recorded_at: Array | None = None) -> Analysis:
        if not isinstance(outcome, HorizonOutcome):
            return HazardRatio(outcome)
        outcome = replace(outcome, horizon=horizon or outcome.horizon)
        if recorded_at is None:
            return AtHorizon(outcome)
        return AtRecordedTimes(outcome, continued(recorded_at, outcome.horizon))

    outcome: Outcome

    @property
    def stops_at(self) -> float | None:
        """The time after which it looks at nothing, and up to which people must be observed."""
        return None

    @property
    def jumps(self) -> list[float]:
        """Times at which an event's worth changes at once, and so a cell should end."""
        return []

    def recorded(self, times: Array) -> Array:
        return times

    @abstractmethod
    def excess(self, cells: Cells, control: Totals, effect: Array) -> Callable[[Totals], Array]:
        """A function of the treated arm that rises with its hazard, and is zero at `effect`."""

    @abstractmethod
    def limit(self, cells: Cells, arms: Sequence[Totals], guess: Array) -> Array:
        """The estimate in a study without end, (B,)."""

    @abstractmethod
    def gains(self, cells: Cells, arms: Sequence[Totals], limit: Array) -> list[Gains]:
        """For each arm."""


@dataclass(frozen=True)
class HazardRatio(Analysis):
    """A marginal hazard ratio drifts with time, so its limit depends on the follow-up."""

    outcome: Outcome

    @staticmethod
    def _parts(
        cells: Cells, arms: Sequence[Totals], effect: Array
    ) -> tuple[list[Array], Array, Array]:
        """Each arm's events, the weighted risk set, and the treated's share of that."""
        events = [cells.observed[:, code] * arm.events for code, arm in enumerate(arms)]
        control, treated = (
            cells.observed[:, code] * arm.event_free for code, arm in enumerate(arms)
        )
        treated = treated * np.exp(effect)[:, None]
        at_risk = np.maximum(control + treated, _TINY)
        return events, at_risk, treated / at_risk

    def _score(self, cells: Cells, arms: Sequence[Totals], effect: Array) -> Array:
        (control, treated), _, share = self._parts(cells, arms, effect)
        return np.log(((1 - share) * treated).sum(axis=1) / (share * control).sum(axis=1))

    def excess(self, cells: Cells, control: Totals, effect: Array) -> Callable[[Totals], Array]:
        return lambda treated: self._score(cells, [control, treated], effect)

    def limit(self, cells: Cells, arms: Sequence[Totals], guess: Array) -> Array:
        return increasing_root(lambda effect: -self._score(cells, arms, effect), guess)

    def gains(self, cells: Cells, arms: Sequence[Totals], limit: Array) -> list[Gains]:
        (control, treated), at_risk, share = self._parts(cells, arms, limit)
        information = (share * (1 - share) * (control + treated)).sum(axis=1, keepdims=True)
        by_arm = []
        for code in (0, 1):
            gain = (code - share) / information
            hazard = np.exp(code * limit)[:, None] * (control + treated) / at_risk
            by_arm.append(Gains(gain, np.zeros(gain.shape), gain * hazard))
        return by_arm


@dataclass(frozen=True)
class AtHorizon(Analysis):
    outcome: HorizonOutcome

    @property
    def stops_at(self) -> float:
        return self.outcome.horizon

    def _worth(self, cells: Cells) -> Array:
        return self.outcome.worth(cells.middles)

    def _steps(self, cells: Cells, arm: Totals) -> Array:
        return self._worth(cells) * arm.events / arm.whole

    def value(self, cells: Cells, arm: Totals) -> Array:
        """The arm's risk, or restricted mean."""
        return self.outcome.without_events + self._steps(cells, arm).sum(axis=1)

    def excess(self, cells: Cells, control: Totals, effect: Array) -> Callable[[Totals], Array]:
        def hazard(value: Array) -> Array:
            return as_hazard(
                (value - self.outcome.without_events) / self.outcome.worth(np.zeros(1))
            )

        wanted = self.outcome.treated_value(self.value(cells, control), effect)
        wanted = np.where(self.outcome.is_possible(wanted), hazard(wanted), np.nan)
        return lambda treated: hazard(self.value(cells, treated)) - wanted

    def limit(self, cells: Cells, arms: Sequence[Totals], guess: Array) -> Array:
        control, treated = (elementwise(self.outcome.link, self.value(cells, arm)) for arm in arms)
        return treated - control

    def gains(self, cells: Cells, arms: Sequence[Totals], limit: Array) -> list[Gains]:
        by_arm = []
        for code, arm in enumerate(arms):
            steps, event_free = self._steps(cells, arm), np.maximum(arm.event_free, 1e-100)
            later = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1] - steps / 2
            slope = (2 * code - 1) * elementwise(self.outcome.link.deriv, self.value(cells, arm))
            scale = slope[:, None] / cells.observed[:, code]
            rival = -scale * later / event_free
            event = rival + scale * self._worth(cells) / arm.whole
            by_arm.append(
                Gains(event, rival, (event * arm.events + rival * arm.rivals) / event_free)
            )
        return by_arm


@dataclass(frozen=True)
class AtRecordedTimes(AtHorizon):
    """An event counts from the next of `times`, of which only the last reaches the horizon."""

    times: Array

    @property
    def jumps(self) -> list[float]:
        return self.times[:-1].tolist() if len(self.times) <= _MOST_JUMPS else []

    def recorded(self, times: Array) -> Array:
        place = np.searchsorted(self.times[:-1], times * (1 - 1e-9))
        return np.where(times < self.times[-1], self.times[place], times)

    def _worth(self, cells: Cells) -> Array:
        ends = np.append(0.0, np.minimum(self.times, self.outcome.horizon))
        area = np.append(0.0, np.cumsum(self.outcome.worth(ends[1:]) * np.diff(ends)))
        return np.diff(np.interp(cells.edges, ends, area)) / np.diff(cells.edges)


def increasing_root(function: Callable[[Array], Array], start: Array) -> Array:
    """Secant steps, kept within what brackets the root. NaN where there is none.

    `function` takes and gives (B,), and should have a slope near 1.
    """
    x, slope = np.array(start, dtype=float), np.ones(len(start))
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    value = function(x)
    for _ in range(_MOST_STEPS):
        unsolved = (np.abs(value) > _TOLERANCE) & (np.abs(x - start) < _FARTHEST)
        if not unsolved.any():
            break
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        guess = x - np.clip(value / slope, -_LONGEST_STEP, _LONGEST_STEP)
        guess = np.where((guess > low) & (guess < high), guess, (low + high) / 2)
        guess = np.where(unsolved, guess, x)
        found = function(guess)
        secant = (found - value) / (guess - x)
        x, value, slope = guess, found, np.where((secant > 0) & (secant < np.inf), secant, 1e-3)
    return np.where(np.abs(value) <= _TOLERANCE, x, np.nan)
