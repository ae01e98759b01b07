"""Marginal structural models in the GLM families."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .base_model import StackedModel
from .base_results import StackedResultsWrapper
from .equations.matrices import Array
from .results import StackedGEEResults


class StackedGEE(StackedModel):
    r"""A marginal structural model (MSM), fitted by inverse probability of treatment weighting.

    The propensity score's equations and the MSM's,

    .. math:: \sum_i w_i \, d_i \, \frac{\partial\mu_i}{\partial\eta_i} \,
              \frac{y_i - \mu_i}{v(\mu_i)} = 0,

    are stacked, so that the sandwich variance allows for estimating the weights. The estimate is
    causal if there is no unmeasured confounding, everyone could get either treatment, and the
    propensity model is right. Most users call `from_formula`, which describes the options.

    Parameters
    ----------
    endog : array_like
        The outcome.
    exog : array_like
        The MSM's design, with a constant and the treatment among its columns.
    treatment : array_like
    exog_propensity : array_like
        The propensity model's design, with a constant.
    **options
        As for `from_formula`, with arrays in place of column names and design matrices in place
        of formulas.

    References
    ----------
    Hong, Lim, Bae and Ma (2026). Estimator-Aligned Prospective Sample Size Determination for
    Designs Using Inverse Probability of Treatment Weighting. arXiv:2604.21658.

    Examples
    --------
    >>> from msm_design import StackedGEE, scenarios
    >>> pilot = scenarios.binary(baseline=0.1).sample(600, rng=1)
    >>> res = StackedGEE.from_formula("y ~ t", pilot, propensity="t ~ x", family="binomial").fit()
    >>> list(res.params.index)
    ['Intercept', 't']
    """

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        propensity: str,
        subset: Any = None,
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> StackedGEE:
        """Build the model from formulas. Formulas are Python code: use only those you trust.

        Parameters
        ----------
        formula : str
            The MSM, such as ``"y ~ t"`` or ``"y ~ t * sex"``.
        data : DataFrame
        propensity : str
            ``"t ~ covariates"``. Its left side names the treatment.
        subset : array_like, optional
            A boolean mask, or row labels.
        context : mapping, optional
            Functions and constants for the formulas; by default, those that the caller sees.
        family : Family or str, default Gaussian
            Any statsmodels family and link. By name, "gamma" takes the log link.
        estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}, default "ATE"
        treated, event : optional
            The treated level, and a binary outcome's event level. They are inferred only for 0/1,
            booleans and spellings of no/yes.
        missing : {"drop", "raise"}, default "drop"
        stabilized : bool or str, default False
            True for the numerator P(T); ``"~ v"`` for P(T | v), where v is in the MSM.
        clip, trim : (float, float), optional
            Bound the propensity score, or drop the rows outside the bounds and refit.
        ps_link : str or Link, default "logit"
        exposure, offset, groups, sampling_weights : str or array_like, optional
        censoring : str, optional
            ``"~ covariates"``: a logistic model of the outcome being observed.
        outcome_model : str, optional
            ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based planning. The default has
            the propensity covariates and the treatment.
        method : {"ipw", "aipw", "gcomp"}, default "ipw"
        """
        return cls._from_keywords(formula, propensity, data, subset, context, options)

    def fit(self, cov_type: str = "stacked") -> StackedGEEResults:
        """Solve the stacked equations. ``cov_type="fixed"`` takes the weights as known."""
        return StackedResultsWrapper(StackedGEEResults(**self._estimate(cov_type)))

    def predict(self, params: Any, exog: Any = None) -> Array:
        """The MSM's mean for the rows of a design matrix, at one unit of exposure."""
        exog = self._rows("predict").inputs.exog.values if exog is None else np.asarray(exog)
        return self.family.link.inverse(exog @ np.asarray(params))


stacked_gee = StackedGEE.from_formula
