"""Each arm's weighted risk over time, and the exact derivative of any sum of its steps.

At an event time, let Y be the weight at risk, l1 and l the shares of it that have the event and any
event, and S the product of 1 - l over earlier times. The risk steps up by S l1. A risk, or a time
lost, is the sum of u S l1 for some u. With R that sum over later times alone, a = u S / Y and
b = R / ((1 - l) Y), its derivative by a row's weight is

    a if the row has the event, less b if it has any, less the sum of a l1 - b l while at risk.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from statsmodels.genmod.families import links

from ..arrays import Array, indicators
from ..families import elementwise
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.score_equations import Starts
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit
from .risk_sets import RiskSets, time_tolerance

# What is left of a risk set below this share is rounding error.
_NO_ONE = 1e-10


class AalenJohansen:
    """Prepared for one set of rows, and for times up to `horizon`."""

    def __init__(self, sample: Sample, horizon: float) -> None:
        assert sample.status is not None
        self._sample, self.tolerance = sample, time_tolerance(np.atleast_2d(sample.outcome)[0])
        in_time = sample.outcome <= horizon + self.tolerance
        self.event = sample.status * in_time
        self.rival = None if sample.competing is None else sample.competing * in_time
        any_event = self.event if self.rival is None else self.event + self.rival
        sets = RiskSets.of(sample.outcome, any_event > 0, sample.entry)
        self.risk_sets = sets.by_arm(sample.arm, sample.n_arms)
        # Ready to multiply values by slot, (B, K, J).
        self.times = sets.times[..., None, :]

    def rows_at(self, time: float) -> ModelMatrix:
        """For each arm, the rows that are still followed at `time`, or yet to enter."""
        sample = self._sample
        lasts = sample.outcome >= time - self.tolerance
        return ModelMatrix(indicators(sample.arm, sample.n_arms) * lasts[..., None, :])

    def fit(self, weighting: Weighting) -> Curves:
        sets, weights = self.risk_sets, weighting.mass * weighting.values
        events = any_events = sets.at_exit(weights * self.event)
        if self.rival is not None:
            any_events = events + sets.at_exit(weights * self.rival)
        per_weight = (any_events > 0) / np.maximum(sets.totals(weights), any_events)
        return Curves(self, weighting, per_weight, events * per_weight, any_events * per_weight)


@dataclass(frozen=True)
class Curves:
    """The arrays are by data set, arm and slot, (B, K, J)."""

    estimator: AalenJohansen
    weighting: Weighting
    # One over the weight at risk, where there is an event.
    per_weight: Array
    hazard: Array
    any_hazard: Array

    @cached_property
    def _staying(self) -> Array:
        return np.where(self.any_hazard < 1 - _NO_ONE, 1 - self.any_hazard, 0.0)

    @cached_property
    def event_free(self) -> Array:
        """The share with no event of any kind, after each slot."""
        return np.cumprod(self._staying, axis=-1)

    @cached_property
    def _before(self) -> Array:
        return np.concatenate([self.event_free[..., :1], self.event_free[..., :-1]], axis=-1)

    @cached_property
    def steps(self) -> Array:
        return self._before * self.hazard

    def derivatives(self, multipliers: Array) -> Derivatives:
        """Those of the sum of `multipliers` times `steps`, over arms and slots."""
        estimator, sets = self.estimator, self.estimator.risk_sets
        gain, loss = multipliers * self._before, np.zeros(multipliers.shape)
        np.cumsum((gain * self.hazard)[..., :0:-1], axis=-1, out=loss[..., :-1][..., ::-1])
        gain *= self.per_weight
        loss *= self.per_weight
        loss /= np.maximum(self._staying, _NO_ONE)
        by_weight = sets.span(loss * self.any_hazard - gain * self.hazard)
        gain -= loss
        by_weight += estimator.event * sets.own(gain)
        if estimator.rival is not None:
            by_weight -= estimator.rival * sets.own(loss)
        return Derivatives(self.weighting.values * by_weight, by_weight)


class CurveSummary(Protocol):
    """One number for each arm: `without_events`, plus `worth` at each step of its risk."""

    @property
    def horizon(self) -> float: ...

    @property
    def link(self) -> links.Link: ...

    @property
    def without_events(self) -> float: ...

    def worth(self, times: Array) -> Array: ...


class AtHorizon:
    """The coefficients are the links of the arms' summaries."""

    def __init__(self, sample: Sample, summary: CurveSummary) -> None:
        self._summary, self._curves = summary, AalenJohansen(sample, summary.horizon)
        self._worth = summary.worth(np.minimum(self._curves.times, summary.horizon))
        self._followed = self._curves.rows_at(summary.horizon)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        curves, link = self._curves.fit(weighting), self._summary.link
        values = self._summary.without_events + (self._worth * curves.steps).sum(axis=-1)

        def derivatives(contrast: Array) -> Derivatives:
            adjoint = contrast * elementwise(link.deriv, values)
            return curves.derivatives(adjoint[..., None] * self._worth)

        is_known = self._followed.score(weighting.mass * weighting.values) > 0
        is_known |= curves.event_free[..., -1] == 0
        usable = np.asarray((is_known & curves.steps.any(axis=-1)).all(axis=1))
        return OutcomeFit(elementwise(link, values), usable, derivatives)


class AtTimes:
    """The coefficients are each arm's risks at m times, (B, K m). A curve ends flat."""

    def __init__(self, sample: Sample, times: Array) -> None:
        self.curves = AalenJohansen(sample, times.max())
        self._slots = np.searchsorted(
            self.curves.times[0, 1:], times + self.curves.tolerance, "right"
        )

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        curves = self.curves.fit(weighting)
        risks = np.cumsum(curves.steps, axis=-1)[..., self._slots]

        def derivatives(contrast: Array) -> Derivatives:
            at_slot = np.zeros((len(contrast), *curves.steps.shape[1:]))
            by_arm = contrast.reshape(len(contrast), *risks.shape[1:])
            np.add.at(at_slot.T, self._slots, by_arm.T)
            return curves.derivatives(np.cumsum(at_slot[..., ::-1], axis=-1)[..., ::-1])

        return OutcomeFit(risks.reshape(len(risks), -1), np.ones(len(risks), bool), derivatives)
