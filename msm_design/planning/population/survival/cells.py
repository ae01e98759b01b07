"""The planned study's time, cut into cells, and what happens to an arm in each.

A person's influence is a gain at an event, less a cost for each cell at risk, so its mean and mean
square are sums over cells. With A and B the chances of escaping each cause alone, a cell's chance
of the event is A's drop times B's mean. That keeps the two axes of a `Grid` apart, and makes each
such sum a product of matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....equations.arrays import Array
from .censoring import Censoring
from .hazards import CumulativeHazard

_CELLS = 40
_LEAST_OBSERVED = 1e-4


@dataclass(frozen=True)
class Cells:
    """`observed`, (B, 2, m), is each arm's chance of being under observation in each cell."""

    edges: Array
    observed: Array

    @classmethod
    def of(cls, edges: Array, ends: Censoring) -> Cells:
        return cls(edges, ends.observed((edges[1:] + edges[:-1]) / 2))

    @cached_property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2


def cut(
    marks: list[float],
    hazards: list[CumulativeHazard],
    scale: float,
    ends: Censoring,
    inverts: bool,
) -> Array:
    """Edges up to the last of `marks`, which are all among them.

    Cells are short wherever something changes fast: the hazards, of which the first is multiplied
    by `scale`, or the share observed, or its logarithm if the analysis `inverts` that.
    """
    end = max(marks)
    knots = np.concatenate([hazard.knots for hazard in hazards])
    times = np.union1d(np.linspace(0, end, 2001), knots[knots < end])
    total = scale * hazards[0].at(times)[0] + sum(other.at(times)[0] for other in hazards[1:])
    observed = np.maximum(ends.observed(times)[0].mean(axis=0), _LEAST_OBSERVED)
    lost = -np.log(observed) if inverts else 1 - observed
    parts = [part / (part[-1] or 1) for part in (times, total, -np.expm1(-total))]
    progress = sum(parts) + (lost - lost[0]) / max(lost[-1], 1)
    edges = np.interp(np.linspace(0, progress[-1], _CELLS + 1)[:-1], progress, times)
    return np.union1d(edges, marks)


class Totals(NamedTuple):
    """An arm's mass in each cell, (B, m), had no one been censored; `whole` is (B, 1)."""

    events: Array
    rivals: Array
    event_free: Array
    whole: Array


class Gains(NamedTuple):
    """The estimate's derivative by a person's weight, in parts, (B, m)."""

    event: Array
    rival: Array
    cost: Array


class Escape(NamedTuple):
    """The chance of escaping one cause at each node: its mean and drop in a cell, (B, nodes, m)."""

    mean: Array
    drop: Array

    @classmethod
    def of(cls, risks: Array, cumulative: Array) -> Escape:
        chance = np.exp(-risks[:, :, None] * cumulative[:, None, :])
        drop = chance[..., :-1] - chance[..., 1:]
        return cls(chance[..., 1:] + drop / 2, drop)


@dataclass(frozen=True)
class ArmHazards:
    """An arm with `mass` at the nodes, (B, I, J), whose hazard of the event can be scaled."""

    mass: Array
    event_risks: Array
    event_hazard: Array
    rival: Escape

    @cached_property
    def _after_rivals(self) -> Escape:
        return Escape(self.mass @ self.rival.mean, self.mass @ self.rival.drop)

    def escape(self, log_scale: Array) -> Escape:
        return Escape.of(self.event_risks * np.exp(log_scale)[:, None], self.event_hazard)

    def totals(self, event: Escape) -> Totals:
        rival, whole = self._after_rivals, self.mass.sum(axis=(1, 2))[:, None]
        pairs = (event.drop, rival.mean), (event.mean, rival.drop), (event.mean, rival.mean)
        events, rivals, event_free = (np.einsum("bim,bim->bm", *pair) for pair in pairs)
        return Totals(events, rivals, event_free, whole)

    def _expect(self, event: Escape, gains: Gains, observed: Array) -> Array:
        at_event, at_rival, cost = ((part * observed)[:, None] for part in gains)
        means = (at_event * event.drop - cost * event.mean) @ self.rival.mean.swapaxes(1, 2)
        return means + (at_rival * event.mean) @ self.rival.drop.swapaxes(1, 2)

    def moments(self, event: Escape, gains: Gains, observed: Array) -> tuple[Array, Array]:
        """The derivative's mean and mean square at each node, (B, I, J)."""
        paid = np.cumsum(gains.cost, axis=1) - gains.cost / 2
        squared = Gains(
            gains.event * (gains.event - 2 * paid),
            gains.rival * (gains.rival - 2 * paid),
            -2 * paid * gains.cost,
        )
        return self._expect(event, gains, observed), self._expect(event, squared, observed)
