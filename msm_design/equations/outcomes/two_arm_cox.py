"""The Cox model of two arms and nothing else, which is solved without going back to the rows.

Its score is that of a logistic regression of which arm each event fell in, with the log ratio of
the arms' risk sets as the offset. So the rows are summed once, and not at every step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.genmod import families

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.score_equations import Point, Starts
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit
from .cox import copies_of, tied_terms
from .glm import GlmEquations
from .risk_sets import RiskSets

_BINOMIAL = families.Binomial()
_ARMS = np.array([[0.0], [1.0]])


def step_between_arms(sample: Sample, matrix: ModelMatrix) -> float | None:
    """By how much the MSM's one column differs between the arms; None if it has more to it."""
    if sample.n_arms != 2 or matrix.width != 1:
        return None
    column = matrix.columns[..., 0, :]
    control, treated = (column[sample.arm == arm] for arm in (0, 1))
    if not (control.size and treated.size) or max(np.ptp(control), np.ptp(treated)) > 1e-12:
        return None
    return float(treated[0] - control[0])


class _WhichArm(GlmEquations):
    def first_guess(self) -> Array:
        return np.zeros((1, 1))

    def residual_size(self, point: Point) -> Array:
        """A single event time is fitted exactly."""
        return super().residual_size(point) + point.curvature.sum(axis=1)


@dataclass(frozen=True)
class _Slots:
    """Breslow's method has one term for each slot. Values are (B, 2, terms)."""

    def of_slots(self, values: Array) -> Array:
        return values

    def remaining(self, at_risk: Array, events: Array) -> Array:
        return at_risk

    def by_slot(self, values: Array) -> Array:
        return values

    def leaving(self, values: Array) -> Array | float:
        return 0.0

    @property
    def part(self) -> Array | float:
        """The share of its slot's events that each term stands for."""
        return 1.0


@dataclass(frozen=True)
class _Events(_Slots):
    """Efron's has one for each event. Data sets with fewer are filled up with empty ones."""

    cells: Array
    share: Array
    one_in: Array
    n_slots: int

    @classmethod
    def of(cls, tied: Array) -> _Events:
        size, n_slots = tied.shape
        numbers = tied.sum(axis=1, keepdims=True)
        is_real = np.arange(max(numbers.max(), 1)) < numbers
        slot, (share, one_in) = np.zeros(is_real.shape, np.intp), np.zeros((2, *is_real.shape))
        places, share[is_real], number = tied_terms(tied)
        slot[is_real], one_in[is_real] = places % n_slots, 1 / number
        cells = slot[:, None] + n_slots * np.arange(2 * size).reshape(size, 2, 1)
        return cls(cells, share[:, None], one_in, n_slots)

    def of_slots(self, values: Array) -> Array:
        return values.take(self.cells, mode="clip")

    def remaining(self, at_risk: Array, events: Array) -> Array:
        return np.maximum(self.of_slots(at_risk) - self.share * events, 0.0)

    def by_slot(self, values: Array) -> Array:
        sums = np.bincount(self.cells.ravel(), values.ravel(), 2 * len(values) * self.n_slots)
        return sums.reshape(len(values), 2, -1)

    def leaving(self, values: Array) -> Array:
        return self.by_slot(self.share * values)

    @property
    def part(self) -> Array:
        return self.one_in


class TwoArmCox:
    def __init__(self, sample: Sample, step: float, status: Array, ties: str) -> None:
        self._sample, self._step, self._status, self._ties = sample, step, status, ties
        self._pooled = RiskSets.of(sample.outcome, status > 0, sample.entry, sample.strata)
        self._sets = self._pooled.by_arm(sample.arm, 2)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        sets, weights, terms = self._sets, weighting.mass * weighting.values, _Slots()
        of_events = weights * self._status
        if self._ties == "efron":
            copies = copies_of(self._sample, weighting.mass) * (of_events > 0)
            terms = _Events.of(self._pooled.at_exit(copies).astype(np.intp))
        by_slot = sets.at_exit(of_events)
        events = terms.of_slots(by_slot)
        at_risk = terms.remaining(sets.occupied(weights), events)
        both = events.sum(axis=1)
        # A time at which only one arm is at risk says nothing.
        informs = (at_risk.min(axis=1) > 0) & (both > 0)
        control, treated = (np.where(informs, at_risk[:, arm], 1.0) for arm in (0, 1))
        mass = both * informs * terms.part
        in_treated = events[:, 1] / np.where(informs, both, np.inf)
        matrix = ModelMatrix(np.full((1, mass.shape[1]), self._step))
        equations = _WhichArm(matrix, mass, in_treated, np.log(treated / control), _BINOMIAL)
        root = solve(equations, starts.get("msm"))

        def derivatives(contrast: Array) -> Derivatives:
            share = root.point.fitted
            gain = terms.by_slot((_ARMS - share[:, None]) * (informs * terms.part)[:, None])
            cost = root.point.curvature[:, None] / np.stack([-control, treated], axis=1)
            by_weight = self._status * sets.own(gain + terms.leaving(cost))
            by_weight -= sets.span(terms.by_slot(cost))
            by_weight = by_weight * (self._step * root.contrast_adjoint(contrast))
            return Derivatives(weighting.values * by_weight, by_weight)

        usable = root.converged & (by_slot.sum(axis=2).min(axis=1) > 0)
        return OutcomeFit(root.coef, usable, derivatives, {"msm": root})
