"""The binary, count and continuous scenarios of Hong, Lim, Bae and Ma (2026)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit, logit
from statsmodels.genmod.families import Binomial, Family, Poisson, links

from ..equations.arrays import Array
from ..equations.outcomes.kinds import GlmOutcome
from ..equations.weights.estimands import is_within, tilt
from ..planning.population.benchmarks import two_arm_lsvf
from ..spec.names import resolve_family
from ..spec.options import OPTION_NAMES, Bounds, Spec
from ..support.checks import check_number
from ..support.keywords import explains_keywords, picked
from .scenario import Scenario

_PASSED_ON = ("family", "link", "propensity", "cov_type", "context", *OPTION_NAMES)
_FIXED_HERE = ("formula", "treated", "event")
_NODES = np.linspace(-9, 9, 1801)
_MASS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _intercept(predictor: Array, mass: Array, share: float) -> float:
    """The intercept at which a logistic model has the mean `share`."""
    return optimize.brentq(lambda a: mass @ expit(a + predictor) - share, -200, 200, xtol=1e-13)


def _treat(predictor: Array, rng: np.random.Generator) -> Array:
    return (rng.random(len(predictor)) < 1 / (1 + np.exp(-predictor))).astype(np.int64)


def _one_confounder(
    propensity: tuple[float, float],
    outcome: tuple[float, float, float],
    is_count: bool,
    nobs: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    t = _treat(propensity[0] + propensity[1] * x, rng)
    predictor = outcome[0] + outcome[1] * x + outcome[2] * t
    y = rng.poisson(np.exp(predictor)) if is_count else _treat(predictor, rng)
    return pd.DataFrame({"y": y, "t": t, "x": x}, copy=False)


def _true_effect(means: Sequence[Array], scores: Array, mass: Array, spec: Spec) -> float:
    """The marginal effect in the estimand's population, on the analysis's link scale."""
    mass = mass * tilt(spec.estimand, scores)
    if spec.trim:
        mass = mass * is_within(scores, spec.trim)
    control, treated = (np.average(mean, weights=mass) for mean in means)
    effect = float(spec.outcome.link(treated) - spec.outcome.link(control))
    return 0.0 if abs(effect) < 1e-10 else effect


def _scenario(
    sample: Callable[[int, np.random.Generator], pd.DataFrame],
    means: Sequence[Array],
    scores: Array,
    mass: Array,
    propensity: str,
    options: dict[str, Any],
) -> Scenario:
    spec = Spec.checked(
        GlmOutcome(resolve_family(options["family"], options["link"])),
        **picked(options, OPTION_NAMES),
    )
    options = options | {"propensity": options["propensity"] or propensity}
    return Scenario(
        sample, formula="y ~ t", effect=_true_effect(means, scores, mass, spec), **options
    )


def _refuse(options: dict[str, Any]) -> None:
    if "formula" in options:
        raise ValueError("These scenarios know the effect of 'y ~ t' only. Build a Scenario.")
    raise ValueError(
        f"These scenarios code t and y themselves, so leave {next(iter(options))} out."
    )


def _with_benchmark(scenario: Scenario, family: Family, means: Array, share: float) -> Scenario:
    lsvf = two_arm_lsvf(scenario._outcome.link, means, family.variance(means), [1 - share, share])
    scenario._trial_lsvf = lsvf
    return scenario


def _treatment_model(predictor: Array, mass: Array, prevalence: float) -> tuple[float, Array]:
    intercept = _intercept(predictor, mass, check_number("prevalence", prevalence, 0, 1))
    return intercept, np.clip(expit(intercept + predictor), 1e-15, 1 - 1e-15)


@explains_keywords(_FIXED_HERE, _refuse)
def binary(
    baseline: float = 0.03,
    confounded: bool = True,
    *,
    effect_ratio: float = 2.0,
    prevalence: float = 0.25,
    propensity_slope: float = 0.8,
    outcome_slope: float = 0.5,
    family: Family | str = "binomial",
    link: links.Link | str | None = None,
    propensity: str | None = None,
    estimand: str = "ATE",
    method: str = "ipw",
    missing: str = "drop",
    stabilized: bool | str | None = False,
    clip: Bounds | None = None,
    trim: Bounds | None = None,
    ps_link: links.Link | str = "logit",
    ps_method: str = "glm",
    scores: str | None = None,
    truncate: Bounds | None = None,
    exposure: str | None = None,
    offset: str | None = None,
    groups: str | None = None,
    sampling_weights: str | None = None,
    censoring: str | None = None,
    outcome_model: str | None = None,
    cov_type: str = "stacked",
    context: Mapping[str, Any] | None = None,
) -> Scenario:
    """A binary outcome `y`, a treatment `t` and one standard normal confounder `x`.

    Treatment and outcome are logistic in `x`. The paper has baselines of 0.03 and 0.10, and pilots
    of 600. The keywords from `family` on describe the analysis.

    Parameters
    ----------
    baseline : float
        The marginal risk under control.
    confounded : bool
        If False the propensity is constant, and its formula is ``t ~ 1``.
    effect_ratio : float
        The marginal odds ratio.
    prevalence : float
        The share of people who are treated.
    propensity_slope : float
        Of `x`, on the logit of the propensity score.
    outcome_slope : float
        Of `x`, on the outcome's link scale.
    family : Family or str
        Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
        "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five take
        the log link.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    propensity : str, optional
        By default, the true model's formula.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    method : {"ipw", "aipw", "gcomp"}
        Weighting, weighting augmented by an outcome model, or g-computation.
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
    scores : str, optional
        Each person's propensity score from any source, which is then taken as known. The propensity
        covariates serve only to judge balance, and in the default outcome model.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : str, optional
        Person-time, for a rate. Needs a log link.
    offset : str, optional
        Added to the MSM's linear predictor.
    groups : str, optional
        Clusters, within which rows need not be independent.
    sampling_weights : str, optional
        Survey weights, which weight every model and count as known.
    censoring : str, optional
        ``"~ covariates"``: a logistic model of the outcome being observed.
    outcome_model : str, optional
        ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based plans. The default has the
        propensity covariates and the treatment.
    cov_type : {"stacked", "fixed", "jackknife"}
        "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife", for
        small studies, refits without each cluster or row, and uses t.
    context : mapping, optional
        Functions and constants for the formulas; by default, those that the caller sees.

    Returns
    -------
    Scenario
        Its `effect` is the true one under the estimand and link chosen.

    Examples
    --------
    >>> from msm_design import scenarios
    >>> scenarios.binary(0.1, effect_ratio=1.5)
    <Scenario: y ~ t; t ~ x; effect 0.4055>
    """
    options = picked(locals(), _PASSED_ON)
    slope = check_number("propensity_slope", propensity_slope) * bool(confounded)
    predictor = check_number("outcome_slope", outcome_slope) * _NODES
    control = check_number("baseline", baseline, 0, 1)
    risks = expit(logit(control) + np.log([1, check_number("effect_ratio", effect_ratio, 0)]))
    low, high = (_intercept(predictor, _MASS, risk) for risk in risks)
    intercept, chances = _treatment_model(slope * _NODES, _MASS, prevalence)
    scenario = _scenario(
        partial(_one_confounder, (intercept, slope), (low, outcome_slope, high - low), False),
        [expit(low + predictor), expit(high + predictor)],
        chances,
        _MASS,
        "t ~ x" if confounded else "t ~ 1",
        options,
    )
    return _with_benchmark(scenario, Binomial(), risks, prevalence)


@explains_keywords(_FIXED_HERE, _refuse)
def count(
    baseline: float = 0.008,
    confounded: bool = True,
    *,
    effect_ratio: float = 0.5,
    prevalence: float = 0.67,
    propensity_slope: float = 0.5,
    outcome_slope: float = 0.3,
    family: Family | str = "poisson",
    link: links.Link | str | None = None,
    propensity: str | None = None,
    estimand: str = "ATE",
    method: str = "ipw",
    missing: str = "drop",
    stabilized: bool | str | None = False,
    clip: Bounds | None = None,
    trim: Bounds | None = None,
    ps_link: links.Link | str = "logit",
    ps_method: str = "glm",
    scores: str | None = None,
    truncate: Bounds | None = None,
    exposure: str | None = None,
    offset: str | None = None,
    groups: str | None = None,
    sampling_weights: str | None = None,
    censoring: str | None = None,
    outcome_model: str | None = None,
    cov_type: str = "stacked",
    context: Mapping[str, Any] | None = None,
) -> Scenario:
    """A Poisson count `y`, log-linear in a standard normal confounder `x` and the treatment `t`.

    The paper's pilots have 5,000 rows. The keywords from `family` on describe the analysis.

    Parameters
    ----------
    baseline : float
        As in the paper, the control rate at x = 0. The marginal rate is ``baseline *
        exp(outcome_slope**2 / 2)``.
    confounded : bool
        If False the propensity is constant, and its formula is ``t ~ 1``.
    effect_ratio : float
        The rate ratio.
    prevalence : float
        The share of people who are treated.
    propensity_slope : float
        Of `x`, on the logit of the propensity score.
    outcome_slope : float
        Of `x`, on the outcome's link scale.
    family : Family or str
        Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
        "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five take
        the log link.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    propensity : str, optional
        By default, the true model's formula.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    method : {"ipw", "aipw", "gcomp"}
        Weighting, weighting augmented by an outcome model, or g-computation.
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
    scores : str, optional
        Each person's propensity score from any source, which is then taken as known. The propensity
        covariates serve only to judge balance, and in the default outcome model.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : str, optional
        Person-time, for a rate. Needs a log link.
    offset : str, optional
        Added to the MSM's linear predictor.
    groups : str, optional
        Clusters, within which rows need not be independent.
    sampling_weights : str, optional
        Survey weights, which weight every model and count as known.
    censoring : str, optional
        ``"~ covariates"``: a logistic model of the outcome being observed.
    outcome_model : str, optional
        ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based plans. The default has the
        propensity covariates and the treatment.
    cov_type : {"stacked", "fixed", "jackknife"}
        "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife", for
        small studies, refits without each cluster or row, and uses t.
    context : mapping, optional
        Functions and constants for the formulas; by default, those that the caller sees.

    Returns
    -------
    Scenario
        Its `effect` is the true one under the estimand and link chosen.

    Examples
    --------
    >>> from msm_design import scenarios
    >>> scenarios.count()
    <Scenario: y ~ t; t ~ x; effect -0.6931>
    """
    options = picked(locals(), _PASSED_ON)
    slope = check_number("propensity_slope", propensity_slope) * bool(confounded)
    shape = np.exp(check_number("outcome_slope", outcome_slope) * _NODES)
    ratio = check_number("effect_ratio", effect_ratio, 0)
    rates = check_number("baseline", baseline, 0) * np.array([1, ratio])
    intercept, chances = _treatment_model(slope * _NODES, _MASS, prevalence)
    outcome = math.log(baseline), outcome_slope, math.log(ratio)
    scenario = _scenario(
        partial(_one_confounder, (intercept, slope), outcome, True),
        [rate * shape for rate in rates],
        chances,
        _MASS,
        "t ~ x" if confounded else "t ~ 1",
        options,
    )
    return _with_benchmark(scenario, Poisson(), rates, prevalence)


def _costs(
    shares: Array,
    propensity: Array,
    outcome: Array,
    spread: Array,
    df: float,
    nobs: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    flags = (rng.random((3, nobs)) < shares[:, None]).astype(np.int64)
    t = _treat(propensity @ [np.ones(nobs), x, *flags], rng)
    error = rng.standard_t(df, nobs) * math.sqrt((df - 2) / df)
    sd = np.exp(spread @ [np.ones(nobs), np.abs(x), *flags])
    y = outcome @ [np.ones(nobs), x, *flags, t] + sd * error
    return pd.DataFrame({"y": y, "t": t, "x": x, "b1": flags[0], "b2": flags[1], "b3": flags[2]})


def _numbers(name: str, values: Sequence[float], size: int, *bounds: float) -> Array:
    if np.shape(values) != (size,):
        raise ValueError(f"{name} must hold {size} numbers, not {values!r}.")
    return np.array([check_number(name, value, *bounds) for value in values])


@explains_keywords(_FIXED_HERE, _refuse)
def continuous(
    baseline: float = 18000.0,
    confounded: bool = True,
    *,
    effect: float = 1500.0,
    prevalence: float = 0.36,
    covariate_shares: Sequence[float] = (0.23, 0.11, 0.54),
    propensity_slopes: Sequence[float] = (0.42, 0.48, 0.6, 0.3),
    outcome_slopes: Sequence[float] = (1200.0, 3500.0, 4500.0, 2000.0),
    sd: float = 3000.0,
    sd_slopes: Sequence[float] = (0.15, 0.10, 0.15, 0.0),
    df: float = 4.0,
    family: Family | str = "gaussian",
    link: links.Link | str | None = None,
    propensity: str | None = None,
    estimand: str = "ATE",
    method: str = "ipw",
    missing: str = "drop",
    stabilized: bool | str | None = False,
    clip: Bounds | None = None,
    trim: Bounds | None = None,
    ps_link: links.Link | str = "logit",
    ps_method: str = "glm",
    scores: str | None = None,
    truncate: Bounds | None = None,
    exposure: str | None = None,
    offset: str | None = None,
    groups: str | None = None,
    sampling_weights: str | None = None,
    censoring: str | None = None,
    outcome_model: str | None = None,
    cov_type: str = "stacked",
    context: Mapping[str, Any] | None = None,
) -> Scenario:
    """A cost `y` with heavy tails and uneven spread, a treatment `t`, and four confounders.

    Those are a standard normal `x` and the binary `b1`, `b2` and `b3`. The paper's pilots have 350
    rows. The keywords from `family` on describe the analysis.

    Parameters
    ----------
    baseline : float
        The control mean where all four confounders are zero.
    confounded : bool
        If False the propensity is constant, and its formula is ``t ~ 1``.
    effect : float
        The difference in means.
    prevalence : float
        The share of people who are treated.
    covariate_shares : 3 floats
        The means of `b1`, `b2` and `b3`.
    propensity_slopes : 4 floats
        Of the confounders, on the logit of the propensity score.
    outcome_slopes : 4 floats
        Of the confounders, on the outcome.
    sd : float
        The errors' standard deviation where all four are zero.
    sd_slopes : 4 floats
        Of ``abs(x)`` and the other three, on the log of that.
    df : float
        The degrees of freedom of the errors' t distribution.
    family : Family or str
        Any statsmodels family and link, or a name: "gaussian", "binomial", "poisson",
        "negative_binomial", "gamma", "inverse_gaussian" or "tweedie". By name, the last five take
        the log link.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    propensity : str, optional
        By default, the true model's formula.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    method : {"ipw", "aipw", "gcomp"}
        Weighting, weighting augmented by an outcome model, or g-computation.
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
    scores : str, optional
        Each person's propensity score from any source, which is then taken as known. The propensity
        covariates serve only to judge balance, and in the default outcome model.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : str, optional
        Person-time, for a rate. Needs a log link.
    offset : str, optional
        Added to the MSM's linear predictor.
    groups : str, optional
        Clusters, within which rows need not be independent.
    sampling_weights : str, optional
        Survey weights, which weight every model and count as known.
    censoring : str, optional
        ``"~ covariates"``: a logistic model of the outcome being observed.
    outcome_model : str, optional
        ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based plans. The default has the
        propensity covariates and the treatment.
    cov_type : {"stacked", "fixed", "jackknife"}
        "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife", for
        small studies, refits without each cluster or row, and uses t.
    context : mapping, optional
        Functions and constants for the formulas; by default, those that the caller sees.

    Returns
    -------
    Scenario
        Its `effect` is the true one under the estimand and link chosen.

    Examples
    --------
    >>> from msm_design import scenarios
    >>> scenarios.continuous()
    <Scenario: y ~ t; t ~ x + b1 + b2 + b3; effect 1500>
    """
    options = picked(locals(), _PASSED_ON)
    shares = _numbers("covariate_shares", covariate_shares, 3, 0, 1)
    slopes = _numbers("propensity_slopes", propensity_slopes, 4) * bool(confounded)
    outcome = np.array(
        [
            check_number("baseline", baseline),
            *_numbers("outcome_slopes", outcome_slopes, 4),
            check_number("effect", effect),
        ]
    )
    spread = np.array([math.log(check_number("sd", sd, 0)), *_numbers("sd_slopes", sd_slopes, 4)])
    flags = np.repeat(list(product((0, 1), repeat=3)), len(_NODES), axis=0)
    grid = np.column_stack([np.tile(_NODES, 8), flags])
    mass = np.tile(_MASS, 8) * np.where(flags, shares, 1 - shares).prod(axis=1)
    intercept, chances = _treatment_model(grid @ slopes, mass, prevalence)
    control = baseline + grid @ outcome[1:5]
    return _scenario(
        partial(
            _costs, shares, np.r_[intercept, slopes], outcome, spread, check_number("df", df, 2)
        ),
        [control, control + effect],
        chances,
        mass,
        "t ~ x + b1 + b2 + b3" if confounded else "t ~ 1",
        options,
    )


# The paper's case studies, and the size of their pilots.
CASES: dict[str, tuple[Callable[..., Scenario], int]] = {
    "binary_rare": (partial(binary, baseline=0.03), 600),
    "binary_common": (partial(binary, baseline=0.10), 600),
    "count": (count, 5000),
    "continuous": (continuous, 350),
}
