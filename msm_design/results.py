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
from .support.checks import check_choice, check_number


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

    def _predictor_of(self, design: Array, is_fitted: bool, exposure: Any, offset: Any) -> Array:
        predictor = design @ self.params
        if is_fitted:
            inputs = self._rows("predict").inputs
            exposure = inputs.exposure if exposure is None else exposure
            offset = inputs.offset if offset is None else offset
        for name, values in (("exposure", exposure), ("offset", offset)):
            if np.shape(values) not in ((), predictor.shape):
                raise ValueError(f"{name} needs one value, or one for each of {len(design)} rows.")
        if exposure is not None:
            if not is_link(self.family.link, links.Log) or np.any(np.asarray(exposure) <= 0):
                raise ValueError("exposure must be positive, and needs a log link.")
            predictor = predictor + np.log(np.asarray(exposure, dtype=float))
        return predictor if offset is None else predictor + np.asarray(offset, dtype=float)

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

        New rows are at one unit of exposure unless `exposure` is given; those with a missing
        value get NaN.
        """
        design, index = self._new_design(exog, transform)
        values = self._predictor_of(design, exog is None, exposure, offset)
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
    ) -> PredictionResultsMean:
        """Predicted means with standard errors and intervals; see its `summary_frame`."""
        design, index = self._new_design(exog, transform)
        predictor = self._predictor_of(design, exog is None, exposure, offset)
        variance = np.einsum("np,pq,nq->n", design, self.normalized_cov_params, design)
        link, labels = self.family.link, index if row_labels is None else row_labels
        return PredictionResultsMean(
            link.inverse(predictor),
            link.inverse_deriv(predictor) ** 2 * variance,
            df=self.df_resid,
            dist="norm",
            row_labels=labels,
            linpred=PredictionResultsBase(predictor, variance, dist="norm", row_labels=labels),
            link=link,
        )
