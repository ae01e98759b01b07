"""Plans with no pilot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from statsmodels.genmod.families import Family, links

from ...equations.outcomes.kinds import CoxOutcome, GlmOutcome, Outcome
from ...equations.weights.estimands import POPULATIONS
from ...fitting.model_record import describe_outcome
from ...planning.population.glm.assumed_outcome import AssumedOutcome
from ...planning.request import Request
from ...planning.summaries.constant_hazards import HazardSummary, ScheduleSummary
from ...planning.summaries.means import MeanSummary
from ...planning.summaries.score_distribution import ScoreDistribution
from ...planning.summaries.summary_source import SummarySource
from ...spec.names import resolve_outcome
from ...spec.options import check_cov_type
from ...support.checks import check_choice, check_number
from ...support.keywords import explains_keywords
from ...support.spelling import refusal
from .design_results import DesignResults, planned


@explains_keywords()
def design_from_summary(
    *,
    family: Family | str,
    link: links.Link | str | None = None,
    measure: str | None = None,
    prevalence: float | None = None,
    overlap: float | None = None,
    c_statistic: float | None = None,
    effect: float | None = None,
    effect_ratio: float | None = None,
    baseline: float | None = None,
    horizon: float | None = None,
    follow_up: float | None = None,
    accrual: float = 0.0,
    loss_rate: float = 0.0,
    sd: float | tuple[float, float] | None = None,
    r_squared: float = 0.0,
    correlation: float | None = None,
    event_shares: tuple[float, float] | None = None,
    estimand: str = "ATE",
    cov_type: str = "stacked",
    power: float | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    half_width: float | None = None,
    dropout: float = 0.0,
    nobs: int | Sequence[int] | None = None,
) -> DesignResults:
    """Plan a study of ``y ~ t`` with no pilot, from the treated share and the overlap.

    Parameters
    ----------
    family : Family or str
        As for `StackedGEE`, or for a time to an event "cox" or "survival", with a constant hazard.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    measure : {"risk_difference", "risk_ratio", "rmst_difference"}, optional
        For "survival": how the arms' curves are compared at `horizon`, as in `StackedSurvival`.
    prevalence : float, optional
        The treated share. It is needed unless `nobs` is a pair.
    overlap : float, optional
        The overlap coefficient E[sqrt(e(1 - e))] / sqrt(r(1 - r)), which is 1 in a trial.
    c_statistic : float, optional
        The propensity model's c-statistic, in place of `overlap`.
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
    r_squared : float
        The square of `correlation`. The plan takes the sign that needs more people.
    correlation : float, optional
        The signed correlation of the outcome under control with the logit of the propensity score.
    event_shares : (float, float), optional
        For "cox": the shares of the control and the treated arm that have an event, in place of
        `baseline` and `follow_up`.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    cov_type : {"stacked", "fixed", "jackknife"}
        "fixed" takes the weights as known, as PSpower does. "jackknife" takes t's quantiles.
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

    Returns
    -------
    DesignResults
        The study's size or power, with its summary, statement and report.

    Examples
    --------
    >>> from msm_design import design_from_summary
    >>> guesses = {"prevalence": 0.25, "c_statistic": 0.7, "baseline": 0.1}
    >>> design_from_summary(family="binomial", effect_ratio=2, **guesses).nobs
    903
    """
    keywords = dict(locals())
    outcome = resolve_outcome(family, link, measure=measure, horizon=horizon)
    model = describe_outcome(outcome, check_choice("estimand", estimand, POPULATIONS))
    return planned(Request.of_call(design_from_summary, model, keywords), partial(_source, outcome))


def _source(outcome: Outcome, request: Request) -> SummarySource:
    given, model, goal = request.keywords, request.model, request.goal
    shares = goal.size.shares
    if shares is None:
        raise refusal("Give ``prevalence=``, the treated share, or ``nobs=(control, treated)``.")
    scores = ScoreDistribution.checked(shares[1], given["overlap"], given["c_statistic"])
    cov_type = check_cov_type(given["cov_type"], {})
    correlations = _check_correlation(given["r_squared"] or 0.0, given["correlation"])
    if given["event_shares"] is not None and not isinstance(outcome, CoxOutcome):
        raise refusal("``event_shares`` is for ``family='cox'``. Give ``baseline=`` here.")
    if isinstance(outcome, GlmOutcome):
        assumed = AssumedOutcome.checked(outcome.family, goal, given["sd"])
        return MeanSummary(model, cov_type, scores, assumed, correlations)
    if given["sd"] is not None or any(correlations):
        raise refusal(
            "``sd``, ``r_squared`` and ``correlation`` cannot be combined with "
            f"``family={model.family!r}``."
        )
    if given["event_shares"] is None and goal.truth.assumed_keywords:
        return ScheduleSummary(model, cov_type, scores, outcome)
    return HazardSummary(model, cov_type, scores, _check_event_shares(given["event_shares"]))


def _check_correlation(r_squared: object, correlation: object) -> list[float]:
    root = math.sqrt(check_number("r_squared", r_squared, 0, 1, closed=True))
    if correlation is None:
        return [root, -root] if root else [0.0]
    if root:
        raise refusal(
            "Give ``correlation`` or ``r_squared``, not both: one is the square of the other."
        )
    return [check_number("correlation", correlation, -1, 1)]


def _check_event_shares(shares: Any) -> tuple[float, float]:
    if np.shape(shares) != (2,):
        raise refusal(
            "``family='cox'`` needs ``event_shares=(control, treated)``: the share of each arm "
            f"that has an event during follow-up, such as (0.4, 0.3), not {shares!r}. Or give "
            "``baseline=`` and ``follow_up=``."
        )
    control, treated = (1.0 if s == 1 else check_number("event_shares", s, 0, 1) for s in shares)
    return control, treated
