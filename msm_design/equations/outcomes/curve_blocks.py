"""The blocks that read their estimates off the arms' risk curves."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from statsmodels.genmod.families import links

from ..arrays import Array
from ..families import elementwise
from ..sample import Sample
from ..solver.score_equations import Starts
from ..weights.weighting import Weighting
from .aalen_johansen import AalenJohansen
from .block import Derivatives, OutcomeFit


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
