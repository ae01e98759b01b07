"""The outcome's mean and variance for every pilot row under either arm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.families import (
    is_binary,
    is_count,
    is_link,
    is_possible_mean,
    mean_and_slope,
    outcome_family,
)
from ..equations.glm import GlmEquations
from ..equations.matrices import Array, Design, indicators, row_dot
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
    family: Family, predictor: Array, weights: Array, time: Array | None, target: Array
) -> Array:
    """Each row's mean, once `predictor` is shifted to give the weighted mean (or rate) `target`."""
    size = weights.sum(axis=1) if time is None else row_dot(weights, time)
    mean = mean_and_slope(family.link, predictor)[0]
    mean = mean if time is None else mean * time
    overall = row_dot(weights, mean) / size
    target = np.where(is_possible_mean(family, target), target, np.nan)
    if is_link(family.link, links.Identity):
        return mean + (target - overall)[:, None]
    if is_link(family.link, links.Log):
        return mean * (target / overall)[:, None]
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
    return np.where(np.isnan(target)[:, None], np.nan, mean)


@dataclass(frozen=True)
class AssumedOutcome:
    """An outcome that does not depend on the covariates."""

    family: Family
    dispersions: tuple[float, float]

    def surface(self, mass: Array) -> Surface:
        flat = np.zeros(mass.shape)
        spread = [np.full((1, 1), dispersion) for dispersion in self.dispersions]
        return Surface([flat, flat], spread, np.ones(len(mass), dtype=bool))

    def draw_continuous(
        self, mean: Array, variance: Array, arm: Array, rng: np.random.Generator
    ) -> Array:
        if isinstance(self.family, families.Gaussian):
            return rng.normal(mean, np.sqrt(variance))
        return rng.gamma(mean**2 / variance, variance / mean)


class FittedOutcome:
    """An outcome model, fitted again in every resample."""

    def __init__(self, study: Study, family: Family, mass: Array) -> None:
        self.family = distribution(study, family)
        self._study, self._design = study, study.outcome_design()
        self._arms = Design(indicators(study.arm, 2))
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
        dispersions = self._dispersions(root).T[:, :, None]
        return Surface(self._design.predict_under(root.coef), list(dispersions), root.converged)

    def _dispersions(self, root: Root) -> Array:
        """By arm, (B, 2). Counts share one, which few events can barely estimate as it is."""
        mass, mean, outcome = root.equations.mass, root.point.fitted, self._study.outcome
        if is_binary(self.family):
            return np.ones((len(mass), 2))
        total = mass.sum(axis=1)
        freedom = total - self._design.factual.width
        squares = (
            np.square(outcome - mean) * (total / np.where(freedom > 0, freedom, np.nan))[:, None]
        )
        if is_count(self.family):
            excess = row_dot(mass, squares - outcome) / row_dot(mass, np.square(mean))
            return np.maximum(excess, 0.0)[:, None].repeat(2, axis=1)
        squares /= variance_of(self.family, mean, 1.0)
        pooled, rows = row_dot(mass, squares) / total, self._arms.score(mass)
        own = self._arms.score(mass * squares) / rows
        # A small arm's variance usually falls short under heavy tails, so one that lies below the
        # pooled value is moved towards it by up to a standard error.
        spread = row_dot(mass, np.square(squares - pooled[:, None])) / total
        return np.maximum(own, np.minimum(pooled[:, None], own + np.sqrt(spread[:, None] / rows)))

    def draw_continuous(
        self, mean: Array, variance: Array, arm: Array, rng: np.random.Generator
    ) -> Array:
        """The arm's residuals in the pilot; as ratios for a positive outcome, which so stays so."""
        fitted, outcome = self._pilot.point.fitted[0], self._study.outcome
        drawn = np.empty(mean.shape)
        for code, mass in enumerate(self._arms.columns * self._pilot.equations.mass):
            own, share = arm == code, mass / mass.sum()
            rows = rng.choice(len(share), np.count_nonzero(own), p=share)
            if isinstance(self.family, families.Gaussian):
                residuals = outcome - fitted - share @ (outcome - fitted)
                scale = np.sqrt(variance[own] / max(share @ np.square(residuals), 1e-300))
                drawn[own] = mean[own] + residuals[rows] * scale
            else:
                drawn[own] = mean[own] * (outcome / fitted)[rows] / (share @ (outcome / fitted))
        return drawn
