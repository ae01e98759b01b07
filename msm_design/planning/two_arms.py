"""The two means that an MSM of the treatment alone compares, under any truth."""

from __future__ import annotations

from dataclasses import dataclass

from statsmodels.genmod.families import Family

from ..equations.arrays import Array
from ..equations.outcomes.arm_means import ArmMeans
from ..equations.outcomes.kinds import GlmOutcome
from ..spec.combinations import Feature
from .arm_mix import ArmMix
from .population.surface import distribution
from .truth import Truth, check_baseline, planned_means


@dataclass(frozen=True)
class TwoArms:
    """`family` is the MSM's, and `described_by` the outcome's own: binomial, if it is 0 or 1.

    `control_mean` serves when no baseline is given.
    """

    family: Family
    described_by: Family
    control_mean: float

    @classmethod
    def of(cls, mix: ArmMix) -> TwoArms | None:
        """None if the analysis has no two means to assume."""
        fit, outcome = mix.fit, mix.fit.estimator.outcome
        more = {Feature.SEVERAL_ARMS, Feature.MSM_COVARIATES, Feature.OFFSET_WITHOUT_RATE}
        if not isinstance(outcome, GlmOutcome) or more & fit.features.keys():
            return None
        means = ArmMeans(fit.sample, outcome.family).means(mix.solution.weighting)[0]
        return cls(outcome.family, distribution(fit.sample, outcome.family), float(means[0, 0]))

    def means(self, truth: Truth) -> Array:
        control = self.control_mean
        if truth.baseline is not None:
            control = check_baseline(self.described_by, check_baseline(self.family, truth.baseline))
        return planned_means(self.family, self.described_by, control, truth.effect or 0.0)
