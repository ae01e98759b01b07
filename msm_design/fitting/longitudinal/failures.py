"""Why long data have no estimate, or weights that stand in for no one."""

from __future__ import annotations

import numpy as np

from ...data.assemble import Nuisance
from ...data.history.histories import Histories
from ...data.inputs import Inputs
from ...equations.arrays import quietly
from ...equations.weights.history import FittedHistory
from ...support.notes import DATA_MARK, Note
from ...support.spelling import Message, refusal
from ..failures import SeparationError, leading_columns
from ..positivity import positivity_failure, runaway

# What a model is sure of, for the analyst and for a reviewer.
_CERTAIN = {
    "propensity": ("the treatment", "the treatment was certain, given the history"),
    "adherence": ("a deviation", "a deviation was certain, given the history"),
    "censoring": ("a loss to follow-up", "loss to follow-up was certain, given the history"),
}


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
