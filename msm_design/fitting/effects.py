"""The arms' means, and the effects that compare them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.arrays import Array
from ..equations.families import is_binary, is_link
from ..equations.outcomes.kinds import GlmOutcome
from ..equations.sample import Msm
from ..equations.stack import Solution, Stack
from .fit import Fit
from .model_record import ModelRecord


@dataclass(frozen=True)
class ArmEstimates:
    means: Array
    covariance: Array


def _fit_of_arm_means(fit: Fit, family: Family) -> tuple[Solution, Array, Family]:
    """A fit with one mean for each arm, the contrasts that pick them, and its family."""
    sample = fit.sample
    if sample.msm.arm_rows is not None:
        return fit.solution, sample.msm.arm_rows, family
    family = families.Gaussian() if sample.offset is None else families.Poisson()
    identity = np.eye(sample.n_arms)
    marginal = replace(sample, exog=None, numerator=None, msm=Msm(identity, identity))
    return (
        Stack(marginal, replace(fit.estimator, outcome=GlmOutcome(family))).solve(),
        identity,
        family,
    )


def arm_estimates(fit: Fit, family: Family, fixed_weights: bool) -> ArmEstimates | None:
    """Each arm's mean in the estimand's population, whatever else the MSM adjusts for."""
    has_odd_offset = fit.sample.offset is not None and not is_link(family.link, links.Log)
    if has_odd_offset and fit.sample.msm.arm_rows is None:
        return None
    solution, rows, family = _fit_of_arm_means(fit, family)
    predictor = rows @ solution.params[0]
    gradient = family.link.inverse_deriv(predictor)[:, None] * rows
    covariance = solution.covariance(solution.influence(gradient, fixed_weights))
    return ArmEstimates(family.link.inverse(predictor), covariance)


def wald_row(value: float, error: float, link: links.Link, alpha: float) -> list[float]:
    """A row of an effect table, from an estimate and its standard error on the scale of `link`."""
    reach = special.ndtri(1 - alpha / 2) * error
    ends = link.inverse(np.array([value - reach, value + reach]))
    return [float(link.inverse(value)), float(link.inverse_deriv(value)) * error, *ends]


def effect_frame(rows: dict[str, list[float]]) -> pd.DataFrame:
    columns = ["estimate", "se", "lower", "upper"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def arm_effects(
    arms: ArmEstimates, family: Family, model: ModelRecord, alpha: float
) -> pd.DataFrame:
    """Intervals are symmetric on a scale that keeps them within the possible range."""
    identity, log, logit = links.Identity(), links.Log(), links.Logit()
    scales = {"difference": (identity, identity)}
    mean_scale = identity
    has_ratio = not isinstance(family, families.Gaussian) or is_link(family.link, links.Log)
    if has_ratio and (arms.means > 0).all():
        scales["ratio"], mean_scale = (log, log), log
    if is_binary(family):
        scales["odds_ratio"], mean_scale = (logit, log), logit

    def row(contrast: Array, scale: links.Link, shown: links.Link) -> list[float]:
        gradient = contrast * scale.deriv(arms.means)
        error = np.sqrt(gradient @ arms.covariance @ gradient)
        return wald_row(contrast @ scale(arms.means), error, shown, alpha)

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
