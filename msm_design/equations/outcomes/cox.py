"""The weighted Cox score, by running sums over the event times.

With r = exp(z'b) and S(u) the sum of mass w r over the rows at risk at time u, a row expects
r times the sum of mass w / S(u) over the events while it is at risk. The score is the sum of
mass w z (status - expected). That is Breslow's method. Efron's lets the d events that share a time
leave the risk set one after another: the k-th sees S(u) less k/d of their own part of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.score_equations import Equations, Point, Starts
from ..weights.weighting import Weighting
from .block import Derivatives, EventCheck, OutcomeFit
from .risk_sets import RiskSets


@dataclass(frozen=True)
class Breslow(Equations):
    """`fitted` is the relative risk and `residual` the martingale residual.

    The log likelihood loses `penalty` times half the coefficients' sum of squares.
    """

    status: Array
    risk_sets: RiskSets
    penalty: float

    @property
    def single_index(self) -> bool:
        return False

    @property
    def costly_information(self) -> bool:
        return True

    def first_guess(self) -> Array:
        return np.zeros((1, self.matrix.width))

    def members(self, chosen: Array) -> Equations:
        part: Any = super().members(chosen)
        return replace(part, risk_sets=self.risk_sets.members(chosen))

    @cached_property
    def _events(self) -> Array:
        """The mass of each slot's events."""
        return self.risk_sets.at_exit(self.mass * self.status)

    def baseline_hazard(self, risk: Array) -> Array:
        """What each slot adds to the cumulative hazard of a row with a relative risk of 1."""
        return self._events / self.risk_sets.totals(self.mass * risk)

    def _cumulative_hazard(self, risk: Array) -> Array:
        return self.risk_sets.span(self.baseline_hazard(risk))

    def evaluate(self, coef: Array) -> Point:
        risk = self.matrix.predict(coef)
        np.exp(risk, out=risk)
        expected = self._cumulative_hazard(risk)
        expected *= risk
        residual = self.status - expected
        score = self.matrix.score(self.mass * residual) - self.penalty * coef
        expected *= self.mass
        return Point(score, expected, residual, risk)

    def _by_column(self, weighted: Array) -> Iterator[Array]:
        return (weighted * column for column in np.moveaxis(self.matrix.columns, -2, 0))

    def _squared_means(self, weighted: Array) -> Array:
        """The sum over events of the outer product of their risk set's mean row."""
        sets = self.risk_sets
        means = np.stack([sets.at_risk(part) for part in self._by_column(weighted)], axis=1)
        means *= (np.sqrt(self._events) / sets.totals(weighted))[:, None]
        return means @ means.swapaxes(1, 2)

    def information(self, point: Point) -> Array:
        spread = self.matrix.gram(point.curvature) - self._squared_means(self.mass * point.fitted)
        return spread + self.penalty * np.eye(self.matrix.width)

    def by_mass(self, point: Point, direction: Array) -> Array:
        """The derivative of `direction @ score` by each row's mass, risk sets included."""
        sets, weighted = self.risk_sets, self.mass * point.fitted
        value, total = self.matrix.predict(direction), sets.totals(weighted)
        mean = sets.at_risk(weighted * value) * (self._events > 0) / total
        drift = point.fitted * sets.span(self._events / total * mean)
        return value * point.residual - self.status * sets.own(mean) + drift


@dataclass(frozen=True)
class Efron(Breslow):
    """`copies` counts how often each row is in the data set, which is what d counts."""

    copies: Array

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """For every event of the batch: its place among all slots, f = k/d, and the mean mass."""
        tied = self.risk_sets.at_exit(self.copies * self.status).astype(np.intp)
        slot, share, number = tied_terms(tied)
        return slot, share, self._events.ravel()[slot] / number

    def _by_slot(self, by_term: Array) -> Array:
        return np.bincount(self._terms[0], by_term, self._events.size).reshape(self._events.shape)

    def _remaining(self, whole: Array, values: Array) -> Array:
        """For each event, `whole`, a sum over its risk set, less f times the tied events' part."""
        slot, share, _ = self._terms
        own = self.risk_sets.at_exit(values * self.status)
        return whole.ravel()[slot] - share * own.ravel()[slot]

    def _totals(self, weighted: Array) -> Array:
        return self._remaining(self.risk_sets.totals(weighted), weighted)

    def _means(self, values: Array, totals: Array) -> Array:
        return self._remaining(self.risk_sets.at_risk(values), values) / totals

    def _while_at_risk(self, by_term: Array) -> Array:
        """Each row's sum over the events; one of d tied events is still there for 1 - f of each."""
        sets, leaving = self.risk_sets, self._by_slot(self._terms[1] * by_term)
        return sets.span(self._by_slot(by_term)) - self.status * sets.own(leaving)

    def baseline_hazard(self, risk: Array) -> Array:
        return self._by_slot(self._terms[2] / self._totals(self.mass * risk))

    def _cumulative_hazard(self, risk: Array) -> Array:
        return self._while_at_risk(self._terms[2] / self._totals(self.mass * risk))

    def _squared_means(self, weighted: Array) -> Array:
        slot, _, mass = self._terms
        totals = self._totals(weighted) / np.sqrt(mass)
        means = np.array([self._means(part, totals) for part in self._by_column(weighted)])
        size, n_slots = self._events.shape
        ends = np.searchsorted(slot, n_slots * np.arange(1, size))
        return np.array([part @ part.T for part in np.split(means, ends, axis=1)])

    def by_mass(self, point: Point, direction: Array) -> Array:
        if len(direction) > len(self.mass):
            return np.vstack([self.by_mass(point, one[None]) for one in direction])
        slot, _, mass = self._terms
        value, weighted = self.matrix.predict(direction), self.mass * point.fitted
        totals = self._totals(weighted)
        means = self._means(weighted * value, totals)
        own_mean = self._by_slot(means * mass / self._events.ravel()[slot])
        drift = point.fitted * self._while_at_risk(mass / totals * means)
        return value * point.residual - self.status * self.risk_sets.own(own_mean) + drift


def tied_terms(tied: Array) -> tuple[Array, Array, Array]:
    """From each slot's number of events, d: every event's place among all slots, its k/d and d."""
    tied = tied.ravel()
    slot = np.repeat(np.arange(len(tied)), tied)
    rank, number = np.arange(len(slot)) - (np.cumsum(tied) - tied)[slot], tied[slot]
    return slot, rank / number, number


def copies_of(sample: Sample, mass: Array) -> Array:
    """How many tied rows each one stands for. A row with any mass is at least one."""
    weights = sample.sampling_weights
    counts = mass if weights is None else mass / np.where(weights > 0, weights, 1.0)
    return np.maximum(counts.round(), mass > 0)


class WeightedCox:
    def __init__(self, sample: Sample, matrix: ModelMatrix, status: Array, ties: str) -> None:
        self._sample, self._matrix, self._status, self._ties = sample, matrix, status, ties
        self._risk_sets = RiskSets.of(sample.outcome, status > 0, sample.entry, sample.strata)
        self._has_events = EventCheck(sample, status, (0.0, np.inf))

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        mass = weighting.mass * weighting.values
        parts = self._matrix, mass, self._status, self._risk_sets, 0.0
        equations = Breslow(*parts)
        if self._ties == "efron":
            equations = Efron(*parts, copies_of(self._sample, weighting.mass) * (mass > 0))
        root = solve(equations, starts.get("msm"))

        def derivatives(contrast: Array) -> Derivatives:
            by_weight = equations.by_mass(root.point, root.contrast_adjoint(contrast))
            return Derivatives(weighting.values * by_weight, by_weight)

        usable = root.converged & self._has_events(mass)
        return OutcomeFit(root.coef, usable, derivatives, {"msm": root})
