"""Each pilot row's hazard of the event, and of any competing one, under each arm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....equations.arrays import Array, quietly
from ....equations.basis import orthonormalize
from ....equations.model_matrix import CounterfactualMatrix, ModelMatrix
from ....equations.outcomes.cox import Efron, copies_of
from ....equations.outcomes.risk_sets import RiskSets
from ....equations.sample import Sample
from ....equations.solver.newton import solve
from ....equations.solver.root import Root
from ....equations.solver.score_equations import Start
from ....fitting.fit import Fit
from ..outcome_terms import LEAST_FOR_SLOPES, arm_slopes, widened

# The baseline hazard is estimated while this many rows are left, or a tenth of a small pilot.
_LEAST_AT_RISK = 20
# Keeps slopes finite and small when events are few.
_PENALTY = 1.0
# Events at time 0 happen within this share of the pilot's length.
_AT_ONCE = 1e-9


@dataclass(frozen=True)
class CumulativeHazard:
    """Straight lines through `values`, (B, J), at `knots`; past the last, the `slope`, (B,)."""

    knots: Array
    values: Array
    slope: Array

    @classmethod
    def constant(cls, rate: float) -> CumulativeHazard:
        return cls(np.array([0.0, 1.0]), np.array([[0.0, rate]]), np.array([rate]))

    def at(self, times: Array) -> Array:
        """(B, m)."""
        place = np.interp(times, self.knots, np.arange(len(self.knots)))
        below = np.minimum(place.astype(int), len(self.knots) - 2)
        low, high = self.values[:, below], self.values[:, below + 1]
        beyond = np.maximum(times - self.knots[-1], 0)
        return low + (place - below) * (high - low) + self.slope[:, None] * beyond

    def reaches(self, levels: Array) -> Array:
        """When the first data set's hazard reaches each level; infinite if never."""
        values = self.values[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            late = self.knots[-1] + (levels - values[-1]) / self.slope[0]
        return np.where(levels > values[-1], late, np.interp(levels, values, self.knots))


class Cause(NamedTuple):
    """A row's cumulative hazard is `baseline` times the exponential of its predictor."""

    baseline: CumulativeHazard
    # For each arm, (B, n).
    predictors: list[Array]


class Hazards(NamedTuple):
    event: Cause
    rival: Cause | None
    usable: Array


class ConstantHazard:
    """Of an event that no covariate affects. A plan's baseline sets its size."""

    reach = np.inf

    def fit(self, mass: Array) -> Hazards:
        flat = np.zeros(mass.shape)
        cause = Cause(CumulativeHazard.constant(1.0), [flat, flat])
        return Hazards(cause, None, np.ones(len(mass), dtype=bool))


class FittedHazards:
    """An unweighted Cox model for each cause, fitted again in every resample.

    Past `reach`, a baseline hazard is extrapolated.
    """

    def __init__(self, fit: Fit) -> None:
        sample, weighting = fit.sample, fit.solution.weighting
        assert sample.status is not None
        used = weighting.mass[0] > 0
        times = np.sort(sample.outcome[used])
        with_event = sample.outcome[used & (sample.status > 0)]
        last = times[-max(min(_LEAST_AT_RISK, len(times) // 10), 1)]
        self.reach = float(max(last, np.median(with_event))) or float(times[-1])
        scores = weighting.untrimmed.probabilities()
        self._causes = [
            _CauseModel(sample, status, self.reach, weighting.mass, scores)
            for status in (sample.status, sample.competing)
            if status is not None and status[used].any()
        ]

    def fit(self, mass: Array) -> Hazards:
        causes, converged = zip(*(model.fit(mass) for model in self._causes), strict=True)
        return Hazards(causes[0], causes[1] if causes[1:] else None, np.all(converged, axis=0))


class _CauseModel:
    def __init__(
        self, sample: Sample, status: Array, reach: float, mass: Array, scores: list[Array]
    ) -> None:
        self._sample, self._status, self._reach = sample, status, reach
        self._sets = RiskSets.of(sample.outcome, status > 0)
        matrix = sample.outcome_matrix()
        root = self._fit_pilot(matrix, mass)
        events = np.bincount(sample.arm, status * (mass[0] > 0))
        if sample.outcome_model is None and events.min() >= LEAST_FOR_SLOPES:
            slopes = arm_slopes(scores, self._matrix.predict_under(root.coef)[0])
            self._fit_pilot(widened(matrix, sample.arm, slopes), mass)

    def _fit_pilot(self, matrix: CounterfactualMatrix, mass: Array) -> Root:
        self._matrix = _standardized(matrix)
        self._start: Start | None = None
        root = self._solve(mass)
        # Resamples then need scores alone, which cost a fraction of the information.
        self._start = Start(root.coef, np.linalg.inv(root.information[0]))
        return root

    @quietly
    def _solve(self, mass: Array) -> Root:
        parts = self._matrix.factual, mass, self._status, self._sets, _PENALTY
        return solve(Efron(*parts, copies_of(self._sample, mass)), self._start)

    def fit(self, mass: Array) -> tuple[Cause, Array]:
        root, reach = self._solve(mass), self._reach
        assert isinstance(root.equations, Efron)
        times = self._sets.times[self._sets.times <= reach]
        knots = np.append(0.0, np.maximum(times[1:], _AT_ONCE * reach))
        values = np.cumsum(
            root.equations.baseline_hazard(root.point.fitted)[:, : len(times)], axis=1
        )
        if knots[-1] < reach:
            knots, values = np.append(knots, reach), np.hstack([values, values[:, -1:]])
        halfway = CumulativeHazard(knots, values, np.zeros(len(mass))).at(np.array([reach / 2]))
        baseline = CumulativeHazard(knots, values, (values[:, -1] - halfway[:, 0]) / (reach / 2))
        return Cause(baseline, self._matrix.predict_under(root.coef)), root.converged


def _standardized(matrix: CounterfactualMatrix) -> CounterfactualMatrix:
    """Uncorrelated columns of unit variance, without the constant, which the baseline absorbs."""
    columns = matrix.factual.part(slice(None))
    basis = orthonormalize(np.column_stack([np.ones(columns.shape[1]), columns.T]))
    loadings = matrix.loadings @ basis.transform[1:, 1:]
    return CounterfactualMatrix(
        ModelMatrix(basis.orthonormal.columns[1:]), matrix.changes, loadings
    )
