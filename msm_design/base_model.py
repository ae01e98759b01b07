"""What the GEE and the Cox model share as statsmodels models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .fitting.pilot import Pilot
from .frames.from_arrays import read_arrays
from .frames.from_formulas import Formulas, Predictor, caller_scope
from .frames.options import ModelOptions, check_cov_type
from .planning.results import DesignResults
from .support.messages import announce

_Model = TypeVar("_Model", bound="StackedModel")


class StackedModel(Model):
    _is_cox: ClassVar[bool] = False

    def __init__(
        self, endog: Any, exog: Any, treatment: Any, exog_propensity: Any, **options: Any
    ) -> None:
        checked = ModelOptions.from_keywords(options, cox=self._is_cox)
        inputs = read_arrays(endog, exog, treatment, exog_propensity, checked)
        labelled = any(isinstance(value, pd.Series | pd.DataFrame) for value in (endog, exog))
        self._attach(Pilot(inputs, checked.analysis), None, labelled)

    @classmethod
    def _from_keywords(
        cls: type[_Model],
        formula: str,
        propensity: str,
        data: Any,
        subset: Any,
        context: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> _Model:
        checked = ModelOptions.from_keywords(options, cox=cls._is_cox)
        scope = caller_scope() if context is None else context
        return cls._from_formulas(Formulas(formula or "", propensity, checked, scope), data, subset)

    @classmethod
    def _from_formulas(cls: type[_Model], formulas: Formulas, data: Any, subset: Any) -> _Model:
        inputs, predictor = formulas.read(data, subset)
        model = cls.__new__(cls)
        model._attach(Pilot(inputs, formulas.options.analysis), predictor, labelled=True)
        model.formula = inputs.sources["formula"]
        return model

    def _attach(self, pilot: Pilot, predictor: Predictor | None, labelled: bool) -> None:
        inputs = pilot.inputs
        endog: Any = inputs.outcome
        exog: Any = inputs.exog.values
        if inputs.observed is not None:
            endog = np.where(inputs.observed, endog, np.nan)
        if labelled:
            endog = pd.Series(endog, inputs.index, name=inputs.outcome_name)
            exog = pd.DataFrame(exog, inputs.index, inputs.exog.names, copy=False)
        Model.__init__(self, endog, exog, hasconst="1" in inputs.exog.terms or None)
        # statsmodels finds names lazily, which fails once the data are removed.
        self.data.xnames, self.data.ynames = list(inputs.exog.names), inputs.outcome_name
        self._data_attr.append("_pilot")
        self._pilot: Pilot | None = pilot
        self._predictor, self._terms = predictor, inputs.exog.terms
        self._is_recoded = inputs.exog.is_recoded
        self._notes = announce(pilot.data_notes)
        self.family: Any = pilot.analysis.family
        self.nobs = len(inputs.arm)
        self.df_model = len(inputs.exog.names) - self.k_constant
        self.df_resid = self.nobs - len(inputs.exog.names)

    def _rows(self, purpose: str) -> Pilot:
        if self._pilot is None:
            raise RemovedDataError(
                f"{purpose} needs the rows, which remove_data() took away. Fit the model again."
            )
        return self._pilot

    def _estimate(self, cov_type: str) -> dict[str, Any]:
        """The arguments of a results class."""
        pilot = self._rows("fit")
        cov_type = check_cov_type(cov_type, pilot.analysis)
        doubts = pilot.check_weights()
        covariance = pilot.covariance(fixed_weights=cov_type == "fixed")
        notes = self._notes + announce(doubts)
        return {"model": self, "covariance": covariance, "cov_type": cov_type, "notes": notes}

    def design(self, *args: Any, **kwargs: Any) -> DesignResults:
        """Fit the model, then plan a study with the results' `design`."""
        return self.fit().design(*args, **kwargs)


class RemovedDataError(ValueError, AttributeError):
    """Also an AttributeError, so that tools which list an object's attributes can go on."""
