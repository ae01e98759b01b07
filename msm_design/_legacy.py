"""Opens the fits that release 0.1.0 saved, in format 1.

Those pickles name that release's private classes. `install` puts a stand-in under each of the old
names, so that even a plain `pickle.load` finds them. The stand-ins only collect attributes, until
those of a model and of results turn into the real thing. Live code must not reuse an old name.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from numbers import Real
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.data import PandasData
from statsmodels.genmod.families import Family

from . import storage  # noqa: F401 (it imports the classes that `reopen` chooses among)
from .api.models.base_model import reopen
from .api.models.base_results import StackedResultsWrapper
from .data.encoder import Encoder
from .data.formulaic_compat import learnt_state, plain_terms
from .data.inputs import Inputs
from .data.levels import Coding
from .data.predictor import Levels, Predictor, Treatment
from .data.privacy import is_code, is_identifier
from .data.term_matrix import TermMatrix
from .data.terms import readable
from .equations.estimator import Estimator
from .equations.outcomes.kinds import CoxOutcome, GlmOutcome, Outcome
from .fitting.estimate import ArmEstimate
from .fitting.model_record import ModelRecord, describe_outcome
from .fitting.state import ModelState, ResultsState
from .fitting.weight_checks import Diagnostics, Overlap
from .stored.layout import from_dict
from .stored.migrations import model_from_format_1, note_from_format_1
from .support.notes import Note
from .support.user_objects import SavedObject


class _Attributes:
    """An object of format 1."""


class _Note(NamedTuple):
    text: str
    category: Any = None


class _Model(_Attributes):
    def __setstate__(self, saved: dict[str, Any]) -> None:
        _become(self, reopen("model", _model_state(saved)))


class _Results(_Attributes):
    def __setstate__(self, saved: dict[str, Any]) -> None:
        _become(self, reopen("bare_results", _results_state(saved)))


class _Wrapper(_Attributes):
    def __setstate__(self, saved: dict[str, Any]) -> None:
        _become(self, StackedResultsWrapper(saved["_results"]))


def _become(stand_in: object, real: object) -> None:
    stand_in.__dict__.update(vars(real))
    stand_in.__class__ = type(real)


OLD_NAMES: dict[str, dict[str, type]] = {
    "base_results": {"StackedResultsWrapper": _Wrapper},
    "model": {"StackedGEE": _Model},
    "results": {"StackedGEEResults": _Results},
    "cox": {"StackedCox": _Model, "StackedCoxResults": _Results},
    "equations.study": {"Analysis": _Attributes},
    "fitting.description": {"Description": _Attributes},
    "fitting.diagnostics": {"Diagnostics": _Attributes, "Overlap": _Attributes},
    "fitting.estimates": {"ArmEstimates": _Attributes},
    "fitting.pilot": {"Pilot": _Attributes},
    "frames": {},
    "frames.inputs": {"Inputs": _Attributes},
    "frames.levels": {"Coding": _Attributes},
    "frames.matrix": dict.fromkeys(["Encoder", "Matrix", "_LostFunction"], _Attributes),
    "frames.predictor": {"Predictor": _Attributes, "Treatment": _Attributes},
    "frames.terms": {"Factor": _Attributes, "Side": _Attributes},
    "support.messages": {"Note": _Note},
}


def install() -> None:
    for name, classes in OLD_NAMES.items():
        empty = ModuleType(f"{__package__}.{name}", "Stand-ins for fits saved in format 1.")
        vars(sys.modules.setdefault(empty.__name__, empty)).update(classes)


def _notes(texts: list[str]) -> list[Note]:
    return [Note(**note_from_format_1(text)) for text in texts]


def _record(description: Any) -> ModelRecord:
    return from_dict(ModelRecord, model_from_format_1(vars(description)), "model")


def _estimator(analysis: Any) -> Estimator:
    options = dict(vars(analysis))
    return Estimator(_outcome(options.pop("family")), **options)


def _outcome(family: Family | None) -> Outcome:
    return CoxOutcome() if family is None else GlmOutcome(family)


def _inputs(old: Any) -> Inputs:
    saved = vars(old) | {"arms": Coding(**vars(old.arms))}
    saved["notes"] = _notes([note.text for note in old.notes])
    for name in ("exog", "propensity", "numerator", "censoring", "outcome_model"):
        saved[name] = saved.get(name) and TermMatrix(**vars(saved[name]))
    return Inputs(**saved)


def _predictor(old: Any) -> Predictor:
    encoder, treatment = old._encoder, old._treatment
    context = {
        name: SavedObject(name, None) if isinstance(value, _Attributes) else value
        for name, value in encoder._context.items()
    }
    state = {
        "option": encoder.side.option,
        "terms": plain_terms(encoder.side.terms),
        "columns": encoder.columns,
        "context": context,
        "dtypes": {name: dtype and np.dtype(dtype).name for name, dtype in encoder._dtypes.items()},
        "names": [readable(name) for name in encoder._spec.column_names],
        "learnt": learnt_state(encoder._spec),
    }
    rebuilt = Encoder.from_dict(state)
    levels: dict[str, Levels | None] = {}
    for name, dtype in old._factors.items():
        is_listed = rebuilt.side.is_variable(name) or not is_identifier(
            pd.Categorical(dtype.categories)
        )
        levels[name] = Levels(dtype.categories, dtype.ordered) if is_listed else None
    # The columns are not there to judge by, so only code and single numbers count as impersonal.
    personal = [
        n for n, value in context.items() if not (is_code(value) or isinstance(value, Real))
    ]
    return Predictor(
        rebuilt,
        Treatment(treatment.name, Coding(**vars(treatment.arms)), treatment.is_factor),
        old._n_skipped,
        old._n_columns,
        old._pooled_terms,
        levels,
        personal,
    )


def _model_state(saved: dict[str, Any]) -> ModelState:
    pilot, data, outcome = saved["_pilot"], saved["data"], _outcome(saved["family"])
    if pilot is None:
        # Only its results kept the description, and they put it back.
        record = replace(
            describe_outcome(outcome, "ATE"), outcome=data.ynames, n_rows=saved["nobs"]
        )
    return ModelState(
        record=record if pilot is None else _record(pilot.description),
        estimator=Estimator(outcome) if pilot is None else _estimator(pilot.analysis),
        names=list(data.xnames),
        terms=saved["_terms"],
        k_constant=int(saved["k_constant"]),
        is_labelled=isinstance(data, PandasData),
        is_recoded=saved["_is_recoded"],
        notes=_notes(saved["_notes"]),
        predictor=saved["_predictor"] and _predictor(saved["_predictor"]),
        inputs=pilot and _inputs(pilot.inputs),
    )


def _results_state(saved: dict[str, Any]) -> ResultsState:
    model = replace(saved["model"]._state, record=_record(saved["_description"]))
    # Results kept their rows when another fit of their model removed the model's.
    if model.inputs is None and (pilot := saved["_pilot"]):
        model = replace(model, inputs=_inputs(pilot.inputs), estimator=_estimator(pilot.analysis))
    old, arms = saved["_diagnostics"], saved.get("_arms")
    overlap = Overlap(**vars(old.overlap))
    return ResultsState(
        model=model,
        params=saved["params"],
        covariance=saved["normalized_cov_params"],
        cov_type=saved["cov_type"],
        use_t=saved["_use_t"],
        notes=_notes(saved["_notes"]),
        diagnostics=Diagnostics(old.balance, old.weights, overlap, _notes(old.notes)),
        params_propensity=saved["params_propensity"],
        cov_stacked=saved["cov_stacked"],
        arms=arms and ArmEstimate(arms.means, arms.covariance),
    )
