"""The arms' means, risks or restricted means, and the effects that compare them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.arrays import Array, quietly
from ..equations.families import is_binary, is_link
from ..equations.outcomes.kinds import GlmOutcome
from ..equations.sample import Msm
from ..equations.stack import Stack
from ..support.parallel import Workers
from ..support.student import probability_below, quantile
from .estimate import ArmEstimate, Estimate, find_estimate
from .fit import Fit
from .model_record import Measure, ModelRecord

_IDENTITY = links.Identity()


def _stack_of_arm_means(fit: Fit, family: Family) -> tuple[Stack, Array, Family]:
    """A stack with one mean for each arm, the contrasts that pick them, and its family."""
    sample, inputs = fit.sample, fit.inputs
    # An offset that is not person-time is a covariate, over which the means must average.
    log_time = sample.offset if fit.record.measure is Measure.RATE else None
    if inputs.exposure is not None:
        log_time = np.log(inputs.exposure)
    is_all_time = inputs.offset is None or log_time is sample.offset
    if sample.exog is None and sample.msm.arm_rows is not None and is_all_time:
        return fit.stack, sample.msm.arm_rows, family
    if fit.estimator.method == "ipw":
        family = families.Gaussian() if log_time is None else families.Poisson()
    identity = np.eye(sample.n_arms)
    # P(T) cancels from an arm's mean, unless it decides which weights are truncated.
    numerator = sample.numerator if fit.estimator.truncate else None
    numerator = numerator if numerator and numerator.width == 1 else None
    marginal = replace(
        sample, exog=None, numerator=numerator, offset=log_time, msm=Msm(identity, identity)
    )
    estimator = replace(fit.estimator, outcome=GlmOutcome(family))
    return Stack(marginal, estimator), identity, family


def arm_estimate(
    fit: Fit, estimate: Estimate, cov_type: str, workers: Workers
) -> ArmEstimate | None:
    """Each arm's mean in the estimand's population, whatever else the MSM adjusts for.

    `estimate` is that of the MSM's own coefficients. A Cox model has no means.
    """
    outcome = fit.estimator.outcome
    if outcome.family is None:
        rows = fit.sample.msm.arm_rows
        return None if rows is None else ArmEstimate.of(estimate, outcome.link, rows)
    stack, rows, family = _stack_of_arm_means(fit, outcome.family)
    if stack is not fit.stack:
        estimate = find_estimate(stack, stack.solve(), cov_type, workers)
    return ArmEstimate.of(estimate, family.link, rows)


def wald_row(
    estimate: Estimate,
    contrast: Array,
    alpha: float,
    shown: links.Link,
    scale: links.Link = _IDENTITY,
    is_effect: bool = True,
) -> list[float]:
    """A row of an effect table, for a `contrast` of the estimates on that `scale`.

    It is given on the scale that `shown` inverts to. An effect is tested against zero before that;
    an arm's mean after it, as in Stata.
    """
    value = contrast @ scale(estimate.params)
    error = estimate.error_of(contrast * scale.deriv(estimate.params))
    reach = quantile(1 - alpha / 2, estimate.freedom) * error
    ends = shown.inverse(np.array([value - reach, value + reach]))
    found, se = float(shown.inverse(value)), float(shown.inverse_deriv(value)) * error
    statistic = value / error if is_effect else found / se
    return [found, se, *ends, 2 * probability_below(-abs(statistic), estimate.freedom)]


def effect_frame(rows: dict[str, list[float]]) -> pd.DataFrame:
    columns = ["estimate", "se", "lower", "upper", "pvalue"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def arm_effects(
    arms: ArmEstimate, family: Family, model: ModelRecord, alpha: float
) -> pd.DataFrame:
    """Intervals are symmetric on a scale that keeps them within the possible range."""
    identity, log, logit = links.Identity(), links.Log(), links.Logit()
    scales = {"difference": (identity, identity)}
    mean_scale = identity
    has_ratio = not isinstance(family, families.Gaussian) or is_link(family.link, links.Log)
    if has_ratio and (arms.params > 0).all():
        scales["ratio"], mean_scale = (log, log), log
    if is_binary(family) and model.measure is not Measure.RATE:
        scales["odds_ratio"], mean_scale = (logit, log), logit

    picks = np.eye(len(model.levels))
    two_arms = len(model.levels) == 2
    names = ["_control", "_treated"] if two_arms else [f"[{level}]" for level in model.levels]
    rows = {
        f"mean{name}": wald_row(arms, pick, alpha, mean_scale, mean_scale, False)
        for name, pick in zip(names, picks, strict=True)
    }
    for name, pick in zip(names[1:], picks[1:], strict=True):
        for measure, (scale, shown) in scales.items():
            row = wald_row(arms, pick - picks[0], alpha, shown, scale)
            rows[measure if two_arms else measure + name] = row
    return effect_frame(rows)


@quietly
def risk_limits(risk: Array, reach: Array) -> list[Array]:
    """Wald limits for log(-log(1 - risk)), which stay between 0 and 1."""
    hazard = -np.log1p(-risk)
    factor = np.where((risk > 0) & (risk < 1), np.exp(reach / (1 - risk) / hazard), 1.0)
    return [-np.expm1(-hazard * side) for side in (1 / factor, factor)]


@quietly
def horizon_effects(arms: ArmEstimate, model: ModelRecord, alpha: float) -> pd.DataFrame:
    is_risk = model.measure is Measure.RISK
    name, rows = "risk" if is_risk else "rmst", {}
    for arm, pick in zip(("control", "treated"), np.eye(2), strict=True):
        row = rows[f"{name}_{arm}"] = wald_row(arms, pick, alpha, _IDENTITY, is_effect=False)
        if is_risk:
            reach = arms.error_of(pick) * quantile(1 - alpha / 2, arms.freedom)
            row[2:4] = map(float, risk_limits(np.minimum(row[0], 1.0), reach))
    scales = {"difference": _IDENTITY} | ({"ratio": links.Log()} if is_risk else {})
    for effect, scale in scales.items():
        rows[f"{name}_{effect}"] = wald_row(arms, np.array([-1, 1]), alpha, scale, scale)
    return effect_frame(rows)
