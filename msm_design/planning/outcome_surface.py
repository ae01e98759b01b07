"""The outcome's mean and variance for every pilot row under either arm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.families import is_binary, is_count, is_link, mean_and_slope, outcome_family
from ..equations.glm import GlmEquations
from ..equations.matrices import Array, row_dot
from ..equations.newton import Root, Start, solve
from ..equations.stack import quietly
from ..equations.study import Study


class Surface(NamedTuple):
    """For each arm: linear predictors without any offset, (B, n), and a dispersion, (B, 1)."""

    predictors: list[Array]
    dispersions: list[Array]
    usable: Array


def distribution(study: Study, family: Family) -> Family:
    """The family that describes the outcome. A 0/1 outcome is binomial whatever the MSM's."""
    seen = study.outcome if study.observed is None else study.outcome[study.observed]
    if study.offset is None and ((seen == 0) | (seen == 1)).all():
        return families.Binomial()
    return outcome_family(family)


def variance_of(family: Family, mean: Array, dispersion: Array | float) -> Array:
    """For counts the dispersion is the negative binomial's; otherwise it is a factor."""
    if is_binary(family):
        return mean * (1 - mean)
    if is_count(family):
        return mean * (1 + dispersion * mean)
    if isinstance(family, families.Gaussian):
        return np.broadcast_to(dispersion, np.shape(mean))
    return dispersion * family.variance(mean)


def calibrate(
    family: Family, predictor: Array, weights: Array, time: Array | None, target: Array | None
) -> tuple[Array, Array]:
    """Shift `predictor` until its weighted mean (or rate) is `target`, if there is one.

    Returns each row's mean, (B, n), and the weighted mean, (B,).
    """
    size = weights.sum(axis=1) if time is None else row_dot(weights, time)
    mean = mean_and_slope(family.link, predictor)[0]
    mean = mean if time is None else mean * time
    overall = row_dot(weights, mean) / size
    if target is None:
        return mean, overall
    if is_link(family.link, links.Identity):
        return mean + (target - overall)[:, None], target
    if is_link(family.link, links.Log):
        return mean * (target / overall)[:, None], target
    # The logit of the mean is nearly linear in the shift, so Newton's method is quick on it.
    odds_against, factor = np.exp(-predictor), np.ones(len(overall))
    for _ in range(100):
        gap = np.log(target / overall * (1 - overall) / (1 - target))
        if not (np.abs(gap) > 1e-9).any():
            break
        slope = (1 - row_dot(weights, np.square(mean)) / size / overall) / (1 - overall)
        factor = factor * np.exp(-np.clip(gap / slope, -2, 2))
        mean = 1 / (1 + odds_against * factor[:, None])
        overall = row_dot(weights, mean) / size
    return mean, target


@dataclass(frozen=True)
class AssumedOutcome:
    """An outcome that does not depend on the covariates."""

    family: Family
    dispersions: tuple[float, float]

    def surface(self, mass: Array) -> Surface:
        flat = np.zeros(mass.shape)
        spread = [np.full((1, 1), dispersion) for dispersion in self.dispersions]
        return Surface([flat, flat], spread, np.ones(len(mass), dtype=bool))

    def draw_continuous(self, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
        if isinstance(self.family, families.Gaussian):
            return rng.normal(mean, np.sqrt(variance))
        return rng.gamma(mean**2 / variance, variance / mean)


class FittedOutcome:
    """An outcome model, fitted again in every resample."""

    def __init__(self, study: Study, family: Family, mass: Array) -> None:
        self.family = distribution(study, family)
        self._study, self._design = study, study.outcome_design()
        self._start: Start | None = None
        self._pilot = self._fit(mass)
        self._start = self._pilot.as_start()

    @quietly
    def _fit(self, mass: Array) -> Root:
        study, outcome = self._study, self._study.outcome
        mass = mass if study.observed is None else mass * study.observed
        if is_binary(self.family) or is_count(self.family):
            # Moving each outcome slightly towards the mean adds half an event for each slope,
            # as Firth's method does: slopes stay finite and small when events are few.
            time = np.ones(study.n_rows) if study.offset is None else np.exp(study.offset)
            events, size = row_dot(mass, outcome), row_dot(mass, time)
            fewer = np.minimum(events, size - events) if is_binary(self.family) else events
            prior = (self._design.factual.width - 1) / 2
            pull = prior / (fewer + prior)
            outcome = np.column_stack([1 - pull, pull * events / size]) @ np.array([outcome, time])
        equations = GlmEquations(self._design.factual, mass, outcome, study.offset, self.family)
        return solve(equations, self._start)

    def surface(self, mass: Array) -> Surface:
        root = self._fit(mass)
        dispersion = self._dispersion(root)[:, None]
        return Surface(self._design.predict_under(root.coef), [dispersion] * 2, root.converged)

    def _dispersion(self, root: Root) -> Array:
        mass, mean, outcome = root.equations.mass, root.point.fitted, self._study.outcome
        if is_binary(self.family):
            return np.ones(len(mass))
        total = mass.sum(axis=1)
        squares = np.square(outcome - mean)
        freedom = total - self._design.factual.width
        freedom = np.where(freedom > 0, freedom, np.nan)
        if is_count(self.family):
            excess = row_dot(mass, squares) * total / freedom - row_dot(mass, outcome)
            return np.maximum(excess / row_dot(mass, np.square(mean)), 0.0)
        return row_dot(mass, squares / variance_of(self.family, mean, 1.0)) / freedom

    def draw_continuous(self, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
        """The pilot's residuals; as ratios for a positive outcome, which so stays positive."""
        mass, fitted = self._pilot.equations.mass[0], self._pilot.point.fitted[0]
        share, outcome = mass / mass.sum(), self._study.outcome
        rows = rng.choice(len(share), mean.shape, p=share)
        if not isinstance(self.family, families.Gaussian):
            return mean * (outcome / fitted)[rows] / (share @ (outcome / fitted))
        residuals = outcome - fitted - share @ (outcome - fitted)
        return mean + residuals[rows] * np.sqrt(variance / (share @ np.square(residuals)))
