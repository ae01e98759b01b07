"""What all the models share as statsmodels models."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import Model

from ...data.from_arrays import read_arrays
from ...data.from_formulas import Formulas
from ...data.inputs import Inputs
from ...data.predictor import Predictor
from ...equations.arrays import Array
from ...equations.outcomes.kinds import Outcome
from ...fitting.fit import Fit
from ...fitting.model_record import StudyKind
from ...fitting.small_sample import small_sample_notes
from ...fitting.state import ModelState, ResultsState
from ...spec.options import Spec, check_cov_type
from ...stored.fits import dump_state, load_state
from ...support.keywords import explains_keywords
from ...support.notes import announce
from ...support.parallel import Workers, check_jobs
from ..designs.design_results import DesignResults

_Model = TypeVar("_Model", bound="StackedModel")


class CopiedInMemory:
    """By default a copy would go through `__reduce__`, like saving, and so lose any lambda."""

    def __copy__(self) -> Any:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        duplicate = memo[id(self)] = object.__new__(type(self))
        vars(duplicate).update(copy.deepcopy(vars(self), memo))
        return duplicate


class RemovedDataError(ValueError, AttributeError):
    """Also an AttributeError, so that tools which list an object's attributes can go on."""


class StackedModel(CopiedInMemory, Model):
    """Its `_state` is all that is saved. The attributes that statsmodels reads derive from that."""

    # A saved state reopens as the class that is for its kind of study and of outcome.
    _kind: ClassVar[StudyKind]
    _outcome_class: ClassVar[type[Outcome]]
    _results_class: ClassVar[Any]
    _fit_class: ClassVar[type[Fit]] = Fit

    def _read_arrays(
        self, endog: Any, exog: Any, treatment: Any, exog_propensity: Any, spec: Spec
    ) -> None:
        inputs = read_arrays(endog, exog, treatment, exog_propensity, spec)
        is_labelled = any(isinstance(value, pd.Series | pd.DataFrame) for value in (endog, exog))
        self._take_data(Fit(inputs, spec.estimator), None, is_labelled)

    @classmethod
    def _from_formulas(cls: type[_Model], formulas: Formulas, data: Any, subset: Any) -> _Model:
        inputs, predictor = formulas.read(data, subset)
        model = cls.__new__(cls)
        model._take_data(Fit(inputs, formulas.spec.estimator), predictor, is_labelled=True)
        return model

    @classmethod
    def _from_state(cls: type[_Model], state: ModelState) -> _Model:
        model = cls.__new__(cls)
        fit = None if state.inputs is None else cls._fit_class(state.inputs, state.estimator)
        model._set_up(state, fit)
        return model

    def _take_data(self, fit: Fit, predictor: Predictor | None, is_labelled: bool) -> None:
        exog = fit.inputs.exog
        state = ModelState(
            record=fit.record,
            estimator=fit.estimator,
            names=list(exog.names),
            terms=exog.terms,
            k_constant=0,
            is_labelled=is_labelled,
            is_recoded=exog.is_recoded,
            notes=announce(fit.data_notes),
            predictor=predictor,
            inputs=fit.inputs,
        )
        self._set_up(state, fit)
        self._state: ModelState = replace(state, k_constant=int(self.k_constant))

    def _set_up(self, state: ModelState, fit: Fit | None) -> None:
        self._state, self._fit = state, fit
        if state.inputs is None:
            self._set_up_without_rows(state)
        else:
            self._set_up_rows(state, state.inputs)
        # statsmodels would look for the names in the data, when they are first asked for.
        self.data.xnames, self.data.ynames = list(state.names), state.record.outcome
        self.family: Any = state.estimator.outcome.family
        self.nobs = state.record.n_rows
        self.df_model = len(state.names) - self.k_constant
        self.df_resid = self.nobs - len(state.names)
        if state.predictor is not None:
            self.formula = state.record.sources.get("formula")

    def _set_up_rows(self, state: ModelState, inputs: Inputs) -> None:
        endog: Any = inputs.outcome
        exog: Any = inputs.exog.values
        if inputs.observed is not None:
            endog = np.where(inputs.observed, endog, np.nan)
        if state.is_labelled:
            endog = pd.Series(endog, inputs.index, name=inputs.outcome_name)
            exog = pd.DataFrame(exog, inputs.index, state.names, copy=False)
        Model.__init__(self, endog, exog, hasconst="1" in state.terms or None)

    def _set_up_without_rows(self, state: ModelState) -> None:
        # statsmodels decides from the type of the data whether to label results.
        placeholder = pd.Series([0.0]) if state.is_labelled else np.zeros(1)
        Model.__init__(self, placeholder)
        self.endog = self.data.endog = self.data.orig_endog = None
        self.k_constant = self.data.k_constant = state.k_constant

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, dump_state("model", self._state)

    def _rows(self, purpose: str) -> Fit:
        if self._fit is None:
            raise RemovedDataError(
                f"{purpose} needs the rows, which remove_data() took away. Fit the model again."
            )
        return self._fit

    def _linear_predictor(self, params: ArrayLike, exog: ArrayLike | None) -> Array:
        matrix = self._rows("predict").inputs.exog.values if exog is None else np.asarray(exog)
        return matrix @ np.asarray(params)

    def _fitted(self, cov_type: str, n_jobs: int | None, progress: bool | None) -> Any:
        fit = self._rows("fit")
        cov_type = check_cov_type(cov_type, fit.features)
        workers = Workers(check_jobs(n_jobs), progress)
        on_weights = fit.check_weights()
        estimate = fit.estimate(cov_type, workers)
        notes = self._state.notes + announce(on_weights + fit.outcome_notes())
        on_size = announce(small_sample_notes(fit.counts, fit.record, cov_type))
        return self._results_class(self, estimate, cov_type, notes, on_size, workers)._wrapped()

    @explains_keywords()
    def design(
        self,
        effect: float | None = None,
        *,
        effect_ratio: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        margin: float | None = None,
        margin_ratio: float | None = None,
        half_width: float | None = None,
        dropout: float = 0.0,
        nobs: int | Sequence[int] | None = None,
        n_groups: int | None = None,
        prevalence: float | None = None,
        term: str | None = None,
        rule: Any = "q0.7",
        variance: str | None = None,
        baseline: float | None = None,
        horizon: float | None = None,
        follow_up: float | None = None,
        accrual: float = 0.0,
        loss_rate: float = 0.0,
        n_boot: int = 1000,
        n_ucb: int = 1000,
        ucb_alpha: float = 0.05,
        n_sims: int | None = None,
        rng: Any = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> DesignResults:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        return self.fit().design(**arguments)


def reopen(kind: str, state: ModelState | ResultsState) -> Any:
    """Results of the `kind` "bare_results" were saved without statsmodels' labelling wrapper."""
    saved = state if isinstance(state, ModelState) else state.model
    (model,) = (
        candidate._from_state(saved)
        for candidate in StackedModel.__subclasses__()
        if candidate._kind is saved.record.kind
        and isinstance(saved.estimator.outcome, candidate._outcome_class)
    )
    if isinstance(state, ModelState):
        return model
    results = model._results_class._from_state(model, state)
    return results if kind == "bare_results" else results._wrapped()


def restore(version: int, state: dict[str, Any]) -> Any:
    """The model or results that `__reduce__` took apart."""
    return load_state(version, state, reopen)


restore.__module__ = "msm_design.storage"
