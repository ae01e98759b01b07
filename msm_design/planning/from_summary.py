"""Plans with no pilot."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.estimands import POPULATIONS
from ..equations.families import is_binary, is_count
from ..fitting.description import Description, family_name, link_name
from ..frames.options import resolve_family
from ..support.checks import check_choice, check_number
from ..support.messages import warn
from .assumed import AssumedMoments
from .goal import Goal
from .overlap import ScoreDistribution
from .record import PlanRecord, Summaries
from .results import DesignResults
from .summary_variance import MOST_DRIFT, HazardSummary, MeanSummary


def design_from_summary(
    *,
    family: Any,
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

    Arguments that are not listed here are those of `StackedGEEResults.design`.

    Parameters
    ----------
    family : Family, str or "cox"
    prevalence : float
        The share of people who are treated.
    overlap, c_statistic : float
        Give one: the overlap coefficient E[sqrt(e(1 - e))] / sqrt(r(1 - r)), which is 1 in a
        trial, or the c-statistic of the same beta distribution of propensity scores.
    baseline, sd : float
        As for `design_outcome_free`.
    r_squared : float
        The squared correlation of the outcome with the logit of the propensity score.
    event_shares : (float, float)
        For "cox": the shares of the control and the treated arm that have an event.
    estimand : str
    cov_type : {"stacked", "fixed"}
        "fixed" takes the weights as known, as PSpower does.
    """
    scores = ScoreDistribution.checked(prevalence, overlap, c_statistic)
    estimand = check_choice("estimand", estimand, POPULATIONS)
    cov_type = check_choice("cov_type", cov_type, ("stacked", "fixed"))
    r_squared = check_number("r_squared", r_squared, 0, 1, closed=True)
    family = None if isinstance(family, str) and family.lower() == "cox" else resolve_family(family)
    link = "log" if family is None else link_name(family.link)
    model = Description(family_name(family), link, estimand)
    goal = Goal.checked(
        model.is_ratio,
        *(effect, effect_ratio, power, alpha, alternative),
        *(margin, margin_ratio, half_width, dropout),
    )
    shares, effect = [1 - scores.prevalence, scores.prevalence], goal.effect or 0.0
    assumptions: MeanSummary | HazardSummary
    means = events = spread = None
    notes = []
    if family is None:
        goal.needs_effect("The variance of a hazard ratio depends on it, so the plan")
        if baseline is not None or sd is not None or r_squared:
            raise ValueError("baseline, sd and r_squared cannot be combined with family='cox'.")
        event_shares = _check_event_shares(event_shares)
        assumptions, events = HazardSummary(scores, estimand, event_shares), event_shares
        if effect * (event_shares[1] - event_shares[0]) < 0:
            text = (
                "event_shares=(control, treated) and the hazard ratio point in opposite "
                "directions. Unless follow-up or confounding explains that, swap the shares."
            )
            notes.append(warn(text, ValueWarning))
    else:
        if event_shares is not None:
            raise ValueError("event_shares is for family='cox'. Give baseline= here.")
        moments = AssumedMoments.checked(family, goal, baseline, sd)
        baseline, spread = moments.baseline, moments.sd
        assumptions = MeanSummary(scores, estimand, family, moments, r_squared, cov_type == "fixed")
        means = None if baseline is None else assumptions.means(effect, baseline).tolist()
        events = means if is_binary(family) or is_count(family) else None
        if cov_type == "fixed" and (drift := assumptions.smaller_arm()) > MOST_DRIFT:
            text = (
                f"As in PSpower, the score distribution makes the smaller arm {drift:.2f} times "
                "its stated share, so this size may be too small. cov_type='stacked' corrects that."
            )
            notes.append(warn(text, ValueWarning))
    record = PlanRecord(
        basis="summary",
        model=model,
        term="treatment",
        goal=goal,
        variance="model",
        cov_type=cov_type,
        rule="summary",
        lsvf_by_rule={
            "summary": assumptions.lsvf(effect, baseline),
            "rct": assumptions.trial_lsvf(effect, baseline),
        },
        arm_shares=shares,
        baseline=baseline,
        sd=spread,
        arm_means=means,
        events_per_person=None if events is None else float(np.dot(shares, events)),
        summaries=Summaries(
            scores.overlap, scores.c_statistic, r_squared, list(event_shares or ()) or None
        ),
        notes=notes,
    )
    return DesignResults(record, assumptions)


def _check_event_shares(shares: Any) -> tuple[float, float]:
    if np.shape(shares) != (2,):
        raise ValueError(
            "family='cox' needs event_shares=(control, treated): the share of each arm that has "
            f"an event during follow-up, such as (0.4, 0.3), not {shares!r}."
        )
    control, treated = (1.0 if s == 1 else check_number("event_shares", s, 0, 1) for s in shares)
    return control, treated
