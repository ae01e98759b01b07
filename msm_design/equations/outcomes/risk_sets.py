"""Who is at risk at each event time, and sums over them that take O(n) each.

A data set's distinct event times are its *slots*, numbered from 1 with the strata laid end to end;
slot 0 is empty. A row is at risk in the slots after its `opens`, up to and including its `closes`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array

# As R's survival package has it: the root of the machine's precision.
_SAME_TIME = 1.5e-8
# A code for "missing" among the times must not raise their mean so far that real times merge.
_MOST_SKEW = 100
# With entry or strata a risk set is a difference, whose error is this share of the whole.
_ROUNDING = 1e-14


def time_tolerance(times: Array) -> float:
    """Times that are no further apart than this differ only by rounding."""
    distinct = np.unique(times)
    return _SAME_TIME * float(min(distinct.mean(), _MOST_SKEW * np.median(distinct)))


@dataclass(frozen=True)
class RiskSets:
    """`closes` and `opens` are (n,) or (B, n), and `times`, each slot's, (J,) or (B, J).

    Values by slot are (B, J), or after `by_arm` (B, K, J).
    """

    times: Array
    closes: Array
    opens: Array | None
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, time: Array, is_event: Array, entry: Array | None = None, strata: Array | None = None
    ) -> RiskSets:
        exits = np.atleast_2d(time)
        both = exits if entry is None else np.hstack([exits, np.atleast_2d(entry)])
        distinct, ranks = np.unique(both, return_inverse=True)
        ranks, span = ranks.reshape(both.shape) + 1, len(distinct) + 1
        # One integer orders rows by data set, stratum and time. Rank 0 precedes every time.
        n_strata = 1 if strata is None else int(strata.max()) + 1
        bases = span * n_strata * np.arange(len(exits) + 1)
        origins = bases[:-1, None] + (0 if strata is None else span * strata.astype(np.int64))
        keys = origins + ranks[:, : exits.shape[1]]
        slots = np.unique(keys[np.atleast_2d(is_event)])
        earlier = np.searchsorted(slots, bases)

        def slots_up_to(key: Array) -> Array:
            return (np.searchsorted(slots, key, "right") - earlier[:-1, None]).reshape(time.shape)

        opens = None
        if entry is not None or strata is not None:
            opens = slots_up_to(origins + (0 if entry is None else ranks[:, exits.shape[1] :]))
        sizes = np.diff(earlier)
        times = np.full((len(exits), sizes.max() + 1), np.inf)
        times[:, 0] = 0.0
        times[:, 1:][np.arange(sizes.max()) < sizes[:, None]] = distinct[slots % span - 1]
        times = times.reshape(*time.shape[:-1], -1)
        return cls(times, slots_up_to(keys), opens, times.shape[-1:])

    def by_arm(self, arm: Array, n_arms: int) -> RiskSets:
        """Each arm has risk sets of its own, at the same times."""
        shift = arm * self.shape[-1]
        opens = None if self.opens is None else self.opens + shift
        return RiskSets(self.times, self.closes + shift, opens, (n_arms, *self.shape))

    def members(self, chosen: Array) -> RiskSets:
        if self.closes.ndim == 1:
            return self
        opens = None if self.opens is None else self.opens[chosen]
        return replace(self, times=self.times[chosen], closes=self.closes[chosen], opens=opens)

    def _binned(self, values: Array, index: Array) -> Array:
        sums = np.empty((len(values), int(np.prod(self.shape))))
        for place, row in enumerate(values):
            sums[place] = np.bincount(
                index if index.ndim == 1 else index[place], row, sums.shape[1]
            )
        return sums.reshape(-1, *self.shape)

    @staticmethod
    def _looked_up(by_slot: Array, index: Array) -> Array:
        flat = by_slot.reshape(len(by_slot), -1)
        if index.ndim == 1:
            return flat.take(index, axis=1, mode="clip")
        return np.take_along_axis(flat, index, axis=1)

    def at_exit(self, values: Array) -> Array:
        """Sums of `values`, (B, n), over the rows whose last slot it is, as for its events."""
        return self._binned(values, self.closes)

    def at_risk(self, values: Array) -> Array:
        """Sums of `values`, (B, n), over each slot's risk set."""
        changes = self.at_exit(values)
        if self.opens is not None:
            changes -= self._binned(values, self.opens)
        backwards = changes[..., ::-1]
        np.cumsum(backwards, axis=-1, out=backwards)
        return changes

    def _floor(self, weights: Array) -> Array:
        floor = np.full(len(weights), 1e-300)
        if self.opens is not None:
            floor += _ROUNDING * weights.sum(axis=1)
        return floor.reshape(-1, *[1] * len(self.shape))

    def totals(self, weights: Array) -> Array:
        """`at_risk` of weights, kept above zero so that it can divide."""
        return np.maximum(self.at_risk(weights), self._floor(weights))

    def occupied(self, weights: Array) -> Array:
        """`at_risk` of weights, and exactly zero in an empty risk set."""
        totals = self.at_risk(weights)
        return totals if self.opens is None else totals * (totals > self._floor(weights))

    def own(self, by_slot: Array) -> Array:
        """Each row's value at its last slot, (B, n)."""
        return self._looked_up(by_slot, self.closes)

    def span(self, by_slot: Array) -> Array:
        """Each row's sum over the slots in which it is at risk, (B, n)."""
        running = np.cumsum(by_slot, axis=-1)
        sums = self._looked_up(running, self.closes)
        if self.opens is not None:
            sums -= self._looked_up(running, self.opens)
        return sums
