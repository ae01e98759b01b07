"""Plans from a pilot's treatment and covariates alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from statsmodels.genmod.families import Family, links

from ...data.from_formulas import Formulas
from ...equations.outcomes.kinds import GlmOutcome, Outcome
from ...fitting.fit import Fit
from ...fitting.model_record import as_outcome
from ...planning.request import Request
from ...planning.source import VarianceSource
from ...planning.sources.choice import outcome_free_source
from ...spec.combinations import Feature, refuse_conflicts
from ...spec.names import resolve_family, resolve_outcome
from ...spec.options import OPTION_NAMES, Bounds, Spec
from ...support.keywords import explains_keywords, picked
from ...support.spelling import refusal
from .design_results import DesignResults, planned

_ASKED = {Feature.OUTCOME_FREE: "``design_outcome_free``"}
_FOR_FITS = (
    "groups",
    "censoring",
    "method",
    "outcome_model",
    "event",
    "status",
    "variance",
    "competing",
    "entry",
    "strata",
)


def _refuse(options: dict[str, Any]) -> None:
    if options.pop("variance", None):
        raise refusal("``variance`` cannot be combined with ``design_outcome_free``. Leave it out.")
    spec = Spec(GlmOutcome(resolve_family("poisson")), **options)
    refuse_conflicts(
        _ASKED | {f: name for f, name in spec.features.items() if f is not Feature.FAMILY}
    )


@explains_keywords(_FOR_FITS, _refuse)
def design_outcome_free(
    propensity: str,
    data: Any,
    *,
    family: Family | str,
    link: links.Link | str | None = None,
    measure: str | None = None,
    effect: float | None = None,
    effect_ratio: float | None = None,
    baseline: float | None = None,
    horizon: float | None = None,
    follow_up: float | None = None,
    accrual: float = 0.0,
    loss_rate: float = 0.0,
    sd: float | tuple[float, float] | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    half_width: float | None = None,
    dropout: float = 0.0,
    nobs: int | Sequence[int] | None = None,
    prevalence: float | None = None,
    rule: Any = "q0.7",
    n_boot: int = 1000,
    n_ucb: int = 1000,
    ucb_alpha: float = 0.05,
    n_sims: int | None = None,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    estimand: str = "ATE",
    treated: Any = None,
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
    sampling_weights: ArrayLike | None = None,
    subset: Any = None,
    context: Mapping[str, Any] | None = None,
) -> DesignResults:
    """Plan a study of ``y ~ t`` from a pilot's treatment and covariates, reading no outcome.

    The outcome is taken to be unrelated to the covariates. Any but a difference of Gaussian means
    needs `baseline`. The table has Kish's design-effect size too.

    Parameters
    ----------
    propensity : str
        ``"t ~ covariates"``. Its left side names the treatment.
    data : DataFrame
        A row for each person.
    family : Family or str
        Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
        "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five take
        the log link. For a time to an event, with a constant hazard: "cox" or "survival".
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    measure : {"risk_difference", "risk_ratio", "rmst_difference"}, optional
        For "survival": how the arms' curves are compared at `horizon`, as in `StackedSurvival`.
    effect : float, optional
        The effect to detect, on the link scale.
    effect_ratio : float, optional
        The same as an odds, risk, rate or hazard ratio.
    baseline : float, optional
        The assumed mean outcome under control: a risk, or with `exposure` a rate.
    horizon : float, optional
        For a time to an event: the time by which `baseline` is the risk, and at which two curves
        are compared. By default, the model's own, or else `follow_up`.
    follow_up : float, optional
        For a time to an event: from the last person's entry to the end of the study, in the unit
        of the times.
    accrual : float
        The time over which people enter, evenly.
    loss_rate : float
        A constant hazard of loss to follow-up, for one unit of time. `dropout` comes on top.
    sd : float or (float, float), optional
        Where no outcomes are read: the outcome's standard deviation under control, or under control
        and treatment. A continuous outcome needs it; for counts it adds overdispersion.
    power : float, optional
        The chance of detecting the effect; by default, 0.8.
    alpha : float
        The level of the test.
    alternative : {"two-sided", "larger", "smaller"}
        Where the effect lies relative to the null.
    margin : float, optional
        The null of a one-sided test, for non-inferiority or ruling out a risk; on the link scale.
    margin_ratio : float, optional
        The same as a ratio.
    half_width : float, optional
        Plan for an interval of this half-width, on the link scale, in place of power.
    dropout : float
        The share of people enrolled who give no data.
    nobs : int or (int, int), optional
        A given size: all people, or (control, treated). The plan then finds the power; without an
        effect, the detectable one; and with an effect of none, the margin that can be ruled out.
    prevalence : float, optional
        The study's treated share, if not the pilot's. Each arm keeps its covariates' distribution.
    rule : str or callable
        Turns the bootstrap's variances into one: "pilot", "median", "mean", a quantile such as
        "q0.9", one of the last three after ``"ucb_"``, a function of them, or ``ucb(function)``.
    n_boot : int
        Bootstrap resamples, in each of which every model is refitted.
    n_ucb : int
        Second-level resamples, for the upper confidence bounds.
    ucb_alpha : float
        One minus the level of those bounds.
    n_sims : int, optional
        Size by simulation, with this many studies at each size tried. Where the formula is too
        hopeful, every rule's size is raised.
    rng : int or Generator, optional
        The same value gives the same result for any `n_jobs`. The result records its seed.
    n_jobs : int
        joblib workers; -1 for every core. Short runs do not start them.
    progress : bool, optional
        By default a bar shows on long runs in terminals and notebooks.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    treated : optional
        The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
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
        "glm" fits the propensity model by maximum likelihood. A balancing method, such as "cbps",
        "ipt" or "entropy", finds weights that balance the mean of each of its terms exactly.
    scores : str or array_like, optional
        Each person's propensity score from any source, which is then taken as known.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : str or array_like, optional
        Person-time, for a rate: a column, or an expression such as ``"days / 365.25"``. Needs a log
        link.
    offset : str or array_like, optional
        Added to the MSM's linear predictor.
    sampling_weights : str or array_like, optional
        Survey weights, which weight every model and count as known.
    subset : array_like, optional
        A boolean mask, or row labels.
    context : mapping, optional
        Functions and constants for the formulas; by default, those that the caller sees.

    Returns
    -------
    DesignResults
        The study's size or power, with its summary, statement and report.

    Examples
    --------
    >>> from msm_design import design_outcome_free, scenarios
    >>> pilot = scenarios.binary().sample(600, rng=1)[["t", "x"]]
    >>> goal = {"effect_ratio": 2, "baseline": 0.1, "n_boot": 200, "rng": 1}
    >>> design_outcome_free("t ~ x", pilot, family="binomial", **goal).nobs
    974
    """
    keywords = dict(locals())
    outcome = resolve_outcome(family, link, measure=measure, horizon=horizon)
    spec = _spec(outcome, keywords)
    fit = Fit(Formulas(None, propensity, spec, context).read(data, subset)[0], spec.estimator)
    refuse_conflicts(_ASKED | fit.features)
    # The rows are read, so the plan need not hold on to the user's data.
    del keywords["data"], keywords["context"]
    request = Request.of_call(design_outcome_free, as_outcome(fit.record, outcome), keywords)
    return planned(request, partial(_source, fit, outcome))


def _spec(outcome: Outcome, given: Mapping[str, Any]) -> Spec:
    """Only the weights are fitted, so any outcome can stand in for a time to an event."""
    if not isinstance(outcome, GlmOutcome):
        for name in ("sd", "exposure", "offset"):
            if given[name] is not None:
                raise refusal(f"``{name}`` has no place with a time to an event. Leave it out.")
        outcome = GlmOutcome(resolve_family("gaussian"))
    return Spec.checked(outcome, **picked(given, OPTION_NAMES))


def _source(fit: Fit, outcome: Outcome, request: Request) -> VarianceSource:
    """A variation of the request may put other bounds on the weights."""
    spec = _spec(outcome, request.keywords)
    estimator = replace(fit.estimator, clip=spec.clip, trim=spec.trim, truncate=spec.truncate)
    if estimator != fit.estimator:
        fit = Fit(fit.inputs, estimator)
    return outcome_free_source(fit, outcome, request)
