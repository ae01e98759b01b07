"""The expected sandwich of the commonest analysis, without writing out any rows.

That analysis weights two arms by a logistic model, and compares their means. A person who is in
arm a, with probability p_a, and has the outcome y, then has the influence

    phi_a = c_a w_a (y - mean_a t) + u_a x'g,      u_1 = p_0,  u_0 = -p_1

where c_a is the derivative of the contrast by the arm's weighted total, and g the adjoint of the
propensity model. V is the mean of phi^2 over people, arms and outcomes. It is the number that the
stack gives on the written-out rows, as the tests check, at a fraction of the cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from statsmodels.genmod.families import links

from ...equations.arrays import Array, quietly, row_dot
from ...equations.estimator import Estimator
from ...equations.families import elementwise, is_possible_mean
from ...equations.outcomes.kinds import GlmOutcome
from ...equations.sample import Sample
from ...equations.solver.root import Root
from ...equations.stack import Solution
from ...equations.weights.estimands import estimand_weights
from ...equations.weights.probability import ProbabilityFit
from ...fitting.failures import IMPOSSIBLE
from .treatment import share_met


def has_closed_form(sample: Sample, estimator: Estimator) -> bool:
    """Any option that is not named here must be at its default, so a new one is safe."""
    plain = Estimator(estimator.outcome, estimator.estimand, ps_link=estimator.ps_link)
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
    pull: Array  # minus mass p u dw/dlog(1 / p), which is the derivative of that by x'coef
    own: Array  # F w^2
    cross: Array  # F w u


@dataclass(frozen=True)
class ClosedForm:
    """For a block of resamples. `people` is each row's mass in the estimand's population."""

    sample: Sample
    outcome: GlmOutcome
    root: Root
    arms: list[_Arm]
    people: Array
    of_scores: Array  # the sum over arms of F u^2
    n_rows: Array

    @classmethod
    @quietly
    def of(cls, pilot: Solution, model: ProbabilityFit, estimator: Estimator) -> ClosedForm:
        """`model` gives the population's scores."""
        sample, mass, chances = pilot.sample, pilot.weighting.mass, model.probabilities()
        counted = mass if sample.sampling_weights is None else mass * sample.sampling_weights
        n_rows, arms, of_scores = pilot.counts.sum(axis=1), [], np.zeros(())
        for arm, chance in enumerate(chances):
            inverse, other = 1 / np.maximum(chance, IMPOSSIBLE), chances[1 - arm]
            weights, slope = estimand_weights(estimator.estimand, inverse, np.array(arm), None)
            if arm == 0:
                other = -other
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
        assert isinstance(estimator.outcome, GlmOutcome)
        return cls(sample, estimator.outcome, model.root, arms, people, of_scores, n_rows)

    @quietly
    def lsvf(
        self, contrast: Array, fixed_weights: bool, outcomes: Sequence[tuple[Array, Any, Array]]
    ) -> Array:
        """`outcomes` holds each arm's conditional means, person-time or None, and variances."""
        family, by_arm = self.outcome.family, (contrast @ self.sample.msm.transform)[0]
        variance, gradient, crosses = np.zeros(len(self.n_rows)), np.zeros(()), []
        for arm, part, (means, time, noise) in zip(self.arms, by_arm, outcomes, strict=True):
            size = arm.weighted.sum(axis=1) if time is None else row_dot(arm.weighted, time)
            mean = row_dot(arm.weighted, means) / size
            residual = means - (mean[:, None] if time is None else mean[:, None] * time)
            gain = part * elementwise(family.link.deriv, mean) / size
            gain = np.where(is_possible_mean(family, mean), gain, np.nan)
            variance += np.square(gain) * row_dot(arm.own, np.square(residual) + noise)
            residual *= gain[:, None]
            gradient = gradient - arm.pull * residual
            crosses.append(arm.cross * residual)
        if not fixed_weights:
            matrix = self.sample.propensity
            by_score = matrix.predict(self.root.adjoint(matrix.score(gradient)))
            variance += 2 * sum(row_dot(cross, by_score) for cross in crosses)
            variance += row_dot(self.of_scores, np.square(by_score))
        return np.where((variance > 0) & (variance < np.inf), variance, np.nan) * self.n_rows
