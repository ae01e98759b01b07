"""Two weighted survival curves, compared at a horizon."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from statsmodels.genmod.families import links

from ...data.from_formulas import Formulas
from ...equations.arrays import Array
from ...equations.outcomes.kinds import HorizonOutcome, RiskDifference
from ...fitting.model_record import StudyKind
from ...spec.names import horizon_outcome
from ...spec.options import OPTION_NAMES, Bounds, Spec
from ...support.keywords import explains_keywords, picked
from .base_model import StackedModel
from .cox import FOR_OTHER_OUTCOMES
from .time_to_event_results import StackedSurvivalResults

_NOT_FOR_CURVES = (*FOR_OTHER_OUTCOMES, "strata")


def _survival_spec(arguments: Mapping[str, Any]) -> Spec:
    outcome = horizon_outcome(arguments["measure"], arguments["horizon"])
    return Spec.checked(outcome, **picked(arguments, OPTION_NAMES))


def _refuse(options: dict[str, Any]) -> None:
    Spec.checked(RiskDifference(1.0), status="status", **options)


class StackedSurvival(StackedModel):
    """Two arms' risks, or restricted mean survival times, from their weighted curves.

    The curves are Kaplan and Meier's or, with `competing`, Aalen and Johansen's, so hazards need
    not be proportional. The variance allows for estimating the weights. Within each arm, censoring
    and entry must be unrelated to the covariates and the event time. This class takes arrays; most
    users call `from_formula`.

    Parameters
    ----------
    endog : array_like
        Time to the event or to censoring.
    exog : array_like
        A constant and the treatment.
    treatment : array_like
        Each person's treatment.
    exog_propensity : array_like
        The propensity model's matrix, with a constant.
    status : array_like
        1 for an event, 0 for a censored time. For other codes, see `event` and `competing`.
    horizon : float
        The time by which the arms are compared, in the unit of the times. Events at it count.
    measure : {"risk_difference", "risk_ratio", "rmst_difference"}
        The difference of the risks, the log of their ratio, or the difference in restricted mean
        survival time: the time that treatment adds before the event, up to the horizon.
    competing : optional
        The value of `status`, or a list of them, for events that rule out the one of interest.
    entry : array_like, optional
        The time after which a row is at risk, such as the age at enrolment; by default, from 0.
    outcome_model : array_like, optional
        The matrix of a Cox model, treatment included, for model-based plans only.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    treated : optional
        The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
    event : optional
        The level that is the event, inferred as `treated` is.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    stabilized : bool
        True for the numerator P(T), which changes no curve.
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
    groups : array_like, optional
        Clusters, within which rows need not be independent.
    sampling_weights : array_like, optional
        Survey weights, which weight every model and count as known.

    Examples
    --------
    >>> from msm_design import StackedSurvival, scenarios
    >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
    >>> covariates = data[["x"]].assign(const=1)
    >>> arms, options = data[["t"]].assign(const=1), {"status": data.b3, "horizon": 25}
    >>> res = StackedSurvival(data.time, arms, data.t, covariates, **options).fit()
    >>> res.params.round(3).to_dict()
    {'t': -0.134, 'const': 0.699}
    """

    _kind, _outcome_class = StudyKind.TIME_TO_EVENT, HorizonOutcome
    _results_class = StackedSurvivalResults

    @explains_keywords(_NOT_FOR_CURVES, _refuse)
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        treatment: ArrayLike,
        exog_propensity: ArrayLike,
        *,
        status: ArrayLike | None = None,
        horizon: float | None = None,
        measure: str = "risk_difference",
        competing: Any = None,
        entry: ArrayLike | None = None,
        outcome_model: ArrayLike | None = None,
        estimand: str = "ATE",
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
        groups: ArrayLike | None = None,
        sampling_weights: ArrayLike | None = None,
    ) -> None:
        self._read_arrays(endog, exog, treatment, exog_propensity, _survival_spec(locals()))

    @classmethod
    @explains_keywords(_NOT_FOR_CURVES, _refuse)
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        status: ArrayLike,
        propensity: str,
        horizon: float,
        measure: str = "risk_difference",
        competing: Any = None,
        entry: ArrayLike | None = None,
        outcome_model: str | None = None,
        estimand: str = "ATE",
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
        groups: ArrayLike | None = None,
        sampling_weights: ArrayLike | None = None,
        subset: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> StackedSurvival:
        """Build the model from formulas. Formulas are Python code: use only those you trust.

        Parameters
        ----------
        formula : str
            The time and the treatment, as in ``"years ~ t"``.
        data : DataFrame
            A row for each person.
        status : str or array_like
            1 for an event, 0 for a censored time. For other codes, see `event` and `competing`.
        propensity : str
            ``"t ~ covariates"``. Its left side names the treatment.
        horizon : float
            The time by which the arms are compared, in the unit of the times. Events at it count.
        measure : {"risk_difference", "risk_ratio", "rmst_difference"}
            The difference of the risks, the log of their ratio, or the difference in restricted
            mean survival time: the time that treatment adds before the event, up to the horizon.
        competing : optional
            The value of `status`, or a list of them, for events that rule out the one of interest.
        entry : str or array_like, optional
            The time after which a row is at risk, such as the age at enrolment; by default, from 0.
        outcome_model : str, optional
            ``"time ~ t + covariates"``, a Cox model for model-based plans only. The default has the
            propensity covariates and the treatment.
        estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
            In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
            matchable or entropy-weighted population.
        treated : optional
            The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
        event : optional
            The level that is the event, inferred as `treated` is.
        missing : {"drop", "raise"}
            What to do with rows that have a missing value.
        stabilized : bool
            True for the numerator P(T), which changes no curve.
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
        groups : str or array_like, optional
            Clusters, within which rows need not be independent.
        sampling_weights : str or array_like, optional
            Survey weights, which weight every model and count as known.
        subset : array_like, optional
            A boolean mask, or row labels.
        context : mapping, optional
            Functions and constants for the formulas; by default, those that the caller sees.

        Returns
        -------
        StackedSurvival
            Ready to `fit`.

        Examples
        --------
        >>> from msm_design import StackedSurvival, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> options = {"status": "b3", "propensity": "t ~ x", "horizon": 25}
        >>> model = StackedSurvival.from_formula("time ~ t", data, **options)
        >>> model.exog_names
        ['Intercept', 't']
        """
        formulas = Formulas(formula or "", propensity, _survival_spec(locals()), context)
        return cls._from_formulas(formulas, data, subset)

    @explains_keywords()
    def fit(
        self, cov_type: str = "stacked", *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> StackedSurvivalResults:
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
        StackedSurvivalResults
            Estimates, tests, diagnostics, and `design` to plan a study.

        Examples
        --------
        >>> from msm_design import StackedSurvival, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> options = {"status": "b3", "propensity": "t ~ x", "horizon": 25}
        >>> model = StackedSurvival.from_formula("time ~ t", data, **options)
        >>> model.fit().bse.round(3).to_dict()
        {'Intercept': 0.046, 't': 0.078}
        """
        return self._fitted(cov_type, n_jobs, progress)

    def predict(self, params: ArrayLike, exog: ArrayLike | None = None) -> Array:
        """The risk by the horizon, or the restricted mean, under given coefficients.

        Parameters
        ----------
        params : array_like
            The MSM's coefficients.
        exog : array_like, optional
            Rows of the MSM's matrix; by default, the model's own.

        Returns
        -------
        ndarray
            A value for each row.

        Examples
        --------
        >>> from msm_design import StackedSurvival, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> options = {"status": "b3", "propensity": "t ~ x", "horizon": 25}
        >>> model = StackedSurvival.from_formula("time ~ t", data, **options)
        >>> model.predict([0.5, -0.25], [[1, 0], [1, 1]]).tolist()
        [0.5, 0.25]
        """
        return self._state.estimator.outcome.link.inverse(self._linear_predictor(params, exog))
