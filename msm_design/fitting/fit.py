"""One data set with its estimator: what a model fits, and a plan takes as its pilot."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..data.assemble import Nuisance, assemble
from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.estimator import Estimator
from ..equations.sample import Sample
from ..equations.stack import Solution, Stack
from ..spec.combinations import WITH_COVARIATES, Features, arm_features, features_of
from ..support.notes import Note
from ..support.parallel import single_threaded
from .at_risk import follow_up_notes
from .failures import check_outcome, check_weights
from .model_record import ModelRecord, describe
from .positivity import positivity_notes
from .score_checks import score_notes
from .ties import tie_notes
from .weight_checks import Diagnostics, diagnose


class Fit:
    """All but `inputs` and `estimator` is worked out on first use, and is never saved."""

    def __init__(self, inputs: Inputs, estimator: Estimator) -> None:
        self.inputs, self.estimator = inputs, estimator

    def __getstate__(self) -> dict[str, Any]:
        """Workers assemble the rest again, which is quicker than sending it."""
        return {"inputs": self.inputs, "estimator": self.estimator}

    @cached_property
    def _assembled(self) -> tuple[Sample, dict[str, Nuisance], list[Note]]:
        with single_threaded():
            return assemble(self.inputs, self.estimator)

    @property
    def sample(self) -> Sample:
        return self._assembled[0]

    @property
    def nuisances(self) -> dict[str, Nuisance]:
        return self._assembled[1]

    @property
    def data_notes(self) -> list[Note]:
        return self.inputs.notes + self._assembled[2]

    @cached_property
    def record(self) -> ModelRecord:
        return describe(self.inputs, self.estimator, self.sample.msm.arm_rows is not None)

    @property
    def person_time(self) -> Array | None:
        """Each row's time at risk, as far as the analysis looks."""
        inputs, horizon = self.inputs, self.record.horizon
        if horizon is None or inputs.person_time is None:
            return inputs.person_time
        return np.maximum(inputs.person_time - np.maximum(inputs.outcome - horizon, 0), 0)

    @property
    def features(self) -> Features:
        """What decides which kinds of variance and plan are open to this analysis."""
        features = features_of(self.estimator, self.inputs.options_given)
        features |= arm_features(self.sample.n_arms)
        is_plain = self.record.is_marginal and self.record.contrasts
        return features if is_plain else features | WITH_COVARIATES

    @cached_property
    def stack(self) -> Stack:
        return Stack(self.sample, self.estimator)

    @cached_property
    def solution(self) -> Solution:
        """Not yet checked: `check_weights` and `covariance` do that."""
        with single_threaded():
            return self.stack.solve()

    def check_weights(self) -> list[Note]:
        """Refuse weights that do not exist, and return doubts about positivity or known scores."""
        parts = self.solution.weighting, self.inputs, self.estimator, self.nuisances
        check_weights(*parts)
        return positivity_notes(*parts, self.features) + score_notes(self.sample, self.inputs)

    def outcome_notes(self) -> list[Note]:
        inputs, outcome, weighting = self.inputs, self.estimator.outcome, self.solution.weighting
        notes = tie_notes(inputs, outcome, weighting.mass[0] > 0)
        return notes + follow_up_notes(inputs, outcome, weighting)

    def unit_influence(self, contrasts: Array, fixed_weights: bool) -> Array:
        """(k, units), from (k, q)."""
        return self.sample.units.totals(self.solution.influence(contrasts, fixed_weights))

    def covariance(self, fixed_weights: bool) -> Array:
        """The sandwich of the MSM's coefficients."""
        with single_threaded():
            influence = self.solution.influence(np.eye(len(self.inputs.exog.names)), fixed_weights)
            covariance = self.solution.covariance(influence)
        check_outcome(self.solution, np.diag(covariance), self.inputs, self.estimator)
        return covariance

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.inputs, self.estimator, self.solution.weighting, self.features)
