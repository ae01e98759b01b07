"""Variance factors with no pilot, from a distribution of propensity scores."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
from scipy import optimize
from scipy.special import expit
from statsmodels.genmod.families import Family

from ..equations.matrices import Array, Design
from ..equations.newton import Start
from ..equations.stack import Stack
from ..equations.study import Analysis, Study
from ..equations.weighting import WeightModels
from .assumed import AssumedMoments
from .benchmarks import check_baseline, planned_means, two_arm_lsvf
from .overlap import ScoreDistribution
from .population import ARM_CONTRAST, TWO_ARMS

# An even grid, since matching weights have a corner that Gaussian quadrature handles badly.
_NODES = np.linspace(-12, 12, 4801)
_PEOPLE = 1e9
MOST_DRIFT = 1.02


class _WithoutRows:
    def lsvf(self, effect: float, baseline: float | None) -> float:
        return self.rough_lsvf(effect, baseline)

    def rough_lsvf(self, effect: float, baseline: float | None) -> float:
        raise NotImplementedError

    def sampler(self, effect: float, baseline: float | None) -> NoReturn:
        raise ValueError(
            "simulate needs a pilot's rows, and this plan was made from summaries. "
            "Describe the population in a Scenario and use simulate_power."
        )


@dataclass(frozen=True)
class MeanSummary(_WithoutRows):
    """The stack, on quadrature nodes of a logit-normal score with the beta's logit moments."""

    scores: ScoreDistribution
    estimand: str
    family: Family
    moments: AssumedMoments
    r_squared: float
    fixed_weights: bool

    def means(self, effect: float, baseline: float | None) -> Array:
        control = 0.0 if baseline is None else check_baseline(self.family, baseline)
        return planned_means(self.family, self.moments.described_by, control, effect)

    def trial_lsvf(self, effect: float, baseline: float | None) -> float:
        means, share = self.means(effect, baseline), self.scores.prevalence
        return two_arm_lsvf(self.family, means, self.moments.variances(means), [1 - share, share])

    def smaller_arm(self, center: float | None = None) -> float:
        """The smaller arm's share under the logit-normal, over the share that was asked for."""
        own_center, spread = self.scores.logit_moments()
        density, share = np.exp(-(_NODES**2) / 2), self.scores.prevalence
        predictor = (own_center if center is None else center) + spread * _NODES
        treated = float(np.average(expit(predictor), weights=density))
        return treated / share if share < 0.5 else (1 - treated) / (1 - share)

    def _logit_moments(self) -> tuple[float, float]:
        """Matching moments inflates a rare arm. PSpower's fixed-weight value lets that stand."""
        center, spread = self.scores.logit_moments()
        if not self.fixed_weights and self.smaller_arm() > MOST_DRIFT:
            center = optimize.brentq(lambda c: self.smaller_arm(c) - MOST_DRIFT, -60, 60)
        return center, spread

    def rough_lsvf(self, effect: float, baseline: float | None) -> float:
        center, spread = self._logit_moments()
        arm, node = np.repeat([0, 1], len(_NODES)), np.tile(_NODES, 2)
        counts = np.exp(-(node**2) / 2) * expit((2 * arm - 1) * (center + spread * node))
        counts = _PEOPLE * counts[None] / counts.sum()
        analysis = Analysis(self.family, self.estimand)
        study = Study(arm, 2, np.zeros(len(arm)), Design(np.array([node**0, node])), TWO_ARMS)
        starts = {"propensity": Start(np.array([[center, spread]]))}
        target = counts[0] * WeightModels(study, analysis).fit(counts, starts).values[0]

        means = self.means(effect, baseline)
        variances = self.moments.variances(means)[arm]
        explained = np.sqrt(self.r_squared * variances) * (node - np.average(node, weights=target))
        fit = Stack(replace(study, outcome=means[arm] + explained), analysis).fit(counts, starts)
        noise = (1 - self.r_squared) * variances
        return float(fit.variance(ARM_CONTRAST, self.fixed_weights, noise)[0]) * _PEOPLE


@dataclass(frozen=True)
class HazardSummary(_WithoutRows):
    """The robust variance of a weighted log hazard ratio, by PSpower's closed forms.

    They take survival to be unrelated to the score, so estimating the weights gains nothing.
    """

    scores: ScoreDistribution
    estimand: str
    event_shares: tuple[float, float]

    def means(self, effect: float, baseline: float | None) -> None:
        if baseline is not None:
            raise ValueError("baseline has no place in a Cox plan; event_shares takes its role.")

    def trial_lsvf(
        self, effect: float, baseline: float | None, inflation: tuple[float, float] = (1.0, 1.0)
    ) -> float:
        share = self.scores.prevalence
        events = np.array([1 - share, share]) * self.event_shares
        hazards = np.array([1 - share, share * math.exp(effect)])
        return float(
            np.sum(inflation * events * (hazards.sum() / hazards) ** 2) / events.sum() ** 2
        )

    def rough_lsvf(self, effect: float, baseline: float | None) -> float:
        (a, b), k = self.scores.shapes, self.scores.concentration
        needed = {"ATE": min(a, b), "ATT": b, "ATC": a, "ATO": math.inf}
        if self.estimand not in needed:
            raise ValueError(
                f"estimand={self.estimand!r} cannot be combined with a Cox plan from summaries. "
                "Use 'ATE', 'ATT', 'ATC' or 'ATO', or plan from a pilot."
            )
        if needed[self.estimand] <= 1:
            raise ValueError(
                f"An overlap of {self.scores.overlap:.3f} is too low to plan for: the "
                f"{self.estimand} weights would have infinite variance. Use estimand='ATO'."
            )
        if self.estimand == "ATE":
            inflation = ((1 - 1 / k) / (1 - 1 / b), (1 - 1 / k) / (1 - 1 / a))
            return self.trial_lsvf(effect, None, inflation)
        factor = 1 + 1 / k if self.estimand == "ATO" else 1 / (1 - 1 / needed[self.estimand])
        return factor * self.trial_lsvf(effect, None)
