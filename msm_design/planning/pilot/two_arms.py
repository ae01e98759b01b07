"""The two means that an MSM of the treatment alone compares, under any truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family

from ...equations.arrays import Array, indicators
from ...equations.families import outcome_family
from ...equations.model_matrix import ModelMatrix
from ...equations.outcomes.arm_means import ArmMeans
from ...equations.outcomes.kinds import GlmOutcome
from ...equations.sample import Sample
from ...equations.weights.weighting import Weighting
from ...fitting.contrast import Contrast
from ...spec.combinations import Feature
from ..truth import Truth, check_baseline, planned_means
from .arm_mix import ArmMix


@dataclass(frozen=True)
class TwoArms:
    """`family` is the MSM's, and `described_by` the outcome's own: binomial, if it is 0 or 1.

    `control_mean` serves when no baseline is given. The contrast is `multiple` times the effect.
    """

    family: Family
    described_by: Family
    control_mean: float
    multiple: float

    @classmethod
    def of(cls, mix: ArmMix, contrast: Contrast) -> TwoArms | None:
        """None if the analysis has no two means to assume."""
        fit, outcome = mix.fit, mix.fit.estimator.outcome
        more = {Feature.SEVERAL_ARMS, Feature.MSM_COVARIATES, Feature.OFFSET_WITHOUT_RATE}
        if not isinstance(outcome, GlmOutcome) or more & fit.features.keys():
            return None
        means = ArmMeans(fit.sample, outcome.family).means(mix.solution.weighting.untruncated)[0]
        assert fit.sample.msm.arm_rows is not None
        multiple = round(np.linalg.solve(fit.sample.msm.arm_rows.T, contrast.row[0])[1], 12)
        described_by = distribution(fit.sample, outcome.family)
        return cls(outcome.family, described_by, float(means[0, 0]), float(multiple))

    def means(self, truth: Truth) -> Array:
        control = self.control_mean
        if truth.baseline is not None:
            control = check_baseline(self.described_by, check_baseline(self.family, truth.baseline))
        return planned_means(
            self.family, self.described_by, control, (truth.effect or 0.0) / self.multiple
        )


def distribution(sample: Sample, family: Family) -> Family:
    """The family that describes the outcome. A 0/1 outcome is binomial whatever the MSM's."""
    seen = sample.outcome if sample.observed is None else sample.outcome[sample.observed]
    if sample.offset is None and ((seen == 0) | (seen == 1)).all():
        return families.Binomial()
    return outcome_family(family)


def person_time_by_arm(sample: Sample, weighting: Weighting) -> Array:
    """The weighted mean person-time of each arm, (B, K); 1 if there is no offset."""
    if sample.offset is None:
        return np.ones((len(weighting.mass), sample.n_arms))
    arms = ModelMatrix(indicators(sample.arm, sample.n_arms))
    weights = weighting.mass * weighting.values
    return arms.score(weights * np.exp(sample.offset)) / arms.score(weights)
