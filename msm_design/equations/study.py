"""What the stack works on: the arrays of a batch of data sets, and the analysis to run."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from statsmodels.genmod.families import Family, links

from .matrices import Array, Design, TreatmentDesign, with_arms


@dataclass(frozen=True)
class Analysis:
    """The choices that define the estimator. No `family` means a Cox model."""

    family: Family | None
    estimand: str = "ATE"
    method: str = "ipw"
    clip: tuple[float, float] | None = None
    trim: tuple[float, float] | None = None
    ps_link: links.Link = field(default_factory=links.Logit)


@dataclass(frozen=True)
class Msm:
    """How the stack's coefficients become those of the marginal structural model.

    The reported coefficients are `transform @ coef`. If the MSM has one free mean for each arm
    and nothing else, `arm_rows` holds its design row under each arm.
    """

    transform: Array
    arm_rows: Array | None


@dataclass(frozen=True)
class Study:
    """Rows of one data set, or of each data set of a batch. Arm 0 is the reference.

    Without `exog`, the stack's coefficients are the arm means on the link scale.
    """

    arm: Array
    n_arms: int
    outcome: Array
    propensity: Design
    msm: Msm
    exog: Design | None = None
    numerator: Design | None = None
    censoring: TreatmentDesign | None = None
    observed: Array | None = None
    outcome_model: TreatmentDesign | None = None
    status: Array | None = None
    offset: Array | None = None
    sampling_weights: Array | None = None
    groups: Array | None = None

    @property
    def n_rows(self) -> int:
        return self.arm.shape[-1]

    def outcome_design(self) -> TreatmentDesign:
        """The outcome model's design: by default, the propensity covariates and the arm."""
        return self.outcome_model or with_arms(self.propensity, self.arm, self.n_arms)

    def rows(self, index: Array) -> Study:
        """The batch whose data sets have the rows in `index`, (B, n), of this one."""
        changes: dict[str, Any] = {}
        for item in fields(self):
            value = getattr(self, item.name)
            if isinstance(value, np.ndarray):
                changes[item.name] = value.take(index)
            elif isinstance(value, Design | TreatmentDesign):
                changes[item.name] = value.rows(index)
        return replace(self, **changes)
