"""Results of a marginal structural model in a GLM family."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base._prediction_inference import PredictionResultsBase, PredictionResultsMean
from statsmodels.genmod.families import links

from ...data.columns import as_floats, clean_column
from ...data.expressions import as_expression, evaluate_expression
from ...data.rows import aligned, named_column, one_column
from ...equations.arrays import Array
from ...equations.families import is_link
from ...fitting.effects import arm_effects
from ...support.checks import check_choice, check_number
from ...support.spelling import refusal
from .base_results import StackedResults


def _per_row(name: str, values: Any, exog: Any, index: pd.Index | None, n_rows: int) -> Array:
    """A prediction's exposure or offset, matched to its rows as in fitting."""
    if isinstance(values, str) and isinstance(exog, pd.DataFrame):
        side = None if values in exog.columns else as_expression(name, values)
        rows = np.arange(len(exog))
        values = (
            evaluate_expression(side, values, exog, rows, {})
            if side
            else named_column(exog, values)
        )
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

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The arms' means and their difference, ratio and odds ratio, as the family allows.

        These are marginal, in the estimand's population, even if the MSM has covariates. With
        `exposure` the means are rates.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower`, `upper` and the two-sided `pvalue` of no effect, or of a mean
            of zero.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.effect_table()["estimate"].round(3).tail(3).to_dict()
        {'difference': 0.147, 'ratio': 2.493, 'odds_ratio': 2.978}
        """
        level = check_number("alpha", alpha, 0, 1)
        arms = self._arms or self._find_arms()  # release 0.1.0 saved none for some offsets
        assert arms is not None
        return arm_effects(arms.with_freedom(self._freedom), self.family, self._record, level)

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
        matrix, index = self._new_matrix(exog, transform)
        if exog is None:
            inputs = self._rows("predict").inputs
            exposure = inputs.exposure if exposure is None else exposure
            offset = inputs.offset if offset is None else offset
        predictor = matrix @ self.params
        if exposure is not None:
            time = _per_row("exposure", exposure, exog, index, len(matrix))
            if not is_link(self.family.link, links.Log) or np.any(time <= 0):
                raise refusal("``exposure`` must be positive, and needs a log link.")
            predictor += np.log(time)
        if offset is not None:
            predictor += _per_row("offset", offset, exog, index, len(matrix))
        return predictor, matrix, index

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
    ) -> Any:
        """The MSM's mean, or its linear predictor.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows; by default, the fitted ones. A row with a missing value gets NaN.
        transform : bool
            Whether `exog` holds the formula's variables, and not the MSM's columns.
        exposure : float, str or array_like, optional
            Person-time, or its column in `exog`. New rows are otherwise at one unit.
        offset : float, str or array_like, optional
            The same for the offset.
        which : {"mean", "linear"}
            The mean, or the linear predictor.

        Returns
        -------
        Series or ndarray
            A value for each row.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.predict({"t": [0, 1]}).round(3).tolist()
        [0.098, 0.245]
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
        """Predicted means or linear predictors, with intervals.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows; by default, the fitted ones. A row with a missing value gets NaN.
        exposure : float, str or array_like, optional
            Person-time, or its column in `exog`. New rows are otherwise at one unit.
        offset : float, str or array_like, optional
            The same for the offset.
        transform : bool
            Whether `exog` holds the formula's variables, and not the MSM's columns.
        row_labels : sequence, optional
            Labels in place of the rows' own.
        which : {"mean", "linear"}
            The mean, or the linear predictor.

        Returns
        -------
        PredictionResults
            statsmodels'; see its `summary_frame`.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.get_prediction({"t": [1]}).conf_int().round(3).tolist()
        [[0.176, 0.33]]
        """
        predictor, matrix, index = self._linear_prediction(exog, transform, exposure, offset)
        variance = np.einsum("np,pq,nq->n", matrix, self.normalized_cov_params, matrix)
        link, labels = self.family.link, index if row_labels is None else row_labels
        reference = {"df": self._freedom, "dist": "t" if self.use_t else "norm"}
        linear = PredictionResultsBase(predictor, variance, row_labels=labels, **reference)
        if check_choice("which", which, ("mean", "linear")) == "linear":
            return linear
        return _Prediction(
            link.inverse(predictor),
            link.inverse_deriv(predictor) ** 2 * variance,
            row_labels=labels,
            linpred=linear,
            link=link,
            **reference,
        )
