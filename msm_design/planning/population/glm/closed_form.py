"""The expected sandwich of the commonest analysis, without writing out any rows.

That analysis weights two arms by a logistic model, and compares their means. A person who is in
arm a, with probability p_a, and has the outcome y, then has the influence

    phi_a = c_a w_a (y - mean_a t) + u_a x'g,      u_1 = p_0,  u_0 = -p_1

where c_a is the derivative of the contrast by the arm's weighted total, and g the adjoint of the
propensity model. V is the mean of phi^2 over people, arms and outcomes. It is the number that the
stack gives on the expanded rows, as the tests check, at a fraction of the cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from statsmodels.genmod.families import links

from ....equations.arrays import Array, quietly, row_dot
from ....equations.estimator import Estimator
from ....equations.families import elementwise, is_possible_mean
from ....equations.outcomes.kinds import GlmOutcome
from ....equations.sample import Sample
from ....equations.solver.root import Root
from ....equations.stack import Solution
from ....equations.weights.estimands import estimand_weights
from ....equations.weights.probability import ProbabilityFit
from ....fitting.failures import IMPOSSIBLE
from ..expanded_rows import share_met


def has_closed_form(sample: Sample, estimator: Estimator) -> bool:
    """Any option that is not named here must be at its default, so a new one is safe."""
    plain = Estimator(estimator.outcome, estimand=estimator.estimand, ps_link=estimator.ps_link)
    others = (sample.exog, sample.censoring, sample.scores)
    return (
        estimator == plain
        and isinstance(estimator.outcome, GlmOutcome)
        and type(estimator.ps_link) is links.Logit
        and sample.n_arms == 2
        and all(part is None for part in others)
        # A constant numerator cancels within each arm.
        and (sample.numerator is None or not np.ptp(sample.numerator.columns, axis=1).any())
    )


class _Arm(NamedTuple):
    """What no outcome changes, each (B, n). F is a row's frequency in the arm, as V counts it."""

    weighted: Array  # mass p w
    pull: Array  # mass p |u| dw/dlog(1 / p), which is the size of that one's derivative by x'coef
    own: Array  # F w^2
    cross: Array  # F w |u|


def _inverse_probability_arms(mass: Array, chances: list[Array], n_rows: Array) -> list[_Arm]:
    """The arms if w is 1 / p and F is mass p. There are none if some row is an exception."""
    for chance in chances:
        least = chance.min(axis=1)
        mean_weight = mass.sum(axis=1) / row_dot(mass, chance)
        if (least <= IMPOSSIBLE).any() or (share_met(1 / least, mean_weight, n_rows) < 1).any():
            return []
    pulls = [mass * other for other in reversed(chances)]
    return [
        _Arm(mass, pull, mass / chance, pull) for chance, pull in zip(chances, pulls, strict=True)
    ]


@dataclass(frozen=True)
class ClosedForm:
    """For a batch of resamples. `people` is each row's mass in the estimand's population.

    `of_scores` is the sum over arms of F u^2. It is None where that is the propensity model's own
    curvature: estimating the weights then takes from V its projection on the model's scores.
    """

    sample: Sample
    outcome: GlmOutcome
    root: Root
    n_rows: Array
    arms: list[_Arm]
    people: Array
    of_scores: Array | None

    @classmethod
    @quietly
    def of(cls, pilot: Solution, model: ProbabilityFit, estimator: Estimator) -> ClosedForm:
        """`model` gives the population's scores."""
        assert isinstance(estimator.outcome, GlmOutcome)
        sample, mass, chances = pilot.sample, pilot.weighting.mass, model.probabilities()
        n_rows = pilot.counts.sum(axis=1)
        build = partial(cls, sample, estimator.outcome, model.root, n_rows)
        is_plain = estimator.estimand == "ATE" and sample.sampling_weights is None
        if is_plain and (arms := _inverse_probability_arms(mass, chances, n_rows)):
            return build(arms, mass, None)

        counted = mass if sample.sampling_weights is None else mass * sample.sampling_weights
        arms, of_scores = [], np.zeros(())
        for arm, chance in enumerate(chances):
            inverse, other = 1 / np.maximum(chance, IMPOSSIBLE), chances[1 - arm]
            weights, slope = estimand_weights(estimator.estimand, inverse, np.array(arm), None)
            if arm == 0:
                people = mass if estimator.estimand == "ATE" else mass * weights / inverse
            if chance.min() <= IMPOSSIBLE:  # a separated level never gets the other arm
                chance = chance * (chance > IMPOSSIBLE)
            share = mass * chance
            weighted = share * weights
            mean = (weighted.sum(axis=1) / share.sum(axis=1))[:, None]
            frequency = share if counted is mass else counted * chance
            if share_met(weights.max(axis=1, keepdims=True), mean, n_rows[:, None]).min() < 1:
                frequency = frequency * share_met(weights, mean, n_rows[:, None])
            by_weight = frequency * weights
            arms.append(
                _Arm(weighted, share * slope * other, by_weight * weights, by_weight * other)
            )
            of_scores = of_scores + frequency * np.square(other)
        return build(arms, people, of_scores)

    @quietly
    def lsvf(
        self, contrast: Array, fixed_weights: bool, outcomes: Sequence[tuple[Array, Any, Array]]
    ) -> Array:
        """`outcomes` holds each arm's conditional means, person-time or None, and variances."""
        family, by_arm = self.outcome.family, (contrast @ self.sample.msm.transform)[0]
        variance, residuals = np.zeros(len(self.n_rows)), []
        for arm, part, (means, time, noise) in zip(self.arms, by_arm, outcomes, strict=True):
            size = arm.weighted.sum(axis=1) if time is None else row_dot(arm.weighted, time)
            mean = row_dot(arm.weighted, means) / size
            residual = means - (mean[:, None] if time is None else mean[:, None] * time)
            gain = part * elementwise(family.link.deriv, mean) / size
            gain = np.where(is_possible_mean(family, mean), gain, np.nan)
            squares = row_dot(arm.own, np.square(residual))
            variance += np.square(gain) * (squares + row_dot(arm.own, noise))
            residual *= gain[:, None]
            residuals.append(residual)
        if not fixed_weights:
            variance += self._of_estimated_weights(residuals)
        return np.where((variance > 0) & (variance < np.inf), variance, np.nan) * self.n_rows

    def _of_estimated_weights(self, residuals: list[Array]) -> Array:
        """What estimating the weights adds to V. Each arm's `residuals` are times its gain."""
        (control, treated), matrix = self.arms, self.sample.propensity

        def net(of_control: Array, of_treated: Array) -> Array:
            """The sum over arms, with the sign of u."""
            total = of_treated * residuals[1]
            total -= of_control * residuals[0]
            return total

        gradient = -matrix.score(net(control.pull, treated.pull))
        adjoint = self.root.adjoint(gradient)
        if self.of_scores is None:
            return -row_dot(adjoint, gradient)
        by_score = matrix.predict(adjoint)
        cross = row_dot(net(control.cross, treated.cross), by_score)
        return 2 * cross + row_dot(self.of_scores, np.square(by_score))
