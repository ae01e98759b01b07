"""Weights under which the mean of every column of the propensity model is balanced exactly.

A method is a list of conditions. Each gives some rows the weight w = floor + exp(z'b), with the
coefficients b that solve

    sum over all rows of  mass (target - 1(row is weighted) w) z = 0.

That is minus the gradient of a convex loss, so a solution is unique if it exists. A row outside the
weighted ones has an influence too, through the target, whose means are estimates.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ..arrays import Array, quietly, row_dot
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.root import Root
from ..solver.score_equations import Equations, Point, Start, Starts
from .estimands import focal_arm
from .factor import FittedTreatment, TreatmentFactor, WeightOptions
from .probability import ProbabilityFit, ProbabilityModel
from .propensity import propensity_model

# No solution needs more. It keeps finite the weights of rows that have no mass to restrain them.
_LARGEST_EXPONENT = 60.0
# The least loss of a solution, for a unit of the target's mass. To go below it, the weights would
# have to add up to some hundred times that mass.
_BOTTOMLESS = 1e3
# The imbalance, in standard deviations, that rounding may leave where Newton's steps stall.
_EXACT = 1e-7


@dataclass(frozen=True)
class Condition:
    """One block of equations. `rows` and `target` are 1 or 0 in each row, (n,) or (B, n).

    `arm` is the one that `rows` make up, if they make up one. z is a row of `covariates`,
    times its entry in any `signs`.
    """

    covariates: ModelMatrix
    rows: Array
    target: Array
    floor: float
    arm: int | None
    signs: Array | None = None

    @classmethod
    def of_arm(cls, sample: Sample, arm: int, target: Array, floor: float) -> Condition:
        return cls(sample.propensity, 1.0 * (sample.arm == arm), target, floor, arm)

    @cached_property
    def matrix(self) -> ModelMatrix:
        return self.covariates if self.signs is None else self.covariates.signed(self.signs)

    @property
    def block(self) -> str:
        return "balance" if self.arm is None else f"balance[{self.arm}]"

    def fit(self, mass: Array, start: Start | None) -> Balance:
        wanted = self.matrix.score(mass * (self.target - self.floor * self.rows))
        size = row_dot(mass, self.target if self.target.any() else self.rows)
        equations = _Imbalance(self.matrix, mass * self.rows, wanted, size[:, None])
        root = solve(equations, start and equations.safe_start(start))
        is_exact = np.abs(root.point.score).max(axis=1) < _EXACT * size
        return Balance(self, replace(root, converged=root.converged & is_exact))


@dataclass(frozen=True)
class _Imbalance(Equations):
    """`mass` is that of the weighted rows, and `fitted` their weight above the floor.

    `wanted`, (B, p), is what that part must add up to, and `size`, (B, 1), the target's mass.
    """

    wanted: Array
    size: Array

    def first_guess(self) -> Array:
        return np.zeros((1, self.matrix.width))

    def evaluate(self, coef: Array) -> Point:
        excess = self.matrix.predict(coef)
        np.exp(np.minimum(excess, _LARGEST_EXPONENT, out=excess), out=excess)
        curvature = self.mass * excess
        return Point(self.wanted - self.matrix.score(curvature), curvature, excess, excess)

    def residual_size(self, point: Point) -> Array:
        return self.size[:, 0]

    def _loss(self, coef: Array, point: Point) -> Array:
        return point.curvature.sum(axis=1) - row_dot(coef, self.wanted)

    def has_no_root(self, coef: Array, point: Point) -> Array:
        return ~(self._loss(coef, point) > -_BOTTOMLESS * self.size[:, 0])

    def safe_start(self, start: Start) -> Start:
        """Zero where that is better: the pilot's root can give a row that it lacked any weight."""
        is_worse = ~(self._loss(start.coef, self.evaluate(start.coef)) <= self.mass.sum(axis=1))
        if not is_worse.any():
            return start
        return start._replace(coef=np.where(is_worse[:, None], 0.0, start.coef))


@dataclass(frozen=True)
class Balance:
    """A solved condition."""

    condition: Condition
    root: Root

    @cached_property
    def excess(self) -> Array:
        """The weights above the floor, which are their own derivative by the predictor."""
        return self.condition.rows * self.root.point.fitted

    def coef_influence(self, gradient: Array) -> Array:
        """Each row's influence on `gradient @ coef`."""
        condition = self.condition
        residual = condition.target - condition.floor * condition.rows - self.excess
        return condition.matrix.predict(self.root.adjoint(gradient)) * residual


class Balanced(FittedTreatment):
    """The weights of all conditions. `base` holds the floors, and 1 in a focal arm."""

    def __init__(
        self, balances: list[Balance], base: Array, logit: Callable[[], ProbabilityFit]
    ) -> None:
        self.balances, self._logit = balances, logit
        self.models = {balance.condition.block: balance for balance in balances}
        self.values = sum((balance.excess for balance in balances), base)

    @cached_property
    @quietly
    def propensity(self) -> ProbabilityFit:
        """The ordinary logit model. The weights need none, so it is fitted only on demand."""
        return self._logit()

    def implied_scores(self) -> Array | None:
        if len(self.balances) > 1:
            return None
        (balance,) = self.balances
        log_odds = balance.condition.covariates.predict(balance.root.coef)
        return expit(-log_odds if balance.condition.arm == 1 else log_odds)

    def exists(self, counts: Array) -> Array:
        return self.converged

    def pull_back(self, sensitivity: Array) -> Array:
        influence = np.zeros(sensitivity.shape)
        for balance in self.balances:
            gradient = balance.condition.matrix.score(sensitivity * balance.excess)
            influence += balance.coef_influence(gradient)
        return influence


class BalancingFactor(TreatmentFactor):
    """The methods differ only for the ATE. In a focal arm, each tilts the others to its means."""

    # Whether the arms share one score, which takes two arms, or each has coefficients of its own.
    has_one_score: ClassVar[bool] = False

    def __init__(self, sample: Sample, options: WeightOptions) -> None:
        super().__init__(sample, options)
        focal = focal_arm(options.estimand, sample.treated_arm)
        if focal is None:
            self._conditions = self.for_everyone(sample)
            self._base = sum((c.floor * c.rows for c in self._conditions), np.zeros(1))
        else:
            self._base = 1.0 * (sample.arm == focal)
            others = [arm for arm in range(sample.n_arms) if arm != focal]
            self._conditions = [Condition.of_arm(sample, arm, self._base, 0.0) for arm in others]

    @staticmethod
    @abstractmethod
    def for_everyone(sample: Sample) -> list[Condition]:
        """The conditions for the ATE."""

    @cached_property
    def _logit_model(self) -> ProbabilityModel:
        return propensity_model(self._sample, self._options)

    def _fit_logit(self, mass: Array, start: Start | None) -> ProbabilityFit:
        return self._logit_model.fit(mass, start)

    def fit(self, mass: Array, starts: Starts) -> FittedTreatment:
        balances = [each.fit(mass, starts.get(each.block)) for each in self._conditions]
        logit = partial(self._fit_logit, mass, starts.get("propensity"))
        return Balanced(balances, self._base, logit)
