"""Put a planned effect and baseline into the outcome model's predictions.

The MSM's other coefficients stay as the pilot has them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ....equations.arrays import Array, row_dot
from ....equations.families import (
    elementwise,
    is_canonical,
    is_link,
    is_possible_mean,
    mean_and_slope,
)
from ....equations.model_matrix import ModelMatrix
from ....equations.outcomes.arm_means import ArmMeans
from ....equations.outcomes.glm import GlmEquations
from ....equations.outcomes.kinds import GlmOutcome
from ....equations.solver.newton import solve
from ....equations.solver.score_equations import Point
from ....equations.stack import Solution
from ....fitting.fit import Fit
from ...truth import Truth
from ..expanded_rows import msm_columns
from .surface import Prediction

_ROUNDS = 50


class Calibrator(ABC):
    """`contrast`, (q,), is what the planned effect is of. `family` describes the outcome."""

    def __init__(self, fit: Fit, contrast: Array, family: Family) -> None:
        self._sample, self._contrast, self._family = fit.sample, contrast, family
        assert isinstance(fit.estimator.outcome, GlmOutcome)
        self._msm_family = fit.estimator.outcome.family
        self._link = self._msm_family.link

    @staticmethod
    def of(fit: Fit, contrast: Array, family: Family) -> Calibrator:
        kind = _ByRow if fit.sample.msm.arm_rows is None else _ByArm
        return kind(fit, contrast, family)

    @abstractmethod
    def targets(self, truth: Truth, solution: Solution, people: Array) -> list[Array]:
        """The MSM's mean under each arm, (B, 1) or (B, n). `people` is the estimand's mass."""

    @abstractmethod
    def means(
        self,
        predictions: list[Prediction],
        people: Array,
        targets: list[Array],
        times: Sequence[Any],
    ) -> list[Array]:
        """Each row's mean under each arm, such that the MSM of those means is `targets`."""


class _ByArm(Calibrator):
    """The MSM has one mean for each arm, so each arm's predictions get one shift."""

    @cached_property
    def _arm_means(self) -> ArmMeans:
        return ArmMeans(self._sample, self._msm_family)

    def targets(self, truth: Truth, solution: Solution, people: Array) -> list[Array]:
        means = self._arm_means.means(solution.weighting.untruncated)[0]
        rows = self._sample.msm.arm_rows
        if truth != Truth():
            assert rows is not None
            own = np.where(
                is_possible_mean(self._family, means), elementwise(self._link, means), np.nan
            )
            control = own[:, :1] if truth.baseline is None else self._link(np.array(truth.baseline))
            # An arm without events in a resample says nothing of its effect.
            predictors = control + np.nan_to_num(own - own[:, :1], posinf=0, neginf=0)
            if truth.effect is not None:
                gap = truth.effect - predictors @ np.linalg.solve(rows.T, self._contrast)
                predictors += np.outer(gap, rows @ self._contrast) / np.square(self._contrast).sum()
                # That moves the controls too, unless they are the coding's reference.
                predictors += control - predictors[:, :1]
            means = elementwise(self._link.inverse, predictors)
        return list(means.T[:, :, None])

    def means(
        self,
        predictions: list[Prediction],
        people: Array,
        targets: list[Array],
        times: Sequence[Any],
    ) -> list[Array]:
        return [
            prediction.calibrated(people, time, target[:, 0])
            for prediction, time, target in zip(predictions, times, targets, strict=True)
        ]


class _ByRow(Calibrator):
    """The MSM has covariates, so the predictions move along each of its columns."""

    def __init__(self, fit: Fit, contrast: Array, family: Family) -> None:
        super().__init__(fit, contrast, family)
        # The MSM's rows under one arm after another.
        self._matrix = ModelMatrix(np.hstack(msm_columns(fit)))

    def targets(self, truth: Truth, solution: Solution, people: Array) -> list[Array]:
        sample = self._sample
        coef = np.where(solution.usable[:, None], solution.outcome.coef, np.nan)
        if truth.effect is not None:
            gap = truth.effect - solution.params @ self._contrast
            step = np.linalg.solve(sample.msm.transform, self._contrast)
            coef = coef + np.outer(gap, step) / np.square(self._contrast).sum()
        predictors = np.split(self._matrix.predict(coef), sample.n_arms, axis=1)
        shift: Array | float = 0.0
        if truth.baseline is not None:
            weights = people if sample.offset is None else people * np.exp(sample.offset)
            shift = self._shift_to(truth.baseline, predictors[0], weights)
        return [mean_and_slope(self._link, predictor + shift)[0] for predictor in predictors]

    def _shift_to(self, baseline: float, predictor: Array, weights: Array) -> Array:
        """Newton's method on the link of the mean, which is nearly linear in the shift."""
        shares, shift = weights / weights.sum(axis=1, keepdims=True), np.zeros((len(weights), 1))
        for _ in range(_ROUNDS):
            mean, slope = (
                row_dot(shares, part) for part in mean_and_slope(self._link, predictor + shift)
            )
            step = (self._link(np.array(baseline)) - self._link(mean)) / (
                self._link.deriv(mean) * slope
            )
            shift += step[:, None]
            if not (np.abs(step) > 1e-10).any():
                break
        return shift

    def means(
        self,
        predictions: list[Prediction],
        people: Array,
        targets: list[Array],
        times: Sequence[Any],
    ) -> list[Array]:
        target, offset = np.hstack(targets), np.hstack([each.predictor for each in predictions])
        mass = np.tile(people, len(targets))
        if not is_canonical(self._msm_family):
            gain = elementwise(self._link.deriv, target) * elementwise(
                self._msm_family.variance, target
            )
            mass = mass / np.abs(gain)
        if times[0] is not None:
            time = np.hstack([np.broadcast_to(time, people.shape) for time in times])
            target, offset = target * time, offset + np.log(time)
        # Poisson's equations are those of any log link in which residuals count alike.
        family = families.Poisson() if is_link(self._family.link, links.Log) else self._family
        equations = _Shift(self._matrix, mass, target, offset, family)
        root = solve(equations, None)
        means = np.where(root.converged[:, None], root.point.fitted, np.nan)
        return np.split(means, len(targets), axis=1)


class _Shift(GlmEquations):
    """The offset holds the predictions, which are close to the targets already."""

    def residual_size(self, point: Point) -> Array:
        """They may fit exactly, so convergence is judged by the targets' own size."""
        return super().residual_size(point) + 1e-3 * row_dot(self.mass, np.abs(self.outcome))
