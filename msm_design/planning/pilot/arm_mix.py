"""A pilot whose arms are counted in the shares that the study will have.

Each arm keeps its covariates' distribution, so every row of an arm counts the same number of
times. The stack does the rest: the propensity intercept shifts, and the ATE's population with it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...equations.arrays import Array, indicators
from ...equations.model_matrix import ModelMatrix
from ...equations.sample import Sample
from ...equations.solver.score_equations import Starts
from ...equations.stack import Solution, Stack
from ...equations.weights.balancing import Balanced
from ...fitting.fit import Fit
from ...support.parallel import CacheNotPickled
from ...support.spelling import refusal


@dataclass(frozen=True)
class Refit:
    """Analyses resamples at the study's shares. It is all that a worker needs of the pilot."""

    stack: Stack
    arms: ModelMatrix
    shares: list[float] | None
    starts: Starts

    def scale(self, draws: Array) -> Array:
        """How often each row counts for each time that it was drawn, (B, n) or (1, 1)."""
        if self.shares is None:
            return np.ones((1, 1))
        wanted = np.outer(draws.sum(axis=1), self.shares)
        return self.arms.predict(wanted / np.maximum(self.arms.score(draws), 1))

    def solve(self, draws: Array) -> Solution:
        counts = draws if self.shares is None else draws * self.scale(draws)
        return self.stack.solve(counts, self.starts)


@dataclass(frozen=True)
class ArmMix(CacheNotPickled):
    """Without `shares`, the pilot as it is."""

    fit: Fit
    shares: list[float] | None = None

    def __post_init__(self) -> None:
        if self.shares is None:
            return
        if self.fit.record.n_groups and (self._arms_in_clusters.sum(axis=0) > 1).any():
            raise refusal(
                "Another treated share (prevalence, or ``nobs`` by arm) cannot be combined with "
                "groups that hold several arms: the pilot cannot tell how their make-up would "
                "change. Give ``nobs`` as one number, or ``n_groups``."
            )
        if not self.solution.weighting.usable[0]:
            balances = isinstance(self.solution.weighting.treatment, Balanced)
            if balances and not self.fit.estimator.trim:
                raise refusal(
                    "At this treated share (prevalence, or ``nobs`` by arm) exact balance is "
                    "impossible: an arm's rows cannot reach the study's means. Use fewer terms, or "
                    "``ps_method='glm'``."
                )
            raise refusal(
                "At this treated share (prevalence, or ``nobs`` by arm) the weights do not exist: "
                f"trim leaves an arm empty{', or beyond exact balance' if balances else ''}. Widen "
                "its bounds, which apply to the study's scores."
            )

    @cached_property
    def _arms(self) -> ModelMatrix:
        return ModelMatrix(indicators(self.fit.sample.arm, self.fit.sample.n_arms))

    @cached_property
    def _arms_in_clusters(self) -> Array:
        return self.fit.sample.units.totals(self._arms.columns) > 0

    @cached_property
    def whole(self) -> Array:
        """The draws of the pilot itself."""
        return np.ones((1, self.fit.sample.n_rows))

    @cached_property
    def sample(self) -> Sample:
        """The pilot's rows. Known scores have no intercept to refit, so their odds shift here."""
        sample = self.fit.sample
        if self.shares is None or sample.scores is None:
            return sample
        control, treated = self.shares / self._arms.columns.mean(axis=1)
        raised = treated * sample.scores
        return replace(sample, scores=raised / (raised + control * (1 - sample.scores)))

    @cached_property
    def stack(self) -> Stack:
        fit = self.fit
        return fit.stack if self.sample is fit.sample else Stack(self.sample, fit.estimator)

    @cached_property
    def solution(self) -> Solution:
        if self.shares is None:
            return self.fit.solution
        return Refit(self.stack, self._arms, self.shares, {}).solve(self.whole)

    @cached_property
    def refit(self) -> Refit:
        return Refit(self.stack, self._arms, self.shares, self.solution.starts())

    @property
    def arm_shares(self) -> list[float]:
        return self.shares or self._arms.columns.mean(axis=1).tolist()

    @cached_property
    def cluster_counts(self) -> Array:
        """How often each cluster counts, (G,)."""
        units = self.fit.sample.units
        return (units.totals(self.solution.counts) / units.totals(self.whole))[0]

    @property
    def least_cluster_share(self) -> float:
        """The share of clusters that hold someone of the arm that fewest do."""
        return float(
            (self._arms_in_clusters @ self.cluster_counts).min() / self.cluster_counts.sum()
        )

    @property
    def cluster_shares(self) -> list[float] | None:
        """Each arm's share of the clusters, if every cluster lies within one arm."""
        if not self.fit.record.n_groups or (self._arms_in_clusters.sum(axis=0) > 1).any():
            return None
        return (self._arms_in_clusters @ self.cluster_counts / self.cluster_counts.sum()).tolist()

    def per_person(self, values: Array | None) -> float | None:
        """The total over the rows that are analysed, divided by all people."""
        if values is None:
            return None
        weighting = self.solution.weighting
        return float(
            np.mean(values * self.solution.counts * (weighting.mass * weighting.values > 0))
        )
