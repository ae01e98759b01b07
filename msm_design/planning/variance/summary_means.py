"""V with no pilot for an outcome with a mean, from a distribution of propensity scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from ...equations.arrays import Array
from ...equations.estimator import Estimator
from ...equations.families import is_binary, is_count
from ...equations.model_matrix import ModelMatrix
from ...equations.outcomes.kinds import GlmOutcome
from ...equations.sample import Sample
from ...equations.solver.score_equations import Start
from ...equations.stack import Stack
from ...equations.units import Rows
from ...equations.weights.product import WeightModels
from ...support.notes import Note
from ..benchmarks import two_arm_lsvf
from ..goal import Goal
from ..population.assumed_outcome import AssumedOutcome
from ..population.written_out import ARM_CONTRAST, TWO_ARMS
from ..record import Summaries
from ..truth import Truth
from .source import Findings
from .summary_source import SummarySource

# An even grid, since matching weights have a corner that Gaussian quadrature handles badly.
_NODES = np.linspace(-12, 12, 4801)
_PEOPLE = 1e9
_MOST_DRIFT = 1.02


@dataclass
class MeanSummary(SummarySource):
    """The stack, on quadrature nodes of a logit-normal score with the beta's logit moments."""

    outcome: AssumedOutcome
    r_squared: float

    @property
    def _fixed_weights(self) -> bool:
        return self.cov_type == "fixed"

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
            notes.append(Note(text, "cov_type='stacked' corrects that.", ValueWarning))
        summaries = Summaries(self.scores.overlap, self.scores.c_statistic, self.r_squared, None)
        return replace(self._findings(truth, summaries, means, events, notes), sd=self.outcome.sd)

    def trial_lsvf(self, truth: Truth) -> float:
        means, share = self.arm_means(truth), self.scores.prevalence
        return two_arm_lsvf(
            self.outcome.msm_family.link, means, self.outcome.variances(means), [1 - share, share]
        )

    def _smaller_arm(self, center: float | None = None) -> float:
        """The smaller arm's share under the logit-normal, over the share that was asked for."""
        own_center, spread = self.scores.logit_moments()
        density, share = np.exp(-(_NODES**2) / 2), self.scores.prevalence
        predictor = (own_center if center is None else center) + spread * _NODES
        treated = float(np.average(expit(predictor), weights=density))
        return treated / share if share < 0.5 else (1 - treated) / (1 - share)

    def _logit_moments(self) -> tuple[float, float]:
        """Matching moments inflates a rare arm. PSpower's fixed-weight value lets that stand."""
        center, spread = self.scores.logit_moments()
        if not self._fixed_weights and self._smaller_arm() > _MOST_DRIFT:
            center = optimize.brentq(lambda c: self._smaller_arm(c) - _MOST_DRIFT, -60, 60)
        return center, spread

    def point_lsvf(self, truth: Truth) -> float:
        center, spread = self._logit_moments()
        arm, node = np.repeat([0, 1], len(_NODES)), np.tile(_NODES, 2)
        counts = np.exp(-(node**2) / 2) * expit((2 * arm - 1) * (center + spread * node))
        counts = _PEOPLE * counts[None] / counts.sum()
        estimator = Estimator(GlmOutcome(self.outcome.msm_family), self.model.estimand)
        sample = Sample(
            arm,
            2,
            np.zeros(len(arm)),
            ModelMatrix(np.array([node**0, node])),
            TWO_ARMS,
            Rows(len(arm)),
        )
        starts = {"propensity": Start(np.array([[center, spread]]))}
        target = counts[0] * WeightModels(sample, estimator).fit(counts, starts).values[0]

        means = self.arm_means(truth)
        variances = self.outcome.variances(means)[arm]
        explained = np.sqrt(self.r_squared * variances) * (node - np.average(node, weights=target))
        fit = Stack(replace(sample, outcome=means[arm] + explained), estimator).solve(
            counts, starts
        )
        noise = (1 - self.r_squared) * variances
        return float(fit.variance(ARM_CONTRAST, self._fixed_weights, noise)[0]) * _PEOPLE
