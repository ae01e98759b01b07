"""Marginal structural Cox models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import links

from .base_model import StackedModel
from .base_results import StackedResults, StackedResultsWrapper
from .equations.matrices import Array
from .fitting.estimates import effect_frame, wald_row
from .support.checks import check_choice, check_number


class StackedCoxResults(StackedResults):
    """A fitted `StackedCox`. `params` are log hazard ratios.

    Inference, diagnostics and `design` are as for `StackedGEEResults`.
    """

    _title = "Marginal Structural Cox Model Results"

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The hazard ratio of each treatment term: `estimate`, `se`, `lower` and `upper`."""
        level, terms = check_number("alpha", alpha, 0, 1), self._description.terms
        rows = {}
        for term in terms:
            place = self.model.exog_names.index(term)
            name = "hazard_ratio" if len(terms) == 1 else f"hazard_ratio[{term}]"
            rows[name] = wald_row(self.params[place], self.bse[place], links.Log(), level)
        return effect_frame(rows)

    def predict(self, exog: Any = None, transform: bool = True, *, pred_type: str = "lhr") -> Any:
        """The log hazard ratio ("lhr") or hazard ratio ("hr") against a row of zeros."""
        design, index = self._new_design(exog, transform)
        values = design @ self.params
        if check_choice("pred_type", pred_type, ("lhr", "hr")) == "hr":
            values = np.exp(values)
        return values if index is None else pd.Series(values, index)


class StackedCox(StackedModel):
    """A weighted Cox model whose variance allows for estimating the weights.

    Ties follow Breslow, as in statsmodels' `PHReg`. Censoring must be unrelated to the covariates
    and the event time within each arm. Everyone is at risk from time zero.

    Parameters
    ----------
    endog : array_like
        Time to the event or to censoring.
    exog : array_like
        The treatment and any other columns, without a constant.
    treatment, exog_propensity : array_like
        As for `StackedGEE`.
    status : array_like
        1 for an event, 0 for a censored time.
    **options
        `estimand`, `treated`, `event`, `missing`, `stabilized`, `clip`, `trim`, `ps_link`, `groups`
        and `sampling_weights`, as for `StackedGEE`.
    """

    _is_cox = True

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        status: Any,
        propensity: str,
        subset: Any = None,
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> StackedCox:
        """Build the model from ``"time ~ t"``. `status` is a column name or an array."""
        options["status"] = status
        return cls._from_keywords(formula, propensity, data, subset, context, options)

    def fit(self, cov_type: str = "stacked") -> StackedCoxResults:
        """Solve the stacked equations. ``cov_type="fixed"`` takes the weights as known."""
        return StackedResultsWrapper(StackedCoxResults(**self._estimate(cov_type)))

    def predict(self, params: Any, exog: Any = None) -> Array:
        """The log hazard ratio for the rows of a design matrix."""
        exog = self._rows("predict").inputs.exog.values if exog is None else np.asarray(exog)
        return exog @ np.asarray(params)
