"""A `Fit` whose units are people with histories, and why it may have no estimate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.assemble import Nuisance
from ...data.history.histories import Histories, Span
from ...data.inputs import Inputs
from ...data.longitudinal.assemble import assemble_histories
from ...equations.arrays import Array, effective_size, quietly
from ...equations.sample import Sample
from ...equations.stack import Solution
from ...equations.weights.history import FittedHistory
from ...spec.combinations import LONG_DATA, Features, features_of
from ...spec.longitudinal import LAYOUT_OPTIONS, Timing
from ...support.notes import DATA_MARK, Note
from ...support.parallel import single_threaded
from ...support.spelling import Message, marked, refusal
from ..failures import SeparationError, check_estimates, check_events, leading_columns
from ..fit import Fit
from ..model_record import Measure, ModelRecord, describe
from ..positivity import positivity_failure, runaway
from ..small_sample import ArmCounts
from ..weight_checks import Diagnostics
from .by_period import diagnose_periods

# What a model is sure of, for the analyst and for a reviewer.
_CERTAIN = {
    "propensity": ("the treatment", "the treatment was certain, given the history"),
    "adherence": ("a deviation", "a deviation was certain, given the history"),
    "censoring": ("a loss to follow-up", "loss to follow-up was certain, given the history"),
}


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
            raise refusal(f"{marked(error)} First see whether this is the cause: {found}") from None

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
        return certain_step_notes(self.weights, self.inputs, self.histories, self.nuisances)

    def outcome_notes(self) -> list[Note]:
        return []

    def _check_outcome(self, variances: Array) -> None:
        inputs, name = self.inputs, self.inputs.outcome_name
        values = inputs.outcome[inputs.observed]
        remedy = "Check the column, and that ``event=`` names the right level."
        check_events(values, self.estimator.outcome, "The MSM's rows have", repr(name), remedy)
        if np.ptp(values) == 0:
            raise ValueError(
                f"The outcome {name!r} does not vary in the MSM's rows. Check the column."
            )
        check_estimates(self.solution, variances, inputs, self.estimator)

    def arm_counts(self, solution: Solution | None = None, pools_events: bool = False) -> ArmCounts:
        """A row informs the arm of its treatment; in a model of the history, any arm so far."""
        histories, weights = self.histories, (solution or self.solution).weighting.values[0]
        people, protocol = histories.people, histories.protocol
        is_current = any(dose.span is Span.CURRENT for dose in protocol.doses.values())
        by_arm = [
            histories.treated == arm if is_current else histories.so_far(np.logical_or, arm)
            for arm in (0, 1)
        ]
        rows = np.array(by_arm) & histories.in_msm
        n_rows = people.totals(rows)
        mean_weights = people.totals(rows * weights) / np.maximum(n_rows, 1)
        counts = ArmCounts(
            people.size,
            np.count_nonzero(n_rows, axis=1).astype(float).tolist(),
            [float(effective_size(own)) if own.any() else 0.0 for own in mean_weights],
            n_terms=self.sample.propensity.width - 1 if protocol.is_per_protocol else 0,
        )
        if self.inputs.events is None:
            return counts
        # With several outcomes each, people are not simply those with and without the event.
        measure = self.record.measure if protocol.timing is Timing.FINAL else Measure.RATE
        return counts.with_events(rows @ self.inputs.events, measure, pools_events)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose_periods(self.inputs, self.histories, self.solution.weighting, self.weights)


@quietly
def check_steps(weights: FittedHistory, inputs: Inputs, nuisances: dict[str, Nuisance]) -> None:
    if not weights.exists(np.ones(weights.values.shape))[0]:
        columns = leading_columns(
            weights.propensity.root.coef, inputs.propensity, nuisances["propensity"]
        )
        raise SeparationError(
            Message(
                f"{columns} determines the treatment, so no treated row has a comparable control "
                "(positivity fails). Remove it from the propensity model if it is no confounder. "
                "If people keep their first treatment, pass ``adherence='~ 1'``."
            )
        )
    for name, model in weights.models.items():
        if not model.root.converged[0]:
            raise ValueError(
                f"The {name} model has no solution. Simplify it, or look for extreme covariate "
                "values."
            )
    if not weights.running.max() < 1e100:
        raise refusal(
            "The weights overflow, as products over so many periods can. Pass ``stabilized=True``, "
            "or use fewer, longer periods."
        )


@quietly
def certain_step_notes(
    weights: FittedHistory, inputs: Inputs, histories: Histories, nuisances: dict[str, Nuisance]
) -> list[Note]:
    """Being sure to adhere, or to stay, does no harm."""
    matrices = {
        "propensity": inputs.propensity,
        "adherence": histories.adherence,
        "censoring": inputs.censoring,
    }
    notes = []
    for question, fitted in zip(histories.questions, weights.steps, strict=True):
        direction, rows = runaway(fitted.model.root)
        if question.option != "propensity":
            rows &= fitted.step.response == 0
        if rows.any() and (matrix := matrices[question.option]):
            what, for_reader = _CERTAIN[question.option]
            notes.append(
                positivity_failure(
                    leading_columns(direction, matrix, nuisances[question.name]),
                    f"predicts {what} with certainty in {rows.sum():,} rows",
                    "What the MSM says about the other choice in such rows is an extrapolation.",
                    f"In {rows.sum():,} person-periods of {DATA_MARK}, {for_reader}; the appendix "
                    "says why. No one can stand in for them, so the estimate rests in part on the "
                    "form of the model.",
                )
            )
    return notes
