"""The weight of a history: the product, along time, of every step's factor.

A factor in row j multiplies the weights of the person's rows from j on. So the derivative of an
estimate by its logarithm is one sum from row j to the person's last, whatever the step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..people import People
from ..sample import Sample
from ..solver.root import Root
from ..solver.score_equations import Start, Starts
from ..steps import Step
from ..units import Clusters
from .factor import FittedTreatment, TreatmentFactor, WeightOptions
from .probability import ProbabilityFit, ProbabilityModel

_OVERFLOWING = 1e100


class ShareModel:
    """Stands in for a `ProbabilityModel`. A *group* is the rows of one cell with one response."""

    def __init__(self, cells: Array, response: Array) -> None:
        found, codes = np.unique(2 * cells + response, return_inverse=True)
        self.groups, self.cells = Clusters(codes), Clusters(found // 2)

    def fit(self, mass: Array, start: Start | None) -> ShareFit:
        in_group = self.groups.totals(mass)
        in_cell = self.cells.to_rows(self.cells.totals(in_group))
        # A group that a resample lacks holds no one who counts, so any finite value will do.
        is_held = in_group > 0
        return ShareFit(self, np.where(is_held, in_group, 1.0), np.where(is_held, in_cell, 1.0))


@dataclass(frozen=True)
class ShareFit:
    """The mass of each group, and of its cell, (B, groups)."""

    model: ShareModel
    in_group: Array
    in_cell: Array

    @property
    def inverse(self) -> Array:
        """One over the share of each row's own response."""
        return self.model.groups.to_rows(self.in_cell / self.in_group)

    def influence(self, sensitivity: Array) -> Array:
        """Each row's influence, by these shares, on the sum of `sensitivity` log(1 / share)."""
        groups, cells = self.model.groups, self.model.cells
        of_group = groups.totals(sensitivity)
        of_cell = cells.to_rows(cells.totals(of_group))
        return groups.to_rows(of_cell / self.in_cell - of_group / self.in_group)


class _Selection:
    """Moves values between all rows and some of them."""

    def __init__(self, is_chosen: Array) -> None:
        self._chosen = None if is_chosen.all() else np.flatnonzero(is_chosen)
        self._places = np.where(is_chosen, np.cumsum(is_chosen), 0)

    def take(self, values: Array) -> Array:
        return values if self._chosen is None else values.take(self._chosen, axis=1)

    def spread(self, values: Array, fill: float) -> Array:
        """By look-up, which is several times faster than assigning to scattered places."""
        if self._chosen is None:
            return values
        return np.hstack([np.full((len(values), 1), fill), values]).take(self._places, axis=1)


@dataclass(frozen=True)
class _Block:
    """A step's solved equations, as seen from all the rows."""

    fit: ProbabilityFit
    rows: _Selection

    @property
    def root(self) -> Root:
        return self.fit.root

    def coef_influence(self, gradient: Array) -> Array:
        return self.rows.spread(self.fit.coef_influence(gradient), 0.0)


@dataclass(frozen=True)
class FittedStep:
    step: Step
    rows: _Selection
    model: ProbabilityFit
    numerator: ProbabilityFit | ShareFit | None

    def factor(self) -> Array:
        """(B, n), with 1 in the rows of other steps."""
        values = self.model.inverse
        return self.rows.spread(values / self.numerator.inverse if self.numerator else values, 1.0)

    def influence(self, by_log_factor: Array) -> Array:
        own = self.rows.take(by_log_factor)
        influence = self.model.influence(own)
        if self.numerator:
            influence -= self.numerator.influence(own)
        return self.rows.spread(influence, 0.0)


class _StepModels:
    def __init__(self, step: Step) -> None:
        self._step, self._rows = step, _Selection(step.rows)
        self._model = ProbabilityModel(step.matrix, step.response)
        self._numerator: ProbabilityModel | ShareModel | None = None
        if isinstance(step.numerator, ModelMatrix):
            self._numerator = ProbabilityModel(step.numerator, step.response)
        elif step.numerator is not None:
            self._numerator = ShareModel(step.numerator, step.response)

    def fit(self, mass: Array, starts: Starts) -> FittedStep:
        step, own = self._step, self._rows.take(mass)
        model = self._model.fit(own, starts.get(step.name))
        start = starts.get(step.numerator_name)
        numerator = self._numerator.fit(own, start) if self._numerator else None
        return FittedStep(step, self._rows, model, numerator)


class FittedHistory(FittedTreatment):
    """`running`, (B, n), is the product so far in every row; `values` is 0 outside the MSM."""

    def __init__(self, people: People, steps: list[FittedStep], in_msm: Array, mass: Array) -> None:
        self._people, self.steps = people, steps
        self.models = {
            name: _Block(fit, fitted.rows)
            for fitted in steps
            for name, fit in (
                (fitted.step.name, fitted.model),
                (fitted.step.numerator_name, fitted.numerator),
            )
            if isinstance(fit, ProbabilityFit)
        }
        factors = np.ones(mass.shape)
        for fitted in steps:
            own = fitted.factor()
            factors *= people.previous(own, 1.0) if fitted.step.is_delayed else own
        self.running = people.accumulate(np.multiply, factors)
        # A resample's models may rule out the history of someone whom it did not draw.
        if not self.running.max() < _OVERFLOWING:
            self.running = np.where(mass > 0, self.running, 0.0)
        self.values = self.running if in_msm.all() else self.running * in_msm

    @property
    def propensity(self) -> ProbabilityFit:
        return self.steps[0].model

    def exists(self, counts: Array) -> Array:
        return ~self.propensity.separated(self.steps[0].rows.take(counts))

    def carried(self) -> Array:
        """The weight that each row inherits from the person's earlier ones."""
        delayed = [fitted.factor() for fitted in self.steps if fitted.step.is_delayed]
        return self._people.previous(reduce(np.multiply, delayed, self.running), 1.0)

    def pull_back(self, sensitivity: Array) -> Array:
        from_here = self._people.sum_to_end(sensitivity * self.values)
        influence = np.zeros(from_here.shape)
        for fitted in self.steps:
            is_delayed = fitted.step.is_delayed
            influence += fitted.influence(
                self._people.following(from_here) if is_delayed else from_here
            )
        return influence


class HistoryFactor(TreatmentFactor):
    """For a sample of `People`, whose first step is the propensity model."""

    def __init__(self, sample: Sample, options: WeightOptions) -> None:
        super().__init__(sample, options)
        self._steps = [_StepModels(step) for step in sample.steps]

    def fit(self, mass: Array, starts: Starts) -> FittedHistory:
        people, in_msm = self._sample.units, self._sample.observed
        assert isinstance(people, People) and in_msm is not None
        return FittedHistory(people, [step.fit(mass, starts) for step in self._steps], in_msm, mass)
