"""V with no pilot for an outcome with a mean, from a distribution of propensity scores."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import ValueWarning

from ...equations.arrays import Array
from ...equations.estimator import Estimator
from ...equations.families import is_binary, is_count
from ...equations.model_matrix import ModelMatrix
from ...equations.outcomes.kinds import GlmOutcome
from ...equations.sample import Msm, Sample
from ...equations.solver.score_equations import Start
from ...equations.stack import Stack
from ...equations.units import Rows
from ...equations.weights.product import WeightModels
from ...fitting.estimate import has_fixed_weights
from ...support.notes import Note
from ...support.spelling import refusal
from ..goal import Goal
from ..population.benchmarks import two_arm_lsvf
from ..population.glm.assumed_outcome import AssumedOutcome
from ..population.glm.surface import Prediction, variance_of
from ..record import Summaries
from ..source import Findings
from ..truth import Truth
from .summary_source import SummarySource

_STEEPEST = 6.0
# An even grid, since matching weights have a corner that Gaussian quadrature handles badly.
_NODES = np.linspace(-12, 12, 4801)
_DENSITY = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_PEOPLE = 1e9
_TOO_HOPEFUL = (
    "The calculation approximates the propensity scores in a way that overstates the smaller "
    "group, so the study may have less power and precision than stated."
)
_TOO_CAUTIOUS = (
    "With groups this unlike, the variance rests on a few extreme weights and "
    "cannot be calculated reliably. It may be much overstated."
)
_MOST_DRIFT = 1.02
# The shape of the scores is worth a caution if it alone multiplies V by this.
_MUCH_LARGER = 1.5
_ARM_CONTRAST = np.array([[0.0, 1.0]])
_TWO_ARMS = Msm(np.array([[1.0, 0.0], [-1.0, 1.0]]), np.array([[1.0, 0.0], [1.0, 1.0]]))


@dataclass(frozen=True)
class ScoreDependence:
    """An assumed outcome that goes with the propensity score, by a given correlation.

    Scores are a grid of standard normal `nodes`, their standardized logits. A Gaussian outcome is
    linear in those, as in PSpower. Any other is linear on the scale of its link, so that its
    variance moves with its mean: a risk cannot vary without that.

    `density` weighs the nodes as the whole population does, and `target` as the estimand's.
    """

    outcome: AssumedOutcome
    nodes: Array
    density: Array
    target: Array

    def moments(self, means: Array, correlation: float) -> tuple[Array, Array]:
        """The outcome's mean and variance at each node under each arm, both (2, nodes).

        In the estimand's population, each arm keeps its mean and any standard deviation given.
        """
        if correlation == 0 or isinstance(self.outcome.family, families.Gaussian):
            variances = self.outcome.variances(means)[:, None]
            centred = self.nodes - self.target @ self.nodes
            explained = correlation * np.sqrt(variances) * centred
            return means[:, None] + explained, (1 - correlation**2) * variances + 0 * explained
        return self._at_slope(means, self._slope(means, correlation))

    def _at_slope(self, means: Array, slope: float) -> tuple[Array, Array]:
        family, twice = self.outcome.family, np.array([self.target] * 2)
        by_node = Prediction(family, np.array([slope * self.nodes] * 2)).calibrated(
            twice, None, means
        )
        # The dispersion takes up whatever of an arm's variance its means and family leave.
        least, one_more = (variance_of(family, by_node, spread) for spread in (0.0, 1.0))
        if is_binary(family) or self.outcome.sd is None:
            return by_node, least
        explained = (np.square(by_node - means[:, None]) + least) @ self.target
        rest = np.maximum(self.outcome.variances(means) - explained, 0.0)
        return by_node, variance_of(
            family, by_node, (rest / ((one_more - least) @ self.target))[:, None]
        )

    def _correlation(self, means: Array, slope: float) -> float:
        mean, variance = (values[0] for values in self._at_slope(means, slope))
        centred = mean - self.density @ mean
        total = self.density @ (np.square(centred) + variance)
        return float(self.density @ (centred * self.nodes) / np.sqrt(total))

    def _slope(self, means: Array, correlation: float) -> float:
        """The gentlest slope that gives the correlation: it falls again under very steep ones."""
        sign, before, strongest = math.copysign(1, correlation), 0.0, 0.0
        for slope in sign * np.geomspace(0.01, _STEEPEST, 40):
            strongest = max(strongest, abs(self._correlation(means, slope)))
            if strongest >= abs(correlation):
                return optimize.brentq(
                    lambda s: self._correlation(means, s) - correlation, before, slope
                )
            before = slope
        raise refusal(
            f"An outcome with this baseline cannot have a correlation of {correlation:.3g} "
            f"(``r_squared={correlation**2:.3g}``) with the score's logit: the strongest is "
            f"about {sign * strongest:.2f}. Give a weaker one."
        )


def _c_statistic(center: float, spread: float) -> float:
    """Of scores whose logit is normal."""
    controls, treated = (_DENSITY * expit(sign * (center + spread * _NODES)) for sign in (-1, 1))
    below = (np.cumsum(controls) - controls / 2) / controls.sum()
    return float(np.average(below, weights=treated))


def _logit_normal(share: float, c_statistic: float) -> tuple[float, float]:
    """The mean and standard deviation of the logit that give just these two summaries."""

    def center(spread: float) -> float:
        return optimize.brentq(lambda c: _DENSITY @ expit(c + spread * _NODES) - share, -99, 99)

    spread = optimize.brentq(lambda s: _c_statistic(center(s), s) - c_statistic, 0, 8, xtol=1e-6)
    return center(spread), spread


@dataclass
class MeanSummary(SummarySource):
    """The stack, on quadrature nodes of a logit-normal score with the beta's logit moments."""

    outcome: AssumedOutcome
    # One, or both signs of a squared correlation.
    correlations: list[float]

    @property
    def _fixed_weights(self) -> bool:
        return has_fixed_weights(self.cov_type)

    def arm_means(self, truth: Truth) -> Array:
        return self.outcome.means(truth)

    def findings(self, goal: Goal) -> Findings:
        truth, family, notes = goal.truth, self.outcome.msm_family, []
        means = None if truth.baseline is None else self.arm_means(truth).tolist()
        events = means if is_binary(family) or is_count(family) else None
        if self._fixed_weights and (drift := self._smaller_arm()) > _MOST_DRIFT:
            text = (
                f"As in PSpower, the score distribution makes the smaller arm {drift:.2f} times "
                "its stated share, so this size may be too small."
            )
            notes.append(
                Note(text, "``cov_type='stacked'`` corrects that.", ValueWarning, _TOO_HOPEFUL)
            )
        lsvf, correlation = self._costliest(truth)
        notes += self._shape_notes(truth, lsvf, correlation)
        summaries = Summaries(
            self.scores.overlap,
            self.scores.c_statistic,
            r_squared=correlation**2,
            event_shares=None,
            # A Gaussian outcome's V is the same under either sign.
            correlation=None
            if len(self.correlations) > 1 and isinstance(self.outcome.family, families.Gaussian)
            else correlation,
            is_sign_given=len(self.correlations) == 1,
        )
        return replace(self._findings(truth, summaries, means, events, notes), sd=self.outcome.sd)

    def trial_lsvf(self, truth: Truth) -> float:
        means, share = self.arm_means(truth), self.scores.prevalence
        return two_arm_lsvf(
            self.outcome.msm_family.link, means, self.outcome.variances(means), [1 - share, share]
        )

    def _smaller_arm(self, center: float | None = None) -> float:
        """The smaller arm's share under the logit-normal, over the share that was asked for."""
        own_center, spread = self.scores.logit_moments()
        share = self.scores.prevalence
        predictor = (own_center if center is None else center) + spread * _NODES
        treated = float(np.average(expit(predictor), weights=_DENSITY))
        return treated / share if share < 0.5 else (1 - treated) / (1 - share)

    @cached_property
    def _logit_moments(self) -> tuple[float, float]:
        """Matching moments inflates a rare arm. PSpower's fixed-weight value lets that stand."""
        center, spread = self.scores.logit_moments()
        if not self._fixed_weights and self._smaller_arm() > _MOST_DRIFT:
            center = optimize.brentq(lambda c: self._smaller_arm(c) - _MOST_DRIFT, -60, 60)
        return center, spread

    def _shape_notes(self, truth: Truth, lsvf: float, correlation: float) -> list[Note]:
        """Matching the beta's moments widens the scores. How much of V is owed to that?"""
        taken, stated = _c_statistic(*self._logit_moments), self.scores.c_statistic
        if taken < stated + 1e-3:
            return []
        try:
            narrower = _logit_normal(self.scores.prevalence, stated)
            ratio = lsvf / self._lsvf(truth, correlation, *narrower)
        except ValueError:  # the correlation may be out of reach there
            return []
        if ratio < _MUCH_LARGER:
            return []
        text = (
            f"The logit-normal scores that V is taken over have a c-statistic of {taken:.3f}, not "
            f"{stated:.3f}. V depends much on their tails: it is {ratio:,.1f} times that of "
            f"logit-normal scores with {stated:.3f}."
        )
        advice = "A pilot's treatment and covariates would tell: see ``design_outcome_free``."
        return [Note(text, advice, caution=_TOO_CAUTIOUS)]

    def point_lsvf(self, truth: Truth) -> float:
        return self._costliest(truth)[0]

    def _costliest(self, truth: Truth) -> tuple[float, float]:
        """The largest V over the `correlations` that the outcome can have, and which gives it."""
        found, errors = [], []
        for correlation in self.correlations:
            try:
                found.append((self._lsvf(truth, correlation, *self._logit_moments), correlation))
            except ValueError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        return max(found)

    def _lsvf(self, truth: Truth, correlation: float, center: float, spread: float) -> float:
        arm, node = np.repeat([0, 1], len(_NODES)), np.tile(_NODES, 2)
        counts = np.tile(_DENSITY, 2) * expit((2 * arm - 1) * (center + spread * node))
        counts = _PEOPLE * counts[None]
        estimator = Estimator(GlmOutcome(self.outcome.msm_family), estimand=self.model.estimand)
        covariates = ModelMatrix(np.array([node**0, node]))
        sample = Sample(arm, 2, np.zeros(len(arm)), covariates, _TWO_ARMS, Rows(len(arm)))
        starts = {"propensity": Start(np.array([[center, spread]]))}
        weights = counts * WeightModels(sample, estimator).fit(counts, starts).values
        target = weights.reshape(2, -1).sum(axis=0) / weights.sum()

        dependence = ScoreDependence(self.outcome, _NODES, _DENSITY, target)
        means, noise = dependence.moments(self.arm_means(truth), correlation)
        solution = Stack(replace(sample, outcome=means.ravel()), estimator).solve(counts, starts)
        return (
            float(solution.variance(_ARM_CONTRAST, self._fixed_weights, noise.ravel())[0]) * _PEOPLE
        )
