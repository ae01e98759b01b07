"""An outcome whose mean and variance are modelled in the pilot."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod import families

from ....equations.arrays import Array, indicators, quietly, row_dot
from ....equations.families import is_binary, is_count
from ....equations.model_matrix import CounterfactualMatrix, ModelMatrix
from ....equations.outcomes.glm import GlmEquations
from ....equations.solver.newton import solve
from ....equations.solver.root import Root
from ....equations.solver.score_equations import Start
from ....equations.solver.warm_start import approach
from ....fitting.fit import Fit
from ...pilot.two_arms import distribution
from ..expanded_rows import msm_columns
from ..outcome_terms import arm_slopes, can_afford_slopes, log_odds, widened
from .surface import Prediction, Surface, variance_of


class FittedOutcome:
    """An outcome model, fitted again in every resample."""

    def __init__(self, fit: Fit) -> None:
        sample, weighting = fit.sample, fit.solution.weighting
        self.family = distribution(sample, fit.estimator.outcome.family)
        self._sample, self._arms = sample, ModelMatrix(indicators(sample.arm, sample.n_arms))
        matrix = sample.outcome_matrix()
        if sample.msm.arm_rows is None:
            matrix = widened(matrix, sample.arm, msm_columns(fit))
        if sample.scores is not None and sample.outcome_model is None:
            # Known scores may hold confounders that the propensity formula does not name.
            odds = log_odds(sample.scores, 1 - sample.scores)[None]
            matrix = widened(matrix, sample.arm, [odds, odds])
        self._fit_pilot(matrix, weighting.mass)
        is_default = sample.outcome_model is None and self._pilot.converged[0]
        # G-computation rests on its model, as weighting does on the propensity model, and would be
        # biased by slopes that may be mere noise.
        is_default = is_default and fit.estimator.method != "gcomp"
        if is_default and can_afford_slopes(sample, self.family, weighting.mass):
            prognosis = matrix.predict_under(self._pilot.coef)[0]
            slopes = arm_slopes(weighting.untrimmed.probabilities(), prognosis)
            self._fit_pilot(widened(matrix, sample.arm, slopes), weighting.mass)

    def _fit_pilot(self, matrix: CounterfactualMatrix, mass: Array) -> None:
        self._matrix = matrix
        self._start: Start | None = None
        self._pilot = self._fit(mass)
        self._start = self._pilot.as_start()

    @quietly
    def _fit(self, mass: Array) -> Root:
        sample, outcome = self._sample, self._sample.outcome
        mass = mass if sample.observed is None else mass * sample.observed
        if is_binary(self.family) or is_count(self.family):
            # Moving each outcome slightly towards the mean adds half an event for each slope,
            # as Firth's method does: slopes stay finite and small when events are few.
            time = np.ones(sample.n_rows) if sample.offset is None else np.exp(sample.offset)
            events, size = row_dot(mass, outcome), row_dot(mass, time)
            fewer = np.minimum(events, size - events) if is_binary(self.family) else events
            prior = (self._matrix.factual.width - 1) / 2
            pull = prior / (fewer + prior)
            outcome = np.column_stack([1 - pull, pull * events / size]) @ np.array([outcome, time])
        equations = GlmEquations(self._matrix.factual, mass, outcome, sample.offset, self.family)
        is_curved = is_binary(self.family) or is_count(self.family)
        if self._start is None or not is_curved:
            return solve(equations, self._start)
        return solve(equations, approach(equations.in_single_precision(), self._start))

    def surface(self, mass: Array) -> Surface:
        root = self._fit(mass)
        dispersions = self._dispersions(root).T[:, :, None]
        predictions = [Prediction(self.family, p) for p in self._matrix.predict_under(root.coef)]
        return Surface(predictions, list(dispersions), root.converged)

    def _dispersions(self, root: Root) -> Array:
        """By arm, (B, K). Counts share one, which few events can barely estimate as it is."""
        mass, mean, outcome = root.equations.mass, root.point.fitted, self._sample.outcome
        if is_binary(self.family):
            return np.ones((len(mass), self._arms.width))
        total = mass.sum(axis=1)
        freedom = total - self._matrix.factual.width
        squares = (
            np.square(outcome - mean) * (total / np.where(freedom > 0, freedom, np.nan))[:, None]
        )
        if is_count(self.family):
            excess = row_dot(mass, squares - outcome) / row_dot(mass, np.square(mean))
            return np.maximum(excess, 0.0)[:, None].repeat(self._arms.width, axis=1)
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
        fitted, outcome = self._pilot.point.fitted[0], self._sample.outcome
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
