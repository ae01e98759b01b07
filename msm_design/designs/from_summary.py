"""Plans with no pilot."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.genmod.families import Family

from ..equations.outcomes.kinds import GlmOutcome
from ..equations.weights.estimands import POPULATIONS
from ..fitting.model_record import describe_outcome
from ..planning.goal import GOAL_KEYWORDS, Goal
from ..planning.plan import make_plan
from ..planning.population.assumed_outcome import AssumedOutcome
from ..planning.variance.score_distribution import ScoreDistribution
from ..planning.variance.summary_hazards import HazardSummary
from ..planning.variance.summary_means import MeanSummary
from ..planning.variance.summary_source import SummarySource
from ..spec.names import resolve_outcome
from ..spec.options import check_cov_type
from ..support.checks import check_choice, check_number
from ..support.keywords import explains_keywords, picked
from .design_results import DesignResults


@explains_keywords()
def design_from_summary(
    *,
    family: Family | str,
    prevalence: float,
    overlap: float | None = None,
    c_statistic: float | None = None,
    effect: float | None = None,
    effect_ratio: float | None = None,
    baseline: float | None = None,
    sd: float | tuple[float, float] | None = None,
    r_squared: float = 0.0,
    event_shares: tuple[float, float] | None = None,
    estimand: str = "ATE",
    cov_type: str = "stacked",
    power: float = 0.8,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    half_width: float | None = None,
    dropout: float = 0.0,
) -> DesignResults:
    """Plan a study of ``y ~ t`` with no pilot, from the treated share and the overlap.

    Parameters
    ----------
    family : Family or str
        As for `StackedGEE`, or "cox".
    prevalence : float
        The share of people who are treated.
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
    sd : float or (float, float), optional
        Where no outcomes are read: the outcome's standard deviation under control, or under control
        and treatment. A continuous outcome needs it; for counts it adds overdispersion.
    r_squared : float
        The squared correlation of the outcome with the logit of the propensity score.
    event_shares : (float, float), optional
        For "cox": the shares of the control and the treated arm that have an event.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    cov_type : {"stacked", "fixed"}
        "fixed" takes the weights as known, as PSpower does.
    power : float
        The chance of detecting the effect.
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

    Returns
    -------
    DesignResults
        The study's size, with its summary, statement and report.

    Examples
    --------
    >>> from msm_design import design_from_summary
    >>> guesses = {"prevalence": 0.25, "c_statistic": 0.7, "baseline": 0.1}
    >>> design_from_summary(family="binomial", effect_ratio=2, **guesses).nobs
    903
    """
    arguments, outcome = dict(locals()), resolve_outcome(family)
    scores = ScoreDistribution.checked(prevalence, overlap, c_statistic)
    model = describe_outcome(outcome, check_choice("estimand", estimand, POPULATIONS))
    cov_type = check_cov_type(cov_type, {})
    r_squared = check_number("r_squared", r_squared, 0, 1, closed=True)
    goal = Goal.checked(outcome.is_ratio, **picked(arguments, GOAL_KEYWORDS))
    source: SummarySource
    if isinstance(outcome, GlmOutcome):
        if event_shares is not None:
            raise ValueError("event_shares is for family='cox'. Give baseline= here.")
        assumed = AssumedOutcome.checked(outcome.family, goal, sd)
        source = MeanSummary(model, cov_type, scores, assumed, r_squared)
    else:
        if baseline is not None or sd is not None or r_squared:
            raise ValueError("baseline, sd and r_squared cannot be combined with family='cox'.")
        source = HazardSummary(model, cov_type, scores, _check_event_shares(event_shares))
    return DesignResults(make_plan(source, goal), source)


def _check_event_shares(shares: Any) -> tuple[float, float]:
    if np.shape(shares) != (2,):
        raise ValueError(
            "family='cox' needs event_shares=(control, treated): the share of each arm that has "
            f"an event during follow-up, such as (0.4, 0.3), not {shares!r}."
        )
    control, treated = (1.0 if s == 1 else check_number("event_shares", s, 0, 1) for s in shares)
    return control, treated
