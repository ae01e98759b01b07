"""What the MSM says would happen if everyone were never treated (arm 0), or always (arm 1).

Each person gets every period, with their own baseline values. The mean over people, R, has the
influence (R_i - R) / n, plus that of the coefficients along the gradient of R.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data.history.histories import Fate
from ...data.history.history_terms import reached
from ...data.longitudinal.reading import OFFSET
from ...data.predictor import Predictor
from ...equations.arrays import Array, quietly
from ...equations.families import mean_and_slope, mean_range
from ...equations.people import People
from ...spec.longitudinal import Timing
from ...support.parallel import Workers, run_tasks
from ...support.spelling import refusal
from ...support.student import quantile
from ..curves import ArmCurve
from ..effects import risk_limits
from ..estimate import ArmEstimate, Estimate
from ..jackknife import jackknife_influence
from .fit import LongFit

_ROWS_A_PART = 1 << 16


@dataclass(frozen=True)
class Regimes:
    """For an event, the risk by the end of each period; otherwise the mean in the last one.

    Attributes
    ----------
    means, errors, at_risk : (2, periods)
        `at_risk` counts the MSM's rows of the people who have kept to the regime so far.
    completers : (2,)
        Those of them who reach the end without an event.
    last : ArmEstimate
        In the last period.
    """

    periods: pd.Index
    means: Array
    errors: Array
    at_risk: Array
    completers: Array
    last: ArmEstimate

    def limits(self, alpha: float, freedom: float) -> list[Array]:
        return risk_limits(self.means, self.errors * quantile(1 - alpha / 2, freedom))

    def table(self, places: Array, alpha: float, freedom: float) -> pd.DataFrame:
        """A row for each arm, and each of the periods at these `places`."""
        lower, upper = self.limits(alpha, freedom)
        values = {"risk": self.means, "se": self.errors, "lower": lower, "upper": upper}
        return pd.DataFrame(
            {"arm": np.repeat([0, 1], len(places)), "time": self.periods[np.tile(places, 2)]}
            | {name: both[:, places].ravel() for name, both in values.items()}
            | {"at_risk": self.at_risk[:, places].ravel()}
        )

    def curves(self, labels: list[str], alpha: float, freedom: float) -> list[ArmCurve]:
        """For a figure, whose axis counts the periods that have passed."""
        n_periods = len(self.periods)
        # The last step gets a little width, or its band would not be seen.
        steps = np.append(np.arange(n_periods + 1), n_periods + min(0.05 * n_periods, 0.9))
        values = [self.means, *self.limits(alpha, freedom)]
        risk, lower, upper = np.dstack([np.zeros((3, 2)), values, np.array(values)[..., -1]])

        def counter(arm: int) -> Any:
            counts = np.append(self.at_risk[arm], self.completers[arm])
            return lambda times: counts[times.astype(int)]

        return [
            ArmCurve(label, steps, risk[arm], lower[arm], upper[arm], counter(arm))
            for arm, label in enumerate(labels)
        ]


class _Standardizer:
    """People with the same baseline values share a *profile*, which is worked out once."""

    def __init__(self, fit: LongFit, predictor: Predictor) -> None:
        histories = fit.histories
        if histories.obstacle:
            raise refusal(histories.obstacle)
        if predictor.pooled_terms:
            raise ValueError(
                f"The terms {predictor.pooled_terms} depend on the other rows, so they would "
                "change their meaning under another treatment. Use center(x) or scale(x), or add "
                "a column."
            )
        self._fit, self._predictor = fit, predictor
        self._is_event = histories.protocol.timing is Timing.EVENT
        self.n_periods = int(histories.people.period[histories.in_msm].max()) + 1
        self.shown = slice(0 if self._is_event else self.n_periods - 1, self.n_periods)
        codes = [pd.factorize(values)[0] for values in histories.of_people.values()]
        _, self._examples, profile, self.counts = np.unique(
            np.column_stack([np.zeros(histories.people.size, dtype=int), *codes]),
            axis=0,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.profile = profile.ravel()

    def parts(self) -> Iterator[tuple[int, slice, Array, Array]]:
        """An arm, some profiles, their rows of the MSM, (periods, m, q), and their offsets."""
        size = max(1, _ROWS_A_PART // self.n_periods)
        for arm in (0, 1):
            for start in range(0, len(self.counts), size):
                profiles = slice(start, start + size)
                yield arm, profiles, *self._rows(arm, self._examples[profiles])

    def _rows(self, arm: int, chosen: Array) -> tuple[Array, Array]:
        histories, sources = self._fit.histories, self._fit.inputs.sources
        encoder, recall = self._predictor.encoder, self._predictor.recall
        assert recall is not None
        people = People((len(chosen),) * self.n_periods)
        columns = {n: v.values[people.to_rows(chosen)] for n, v in histories.of_people.items()}
        columns |= {name: v.values[people.period] for name, v in histories.of_periods.items()}
        for name in filter(None, [self._fit.inputs.treatment, sources.get("assigned")]):
            columns[name] = np.full(len(people.period), float(arm))
        unknown = {name: term for name, term in recall.terms.items() if name not in columns}
        columns = recall.completed(columns, people, reached(encoder.columns, unknown))
        rows = slice(self.shown.start * len(chosen), None)
        offset = columns.get(OFFSET, np.zeros(len(people.period)))[rows]
        try:
            matrix = encoder.matrix({n: columns[n][rows] for n in encoder.columns}, len(offset))
        except ValueError as error:
            raise ValueError(
                f"The MSM has no value for people who are {('never', 'always')[arm]} treated, a "
                f"history that its rows do not reach. {error}"
            ) from None
        shape = -1, len(chosen)
        return matrix.values.reshape(*shape, len(matrix.names)), np.reshape(offset, shape)

    def means(self, predictor: Array) -> tuple[Array, Array]:
        """Each row's mean and slope; for an event, the risk so far and -log(1 - hazard)'s slope."""
        family: Any = self._fit.estimator.outcome.family
        mean, slope = mean_and_slope(family.link, predictor)
        low, high = mean_range(family)
        if not ((mean >= low) & (mean <= high)).all():
            raise ValueError(
                "If everyone were always or never treated, the MSM would give some people a mean "
                "or a risk out of range. Use the family's default link."
            )
        if not self._is_event:
            return mean, slope
        return 1 - np.cumprod(1 - mean, axis=0), slope / np.maximum(1 - mean, 1e-300)

    def with_gradient(self, params: Array) -> tuple[Array, Array]:
        """Each profile's means, (2, periods, profiles), and their mean's gradient."""
        n_shown = self.n_periods - self.shown.start
        means = np.empty((2, n_shown, len(self.counts)))
        gradient = np.zeros((2, n_shown, len(params)))
        for arm, profiles, matrix, offset in self.parts():
            own, slope = self.means(matrix @ params + offset)
            change = slope[..., None] * matrix
            if self._is_event:
                change = (1 - own)[..., None] * np.cumsum(change, axis=0)
            means[arm, :, profiles] = own
            gradient[arm] += self.counts[profiles] @ change / self.counts.sum()
        return means, gradient

    def without_each(self, estimates: Array, progress: bool | None) -> Array:
        """The others' mean, (2, periods, people), under the coefficients found without a person."""
        totals = np.zeros((2, self.n_periods - self.shown.start, len(estimates)))
        for arm, profiles, matrix, offset in self.parts():
            task = partial(self._total_without, estimates, profiles, matrix, offset)
            # Each task is one product, which would not repay sending the matrix to workers.
            found = run_tasks(
                task, [1] * len(estimates), unit="people", n_jobs=1, progress=progress
            )
            totals[arm] += np.transpose(found)
        return totals / (len(estimates) - 1)

    def _total_without(
        self, estimates: Array, profiles: slice, matrix: Array, offset: Array, person: int
    ) -> Array:
        is_own = np.arange(len(self.counts))[profiles] == self.profile[person]
        return self.means(matrix @ estimates[person] + offset)[0] @ (self.counts[profiles] - is_own)


@quietly
def regimes_of(fit: LongFit, estimate: Estimate, predictor: Predictor, workers: Workers) -> Regimes:
    standardizer, histories = _Standardizer(fit, predictor), fit.histories
    by_profile, gradient = standardizer.with_gradient(estimate.params)
    n_people = histories.people.size
    means = by_profile @ standardizer.counts / n_people
    if estimate.refits is not None:
        others = standardizer.without_each(estimate.refits, workers.progress)
        influence = jackknife_influence(others)
    else:
        influence = gradient @ np.asarray(estimate.influence).T
        influence += (by_profile - means[..., None])[..., standardizer.profile] / n_people
    period, shown = histories.people.period, standardizer.shown
    kept_to = [histories.so_far(np.logical_and, arm) & histories.in_msm for arm in (0, 1)]
    ends_well = (period == shown.stop - 1) & (histories.fate == Fate.GOES_ON)
    return Regimes(
        histories.periods[shown],
        means,
        np.linalg.norm(influence, axis=2),
        np.array([np.bincount(period[rows], minlength=shown.stop)[shown] for rows in kept_to]),
        np.count_nonzero(kept_to & ends_well, axis=1),
        ArmEstimate(means[:, -1], influence[:, -1] @ influence[:, -1].T),
    )
