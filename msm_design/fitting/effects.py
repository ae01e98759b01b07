"""The arms' means, risks or restricted means, and the effects that compare them."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
from .fit import Fit
from .jackknife import Jackknife
from .model_record import Measure, ModelRecord


@dataclass(frozen=True)
class ArmEstimates:
    means: Array
    covariance: Array

    @classmethod
    def of(cls, link: links.Link, rows: Array, params: Array, covariance: Array) -> ArmEstimates:
        """By the delta method, from a model whose `rows` give each arm's linear predictor."""
        predictor = rows @ params
        gradient = link.inverse_deriv(predictor)[:, None] * rows
        return cls(link.inverse(predictor), gradient @ covariance @ gradient.T)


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


def arm_estimates(
    fit: Fit, family: Family, cov_type: str, covariance: Array, workers: Workers
) -> ArmEstimates:
    """Each arm's mean in the estimand's population, whatever else the MSM adjusts for.

    `covariance` is that of the MSM's own coefficients.
    """
    stack, rows, family = _stack_of_arm_means(fit, family)
    solution = fit.solution if stack is fit.stack else stack.solve()
    if stack is not fit.stack and cov_type == "jackknife":
        covariance = Jackknife(stack, solution).checked_covariance(workers)
    elif stack is not fit.stack:
        covariance = solution.covariance(solution.influence(rows, cov_type == "fixed"))
    return ArmEstimates.of(family.link, rows, solution.params[0], covariance)


def wald_row(
    value: float,
    error: float,
    link: links.Link,
    alpha: float,
    freedom: float,
    is_effect: bool = True,
) -> list[float]:
    """A row of an effect table, from an estimate and its standard error on the scale of `link`.

    An effect is tested against zero on that scale; an arm's mean on its own, as in Stata.
    """
    reach = quantile(1 - alpha / 2, freedom) * error
    ends = link.inverse(np.array([value - reach, value + reach]))
    estimate, se = float(link.inverse(value)), float(link.inverse_deriv(value)) * error
    statistic = value / error if is_effect else estimate / se
    return [estimate, se, *ends, 2 * probability_below(-abs(statistic), freedom)]


def effect_frame(rows: dict[str, list[float]]) -> pd.DataFrame:
    columns = ["estimate", "se", "lower", "upper", "pvalue"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def arm_effects(
    arms: ArmEstimates, family: Family, model: ModelRecord, alpha: float, freedom: float
) -> pd.DataFrame:
    """Intervals are symmetric on a scale that keeps them within the possible range."""
    identity, log, logit = links.Identity(), links.Log(), links.Logit()
    scales = {"difference": (identity, identity)}
    mean_scale = identity
    has_ratio = not isinstance(family, families.Gaussian) or is_link(family.link, links.Log)
    if has_ratio and (arms.means > 0).all():
        scales["ratio"], mean_scale = (log, log), log
    if is_binary(family) and model.measure is not Measure.RATE:
        scales["odds_ratio"], mean_scale = (logit, log), logit

    def row(contrast: Array, scale: links.Link, shown: links.Link) -> list[float]:
        gradient = contrast * scale.deriv(arms.means)
        error = np.sqrt(gradient @ arms.covariance @ gradient)
        return wald_row(
            contrast @ scale(arms.means), error, shown, alpha, freedom, contrast.sum() == 0
        )

    picks = np.eye(len(model.levels))
    two_arms = len(model.levels) == 2
    names = ["control", "treated"] if two_arms else [f"[{level}]" for level in model.levels]
    rows = {
        f"mean{'_' * two_arms}{name}": row(pick, mean_scale, mean_scale)
        for name, pick in zip(names, picks, strict=True)
    }
    for name, pick in zip(names[1:], picks[1:], strict=True):
        for measure, (scale, shown) in scales.items():
            rows[measure if two_arms else measure + name] = row(pick - picks[0], scale, shown)
    return effect_frame(rows)


@quietly
def risk_limits(risk: Array, reach: Array) -> list[Array]:
    """Wald limits for log(-log(1 - risk)), which stay between 0 and 1."""
    hazard = -np.log1p(-risk)
    factor = np.where((risk > 0) & (risk < 1), np.exp(reach / (1 - risk) / hazard), 1.0)
    return [-np.expm1(-hazard * side) for side in (1 / factor, factor)]


def horizon_estimates(fit: Fit, covariance: Array) -> ArmEstimates:
    """`covariance` is that of the MSM's coefficients."""
    rows, link = fit.sample.msm.arm_rows, fit.estimator.outcome.link
    assert rows is not None
    return ArmEstimates.of(link, rows, fit.solution.params[0], covariance)


@quietly
def horizon_effects(
    arms: ArmEstimates, model: ModelRecord, alpha: float, freedom: float
) -> pd.DataFrame:
    is_risk, identity = model.measure is Measure.RISK, links.Identity()
    name, rows = "risk" if is_risk else "rmst", {}
    errors = np.sqrt(np.maximum(np.diag(arms.covariance), 0))
    for arm, mean, error in zip(("control", "treated"), arms.means, errors, strict=True):
        row = rows[f"{name}_{arm}"] = wald_row(mean, error, identity, alpha, freedom, False)
        if is_risk:
            limits = risk_limits(np.minimum(mean, 1.0), error * quantile(1 - alpha / 2, freedom))
            row[2:4] = map(float, limits)
    scales = {"difference": identity} | ({"ratio": links.Log()} if is_risk else {})
    for effect, scale in scales.items():
        gradient = np.array([-1, 1]) * scale.deriv(arms.means)
        error = np.sqrt(gradient @ arms.covariance @ gradient)
        rows[f"{name}_{effect}"] = wald_row(
            np.diff(scale(arms.means))[0], error, scale, alpha, freedom
        )
    return effect_frame(rows)
