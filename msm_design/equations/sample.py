"""What the stack works on: the arrays of one data set, or of a batch of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .arrays import Array
from .model_matrix import CounterfactualMatrix, ModelMatrix, with_arms
from .steps import Step
from .units import Units


@dataclass(frozen=True)
class Msm:
    """How the stack's coefficients become those of the marginal structural model.

    The reported coefficients are `transform @ coef`. If the MSM has one free mean for each arm
    and nothing else, `arm_rows` holds its matrix row under each arm.
    """

    transform: Array
    arm_rows: Array | None


@dataclass(frozen=True)
class Sample:
    """Rows of one data set, or of each data set of a batch. Arm 0 is the reference.

    Without `exog`, the stack's coefficients are the arm means on the link scale. The ATT is the
    effect in the people of `treated_arm`. `scores` are known probabilities of arm 1.

    With `steps`, the rows are the periods of `People`, and `observed` marks those of the MSM.
    """

    arm: Array
    n_arms: int
    outcome: Array
    propensity: ModelMatrix
    msm: Msm
    units: Units
    exog: ModelMatrix | None = None
    numerator: ModelMatrix | None = None
    censoring: CounterfactualMatrix | None = None
    observed: Array | None = None
    outcome_model: CounterfactualMatrix | None = None
    status: Array | None = None
    competing: Array | None = None
    entry: Array | None = None
    strata: Array | None = None
    offset: Array | None = None
    sampling_weights: Array | None = None
    treated_arm: int = 1
    scores: Array | None = None
    steps: tuple[Step, ...] = ()

    @property
    def n_rows(self) -> int:
        return self.arm.shape[-1]

    def outcome_matrix(self) -> CounterfactualMatrix:
        """The outcome model's matrix: by default, the propensity covariates and the arm."""
        return self.outcome_model or with_arms(self.propensity, self.arm, self.n_arms)

    def rows(self, index: Array) -> Sample:
        """The batch whose data sets have the rows in `index`, (B, n), of this one."""
        return self._changed(lambda array: array.take(index), lambda part: part.rows(index))

    def member(self, place: int) -> Sample:
        """One data set of such a batch."""
        return self._changed(lambda array: array[place], lambda part: part.member(place))

    def _changed(self, of_array: Callable[[Array], Array], of_part: Callable[[Any], Any]) -> Sample:
        changes: dict[str, Any] = {}
        for item in fields(self):
            value = getattr(self, item.name)
            if isinstance(value, np.ndarray):
                changes[item.name] = of_array(value)
            elif isinstance(value, ModelMatrix | CounterfactualMatrix | Units):
                changes[item.name] = of_part(value)
        return replace(self, **changes)
