"""The arms' weighted risk curves, with errors that follow the fit's kind of covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..equations.arrays import Array, parts_of
from ..equations.outcomes.kinds import RiskCurves
from ..equations.sample import Msm
from ..equations.stack import Stack
from ..support.notes import Note
from ..support.parallel import Workers, one_wait, single_threaded
from ..support.spelling import refusal
from ..support.student import quantile
from .at_risk import FEW_AT_RISK, ArmFollowUp, gap_notes
from .effects import risk_limits
from .estimate import Estimate, find_estimate
from .fit import Fit

MOST_TIMES = 500
_RISKS_AT_ONCE = 500
_ROUNDING = 1e-12


def checked_times(times: Any) -> Array:
    values = np.asarray(times)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size:
        raise TypeError(f"times must be a number or a list of numbers, not {times!r:.60}.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise refusal(f"``times`` must be finite and at least 0, not {times!r:.60}.")
    return np.unique(values.astype(float))


def event_times(fit: Fit, until: float = np.inf) -> Array:
    """0 and the distinct event times of the rows analysed, thinned evenly."""
    sample, weighting = fit.sample, fit.solution.weighting
    assert sample.status is not None
    times = sample.outcome[(sample.status * weighting.mass * weighting.values)[0] > 0]
    times = np.unique(np.append(times[times <= until], 0.0))
    return times[np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).round().astype(int))]


@dataclass(frozen=True)
class ArmCurve:
    """A risk that holds from each of `times` until the next. `at_risk` counts at any times."""

    label: str
    times: Array
    risk: Array
    lower: Array
    upper: Array
    at_risk: Callable[[Array], Array]


@dataclass(frozen=True)
class FittedCurves:
    """Limits are at the level 1 - `alpha`, from t with that `freedom` or else the estimate's."""

    fit: Fit
    cov_type: str
    workers: Workers
    freedom: float | None = None
    alpha: float = 0.05

    @cached_property
    def _arms(self) -> list[ArmFollowUp]:
        return ArmFollowUp.of(self.fit.inputs, self.fit.solution.weighting)

    @property
    def start(self) -> float:
        return min(arm.start for arm in self._arms)

    @property
    def last(self) -> float:
        return max(float(arm.exits[-1]) for arm in self._arms)

    @property
    def well_followed(self) -> float:
        """The last time at which every arm has enough at risk; the very last, if none has."""
        times = np.unique(self.fit.inputs.outcome)
        is_enough = np.all([arm.at_risk(times) >= FEW_AT_RISK for arm in self._arms], axis=0)
        return float(times[is_enough].max(initial=0.0)) or self.last

    def notes(self, until: float) -> list[Note]:
        return gap_notes(self._arms, until)

    def _estimate(self, times: Array) -> Estimate:
        """Of each arm's risks in turn."""
        sample = self.fit.sample
        sample = replace(sample, exog=None, msm=Msm(np.eye(sample.n_arms * len(times)), None))
        # A numerator P(T | v) would leave v unbalanced. P(T) cancels, but steers any truncation.
        if sample.numerator and sample.numerator.width > 1:
            sample = replace(sample, numerator=None)
        stack = Stack(sample, replace(self.fit.estimator, outcome=RiskCurves(tuple(times))))
        return find_estimate(stack, stack.solve(), self.cov_type, self.workers, is_pointwise=True)

    def table(self, times: Array) -> pd.DataFrame:
        """A row for each arm and time."""
        arms, size = self._arms, _RISKS_AT_ONCE // len(self._arms)
        parts = parts_of(times, size)
        with single_threaded(), one_wait():
            by_part = [self._estimate(part) for part in parts]
        freedom = self.freedom or by_part[0].freedom
        risks = np.hstack([part.params.reshape(len(arms), -1) for part in by_part])
        variances = np.hstack([np.diag(part.covariance).reshape(len(arms), -1) for part in by_part])
        risks = np.where(risks > 1 - _ROUNDING, 1.0, risks)
        found = risks, np.sqrt(variances) * (risks < 1)
        is_known = np.array([times <= arm.known_until for arm in arms])
        is_known &= (times == 0) | (times >= self.start - arms[0].tolerance)
        risk, error = (np.where(is_known, values, np.nan).ravel() for values in found)
        lower, upper = risk_limits(risk, error * quantile(1 - self.alpha / 2, freedom))
        return pd.DataFrame(
            {
                "arm": np.repeat(np.arange(len(arms)), len(times)),
                "time": np.tile(times, len(arms)),
                "risk": risk,
                "se": error,
                "lower": lower,
                "upper": upper,
                "at_risk": np.concatenate([arm.at_risk(times) for arm in arms]),
            }
        )

    def by_arm(self, until: float, labels: Sequence[str] | None = None) -> list[ArmCurve]:
        """For a figure: from the first entry to `until`, or to an arm's last time before that."""
        lasts = [min(arm.exits[-1], until) for arm in self._arms]
        times = np.union1d(event_times(self.fit, until), [self.start, *lasts])
        table, curves = self.table(times[times >= self.start]), []
        for code, (arm, last) in enumerate(zip(self._arms, lasts, strict=True)):
            own = table[(table["arm"] == code) & (table["time"] <= last)]
            steps, risk, lower, upper = own[["time", "risk", "lower", "upper"]].to_numpy().T
            label = labels[code] if labels else arm.name
            curves.append(ArmCurve(label, steps, risk, lower, upper, arm.at_risk))
        return curves
