"""Results of a marginal structural model in a GLM family."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base._prediction_inference import PredictionResultsBase, PredictionResultsMean
from statsmodels.genmod.families import links

from .base_results import StackedResults
from .equations.families import is_link
from .equations.matrices import Array
from .fitting import estimates
from .frames.columns import as_floats, clean_column
from .frames.rows import aligned, named_column, one_column
from .support.checks import check_choice, check_number


def _per_row(name: str, values: Any, exog: Any, index: pd.Index | None, n_rows: int) -> Array:
    """A prediction's exposure or offset, matched to its rows as in fitting."""
    if isinstance(values, str) and isinstance(exog, pd.DataFrame):
        values = named_column(exog, values)
    elif np.ndim(values) == 0:
        return np.full(n_rows, check_number(name, values))
    if not isinstance(exog, pd.DataFrame | None) or index is None:
        values, index = getattr(values, "array", values), pd.RangeIndex(n_rows)
    return as_floats(name, clean_column(name, one_column(name, aligned(name, values, index))))


class _Prediction(PredictionResultsMean):
    def conf_int(self, *args: Any, **kwargs: Any) -> Array:
        """Intervals of the means, lower end first even if the link decreases."""
        with np.errstate(divide="ignore"):  # statsmodels probes the link at zero
            return np.sort(super().conf_int(*args, **kwargs), axis=1)


class StackedGEEResults(StackedResults):
    """A fitted `StackedGEE`.

    `params`, `bse`, `tvalues`, `pvalues`, `conf_int`, `cov_params`, `t_test`, `wald_test`, `save`
    and `load` work as for a GLM, on the MSM's coefficients. There is no likelihood or AIC.
    """

    _title = "Marginal Structural Model Results"

    @cached_property
    def _arms(self) -> estimates.ArmEstimates:
        return estimates.arm_estimates(self._rows("effect_table"), self.cov_type == "fixed")

    def _complete(self) -> None:
        super()._complete()
        with suppress(ValueError):  # some offsets leave no marginal means
            self._arms  # noqa: B018

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The arms' means and their difference, ratio and odds ratio, as the family allows.

        These are marginal, in the estimand's population, even if the MSM has covariates. With
        `exposure` the means are rates. Columns: `estimate`, `se`, `lower` and `upper`.
        """
        level = check_number("alpha", alpha, 0, 1)
        return estimates.effect_table(self._arms, self.family, self._description, level)

    @property
    def fittedvalues(self) -> Any:
        """The MSM's mean for each fitted row."""
        return self.predict()

    @property
    def resid_response(self) -> Any:
        """The outcome less the MSM's mean; NaN for a censored row."""
        fitted = self.predict()
        return self.model.endog - fitted

    def _linear_prediction(
        self, exog: Any, transform: bool, exposure: Any, offset: Any
    ) -> tuple[Array, Array, pd.Index | None]:
        """The linear predictor, with the rows' design and labels."""
        design, index = self._new_design(exog, transform)
        if exog is None:
            inputs = self._rows("predict").inputs
            exposure = inputs.exposure if exposure is None else exposure
            offset = inputs.offset if offset is None else offset
        predictor = design @ self.params
        if exposure is not None:
            time = _per_row("exposure", exposure, exog, index, len(design))
            if not is_link(self.family.link, links.Log) or np.any(time <= 0):
                raise ValueError("exposure must be positive, and needs a log link.")
            predictor += np.log(time)
        if offset is not None:
            predictor += _per_row("offset", offset, exog, index, len(design))
        return predictor, design, index

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
    ) -> Any:
        """The MSM's mean, or with ``which="linear"`` its linear predictor.

        New rows are at one unit of exposure unless `exposure` is given, as a number, an array or
        the name of a column of `exog`. Rows with a missing value get NaN.
        """
        values, _, index = self._linear_prediction(exog, transform, exposure, offset)
        if check_choice("which", which, ("mean", "linear")) == "mean":
            values = self.family.link.inverse(values)
        return values if index is None else pd.Series(values, index)

    def get_prediction(
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
        row_labels: Any = None,
        which: str = "mean",
    ) -> PredictionResultsBase:
        """Predicted means or linear predictors with intervals; see its `summary_frame`."""
        predictor, design, index = self._linear_prediction(exog, transform, exposure, offset)
        variance = np.einsum("np,pq,nq->n", design, self.normalized_cov_params, design)
        link, labels = self.family.link, index if row_labels is None else row_labels
        linear = PredictionResultsBase(predictor, variance, dist="norm", row_labels=labels)
        if check_choice("which", which, ("mean", "linear")) == "linear":
            return linear
        return _Prediction(
            link.inverse(predictor),
            link.inverse_deriv(predictor) ** 2 * variance,
            df=self.df_resid,
            dist="norm",
            row_labels=labels,
            linpred=linear,
            link=link,
        )
