"""A saved state becomes a model or its results again."""

from __future__ import annotations

from typing import Any

from ..equations.outcomes.kinds import CoxOutcome, GlmOutcome, Outcome
from ..fitting.state import ModelState, ResultsState
from ..spec.names import MEASURES
from .base_model import StackedModel
from .base_results import StackedResults, StackedResultsWrapper
from .cox import StackedCox
from .cox_results import StackedCoxResults
from .gee import StackedGEE
from .gee_results import StackedGEEResults
from .longitudinal import StackedLongitudinal
from .longitudinal_results import StackedLongitudinalResults
from .survival import StackedSurvival
from .survival_results import StackedSurvivalResults

# For each kind of outcome, its model and that model's results.
CLASSES: dict[type[Outcome], tuple[type[StackedModel], type[StackedResults]]] = {
    GlmOutcome: (StackedGEE, StackedGEEResults),
    CoxOutcome: (StackedCox, StackedCoxResults),
    **dict.fromkeys(MEASURES.values(), (StackedSurvival, StackedSurvivalResults)),
}


def reopen(kind: str, state: ModelState | ResultsState) -> Any:
    """Results of the `kind` "bare_results" were saved without statsmodels' labelling wrapper."""
    model_state = state if isinstance(state, ModelState) else state.model
    model_class, results_class = CLASSES[type(model_state.estimator.outcome)]
    if model_state.record.protocol is not None:
        model_class, results_class = StackedLongitudinal, StackedLongitudinalResults
    model = model_class._from_state(model_state)
    if isinstance(state, ModelState):
        return model
    results = results_class._from_state(model, state)
    return results if kind == "bare_results" else StackedResultsWrapper(results)
