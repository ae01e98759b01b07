"""Marginal structural models in the GLM families."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from statsmodels.genmod.families import Family, links

from ...data.from_formulas import Formulas
from ...equations.arrays import Array
from ...equations.outcomes.kinds import GlmOutcome
from ...fitting.model_record import StudyKind
from ...spec.names import resolve_family
from ...spec.options import OPTION_NAMES, Bounds, Spec
from ...support.keywords import explains_keywords, picked
from .base_model import StackedModel
from .gee_results import StackedGEEResults


class StackedGEE(StackedModel):
    r"""A marginal structural model (MSM), fitted by inverse probability of treatment weighting.

    The propensity score's equations and the MSM's,

    .. math:: \sum_i w_i \, d_i \, \frac{\partial\mu_i}{\partial\eta_i} \,
              \frac{y_i - \mu_i}{v(\mu_i)} = 0,

    are stacked, so that the sandwich variance allows for estimating the weights. The estimate is
    causal if there is no unmeasured confounding, everyone could get either treatment, and the
    propensity model is right. This class takes arrays; most users call `from_formula`.

    Parameters
    ----------
    endog : array_like
        The outcome.
    exog : array_like
        The MSM's matrix, with a constant and the treatment among its columns.
    treatment : array_like
        Each person's treatment.
    exog_propensity : array_like
        The propensity model's matrix, with a constant.
    family : Family or str
        Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
        "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five take
        the log link.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    method : {"ipw", "aipw", "gcomp"}
        Weighting, weighting augmented by an outcome model, or g-computation.
    treated : optional
        The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
        Of three or more levels, the one in whose people the ATT is averaged.
    event : optional
        The level that is the event, inferred as `treated` is.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    stabilized : bool or array_like
        True for the numerator P(T), or the matrix of a model of P(T | v).
    clip : (float, float), optional
        Move propensity scores outside these bounds onto them.
    trim : (float, float), optional
        Drop the rows with scores outside these bounds, and refit the propensity model.
    ps_link : str or Link
        The propensity model's link: "logit", "probit", "cloglog", "loglog" or "cauchy".
    ps_method : str
        "glm" fits the propensity model by maximum likelihood. A balancing method, such as "cbps",
        "ipt" or "entropy", finds weights that balance the mean of each of its terms exactly.
    scores : array_like, optional
        Each person's propensity score from any source, which is then taken as known. The propensity
        covariates serve only to judge balance, and in the default outcome model.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : array_like, optional
        Person-time, for a rate. Needs a log link.
    offset : array_like, optional
        Added to the MSM's linear predictor.
    groups : array_like, optional
        Clusters, within which rows need not be independent.
    sampling_weights : array_like, optional
        Survey weights, which weight every model and count as known.
    censoring : array_like, optional
        The matrix of a logistic model of the outcome being observed.
    outcome_model : array_like, optional
        The outcome model's matrix, for "aipw", "gcomp" and model-based plans.

    References
    ----------
    Hong, Lim, Bae and Ma (2026). Estimator-Aligned Prospective Sample Size Determination for
    Designs Using Inverse Probability of Treatment Weighting. arXiv:2604.21658.

    Examples
    --------
    >>> from msm_design import StackedGEE, scenarios
    >>> pilot = scenarios.binary(0.1).sample(600, rng=1)
    >>> pilot["const"] = 1
    >>> res = StackedGEE(pilot.y, pilot[["const", "t"]], pilot.t, pilot[["const", "x"]]).fit()
    >>> res.params.round(3).to_dict()
    {'const': 0.098, 't': 0.147}
    """

    _kind, _outcome_class, _results_class = StudyKind.POINT, GlmOutcome, StackedGEEResults

    @explains_keywords()
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        treatment: ArrayLike,
        exog_propensity: ArrayLike,
        *,
        family: Family | str | None = None,
        link: links.Link | str | None = None,
        estimand: str = "ATE",
        method: str = "ipw",
        treated: Any = None,
        event: Any = None,
        missing: str = "drop",
        stabilized: ArrayLike | None = False,
        clip: Bounds | None = None,
        trim: Bounds | None = None,
        ps_link: links.Link | str = "logit",
        ps_method: str = "glm",
        scores: ArrayLike | None = None,
        truncate: Bounds | None = None,
        exposure: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        sampling_weights: ArrayLike | None = None,
        censoring: ArrayLike | None = None,
        outcome_model: ArrayLike | None = None,
    ) -> None:
        spec = Spec.checked(
            GlmOutcome(resolve_family(family, link)), **picked(locals(), OPTION_NAMES)
        )
        self._read_arrays(endog, exog, treatment, exog_propensity, spec)

    @classmethod
    @explains_keywords()
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        propensity: str,
        family: Family | str | None = None,
        link: links.Link | str | None = None,
        estimand: str = "ATE",
        method: str = "ipw",
        treated: Any = None,
        event: Any = None,
        missing: str = "drop",
        stabilized: bool | str | None = False,
        clip: Bounds | None = None,
        trim: Bounds | None = None,
        ps_link: links.Link | str = "logit",
        ps_method: str = "glm",
        scores: ArrayLike | None = None,
        truncate: Bounds | None = None,
        exposure: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        sampling_weights: ArrayLike | None = None,
        censoring: str | None = None,
        outcome_model: str | None = None,
        subset: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> StackedGEE:
        """Build the model from formulas. Formulas are Python code: use only those you trust.

        Parameters
        ----------
        formula : str
            The MSM, such as ``"y ~ t"`` or ``"y ~ t * sex"``.
        data : DataFrame
            A row for each person.
        propensity : str
            ``"t ~ covariates"``. Its left side names the treatment.
        family : Family or str
            Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
            "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five
            take the log link.
        link : str or Link, optional
            For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
            "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
        estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
            In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
            matchable or entropy-weighted population.
        method : {"ipw", "aipw", "gcomp"}
            Weighting, weighting augmented by an outcome model, or g-computation.
        treated : optional
            The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
            Of three or more levels, the one in whose people the ATT is averaged.
        event : optional
            The level that is the event, inferred as `treated` is.
        missing : {"drop", "raise"}
            What to do with rows that have a missing value.
        stabilized : bool or str
            True for the numerator P(T); ``"~ v"`` for P(T | v), where v is in the MSM.
        clip : (float, float), optional
            Move propensity scores outside these bounds onto them.
        trim : (float, float), optional
            Drop the rows with scores outside these bounds, and refit the propensity model.
        ps_link : str or Link
            The propensity model's link: "logit", "probit", "cloglog", "loglog" or "cauchy".
        ps_method : str
            "glm" fits the propensity model by maximum likelihood. A balancing method, such as
            "cbps", "ipt" or "entropy", finds weights that balance the mean of each of its terms
            exactly.
        scores : str or array_like, optional
            Each person's propensity score from any source, which is then taken as known. The
            propensity covariates serve only to judge balance, and in the default outcome model.
        truncate : (float, float), optional
            Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That
            lowers the variance, and leaves some confounding.
        exposure : str or array_like, optional
            Person-time, for a rate: a column, or an expression such as ``"days / 365.25"``. Needs a
            log link.
        offset : str or array_like, optional
            Added to the MSM's linear predictor.
        groups : str or array_like, optional
            Clusters, within which rows need not be independent.
        sampling_weights : str or array_like, optional
            Survey weights, which weight every model and count as known.
        censoring : str, optional
            ``"~ covariates"``: a logistic model of the outcome being observed.
        outcome_model : str, optional
            ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based plans. The default has the
            propensity covariates and the treatment.
        subset : array_like, optional
            A boolean mask, or row labels.
        context : mapping, optional
            Functions and constants for the formulas; by default, those that the caller sees.

        Returns
        -------
        StackedGEE
            Ready to `fit`.

        Examples
        --------
        >>> from msm_design import StackedGEE, scenarios
        >>> pilot = scenarios.binary(0.1).sample(600, rng=1)
        >>> model = StackedGEE.from_formula("y ~ t", pilot, propensity="t ~ x", estimand="ATT")
        >>> model.exog_names
        ['Intercept', 't']
        """
        spec = Spec.checked(
            GlmOutcome(resolve_family(family, link)), **picked(locals(), OPTION_NAMES)
        )
        return cls._from_formulas(Formulas(formula or "", propensity, spec, context), data, subset)

    @explains_keywords()
    def fit(
        self, cov_type: str = "stacked", *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> StackedGEEResults:
        """Solve the stacked equations.

        Parameters
        ----------
        cov_type : {"stacked", "fixed", "jackknife"}
            "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife",
            for small studies, refits without each cluster or row, and uses t.
        n_jobs : int
            joblib workers; -1 for every core. Short runs do not start them.
        progress : bool, optional
            By default a bar shows on long runs in terminals and notebooks.

        Returns
        -------
        StackedGEEResults
            Estimates, tests, diagnostics, and `design` to plan a study.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.bse.round(3).to_dict()
        {'Intercept': 0.161, 't': 0.266}
        """
        return self._fitted(cov_type, n_jobs, progress)

    def predict(self, params: ArrayLike, exog: ArrayLike | None = None) -> Array:
        """The MSM's mean under given coefficients, at one unit of exposure.

        Parameters
        ----------
        params : array_like
            The MSM's coefficients.
        exog : array_like, optional
            Rows of the MSM's matrix; by default, the model's own.

        Returns
        -------
        ndarray
            A mean for each row.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> model = study.model(study.sample(600, rng=1))
        >>> model.predict([-2.0, 0.7], [[1, 0], [1, 1]]).round(3).tolist()
        [0.119, 0.214]
        """
        return self.family.link.inverse(self._linear_predictor(params, exog))


stacked_gee = StackedGEE.from_formula
