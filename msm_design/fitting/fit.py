"""One data set with its estimator: what a model fits, and a plan takes as its pilot."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..data.assemble import Nuisance, assemble
from ..data.inputs import Inputs
from ..equations.arrays import Array, effective_size, indicators
from ..equations.estimator import Estimator
from ..equations.sample import Sample
from ..equations.stack import Solution, Stack
from ..equations.units import Rows
from ..spec.combinations import WITH_COVARIATES, Features, arm_features, features_of
from ..support.notes import Note
from ..support.parallel import CacheNotPickled, Workers, single_threaded
from .at_risk import follow_up_notes
from .estimate import Estimate, find_estimate
from .failures import check_outcome, check_weights
from .model_record import ModelRecord, describe
from .positivity import positivity_notes, score_notes
from .small_sample import ArmCounts
from .ties import tie_notes
from .weight_checks import Diagnostics, diagnose


class Fit(CacheNotPickled):
    """All but `inputs` and `estimator` is worked out on first use, and is never saved."""

    def __init__(self, inputs: Inputs, estimator: Estimator) -> None:
        self.inputs, self.estimator = inputs, estimator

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
        """Refuse weights that do not exist, and return notes on positivity or known scores."""
        parts = self.solution.weighting, self.inputs, self.estimator, self.nuisances
        check_weights(*parts)
        return positivity_notes(*parts, self.features) + score_notes(self.sample, self.inputs)

    def outcome_notes(self) -> list[Note]:
        inputs, outcome, weighting = self.inputs, self.estimator.outcome, self.solution.weighting
        notes = tie_notes(inputs, outcome, weighting.mass[0] > 0)
        return notes + follow_up_notes(inputs, outcome, weighting)

    def estimate(self, cov_type: str, workers: Workers) -> Estimate:
        """Of the MSM's coefficients. A model that has none is refused."""
        ids = self.inputs.unit_ids
        if ids is None and isinstance(self.sample.units, Rows):
            ids = self.inputs.positions
        return find_estimate(
            self.stack, self.solution, cov_type, workers, unit_ids=ids, check=self._check_outcome
        )

    def _check_outcome(self, variances: Array) -> None:
        check_outcome(self.solution, variances, self.inputs, self.estimator)

    @cached_property
    def counts(self) -> ArmCounts:
        return self.arm_counts()

    def arm_counts(self, solution: Solution | None = None, pools_events: bool = False) -> ArmCounts:
        """`solution` may count the rows more or less than once."""
        sample, solution = self.sample, solution or self.solution
        weighting, copies = solution.weighting, solution.counts
        is_weighted = self.estimator.method != "gcomp"
        weights = weighting.mass * weighting.values if is_weighted else weighting.mass
        by_arm = indicators(sample.arm, sample.n_arms) * weights
        rows = (by_arm > 0) * copies
        effective = effective_size(by_arm, copies).tolist()
        counts = ArmCounts(sample.n_rows, rows.sum(axis=1).tolist(), effective, n_terms=self._terms)
        if self.inputs.events is not None:
            counts = counts.with_events(
                rows @ self.inputs.events, self.record.measure, pools_events
            )
        if not self.record.n_groups:
            return counts
        totals = sample.units.totals(by_arm)
        copies = sample.units.totals(copies) / sample.units.totals(np.ones(copies.shape))
        overall = effective_size((totals / totals.sum(axis=1, keepdims=True)).sum(axis=0), copies)
        by_cluster = effective_size(totals, copies).tolist()
        return replace(counts, effective_clusters=by_cluster, all_clusters=float(overall[0]))

    @property
    def _terms(self) -> int:
        """The number of slopes in the largest model."""
        sample = self.sample
        fitted = [sample.propensity if sample.scores is None else None, sample.exog]
        models = [0, *(matrix.width - 1 for matrix in fitted if matrix)]
        if self.estimator.method != "ipw":
            models.append(sample.outcome_matrix().factual.width - sample.n_arms)
        return max(models)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.inputs, self.estimator, self.solution.weighting, self.features)
