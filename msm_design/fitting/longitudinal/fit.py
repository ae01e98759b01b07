"""A `Fit` whose units are people with histories."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.assemble import Nuisance
from ...data.history.histories import Histories
from ...data.longitudinal.assemble import assemble_histories
from ...equations.arrays import Array, parts_of
from ...equations.sample import Sample
from ...equations.weights.history import FittedHistory
from ...spec.combinations import LONG_DATA, Features, features_of
from ...spec.longitudinal import LAYOUT_OPTIONS
from ...support.notes import Note
from ...support.parallel import single_threaded
from ..failures import check_estimates
from ..fit import Fit
from ..model_record import ModelRecord, describe
from ..weight_checks import Diagnostics
from .by_period import diagnose_periods
from .failures import check_events, check_steps, positivity_notes

_CELLS_A_PART = 1 << 21


class LongFit(Fit):
    """Its record's `n_rows` counts people, as every size does."""

    @property
    def histories(self) -> Histories:
        assert self.inputs.histories is not None
        return self.inputs.histories

    @cached_property
    def _assembled(self) -> tuple[Sample, dict[str, Nuisance], list[Note]]:
        try:
            with single_threaded():
                return assemble_histories(self.inputs, self.histories)
        except ValueError as error:
            # Missing values can leave so little that a sound term looks constant.
            found = " ".join(n.finding for n in self.inputs.notes if n.category is ValueWarning)
            if not found:
                raise
            raise ValueError(f"{error} First see whether this is the cause: {found}") from None

    @cached_property
    def record(self) -> ModelRecord:
        record, histories = describe(self.inputs, self.estimator, False), self.histories
        own = {k: v for k, v in self.inputs.sources.items() if k in ("adherence", *LAYOUT_OPTIONS)}
        return replace(
            record,
            contrasts={},
            stabilized=record.stabilized or histories.has_shares,
            sources=record.sources | own,
            n_rows=histories.people.size,
            protocol=histories.protocol,
        )

    @property
    def features(self) -> Features:
        return features_of(self.estimator, self.inputs.options_given) | LONG_DATA

    @property
    def weights(self) -> FittedHistory:
        weights = self.solution.weighting.treatment
        assert isinstance(weights, FittedHistory)
        return weights

    @cached_property
    def user_order(self) -> Array:
        """The kept rows, in the order of the data."""
        return np.argsort(self.inputs.positions)

    @property
    def msm_rows(self) -> tuple[Array, Array]:
        """The MSM's rows in the order of the data: among the kept rows, and in its own matrix."""
        in_msm = self.histories.in_msm
        rows = self.user_order[in_msm[self.user_order]]
        return rows, np.cumsum(in_msm)[rows] - 1

    def check_weights(self) -> list[Note]:
        check_steps(self.weights, self.inputs, self.nuisances)
        return positivity_notes(self.weights, self.inputs, self.histories, self.nuisances)

    def outcome_notes(self) -> list[Note]:
        return []

    def unit_influence(self, contrasts: Array, fixed_weights: bool) -> Array:
        """A few contrasts at a time, since each fills all the rows."""
        size = max(1, _CELLS_A_PART // self.sample.n_rows)
        parts = parts_of(contrasts, size)
        with single_threaded():
            by_row = (self.solution.influence(part, fixed_weights) for part in parts)
            return np.vstack([self.sample.units.totals(values) for values in by_row])

    def covariance(self, fixed_weights: bool) -> Array:
        check_events(self.inputs, self.estimator)
        influence = self.unit_influence(np.eye(len(self.inputs.exog.names)), fixed_weights)
        covariance = influence @ influence.T
        check_estimates(self.solution, np.diag(covariance), self.inputs, self.estimator)
        return covariance

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose_periods(self.inputs, self.histories, self.solution.weighting, self.weights)
