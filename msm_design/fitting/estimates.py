"""Estimates beyond the MSM's coefficients: the nuisance models' and the arms' means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.families import is_binary, is_link
from ..equations.matrices import Array
from ..equations.stack import Stack, StackFit, quietly
from ..equations.study import Msm
from .description import Description
from .pilot import Pilot


def _transform(pilot: Pilot, block: str) -> Array:
    """From the stack's coefficients to the user's; a multinomial model has a set for each level."""
    transform = pilot.nuisances[block].transform
    n_sets = pilot.fit.roots[block].coef.shape[1] // transform.shape[1]
    return linalg.block_diag(*[transform] * n_sets)


def propensity_params(pilot: Pilot) -> pd.Series | pd.DataFrame:
    names, levels = pilot.nuisances["propensity"].names, pilot.description.levels
    params = _transform(pilot, "propensity") @ pilot.fit.roots["propensity"].coef[0]
    if len(levels) == 2:
        return pd.Series(params, names)
    return pd.DataFrame(params.reshape(-1, len(names)).T, names, levels[1:])


@quietly
def stacked_covariance(pilot: Pilot) -> pd.DataFrame:
    fit, labels, influences = pilot.fit, [], []
    for block, nuisance in pilot.nuisances.items():
        if block not in fit.roots:
            continue
        transform = _transform(pilot, block)
        if block in fit.weighting.fits:
            influence = fit.weighting.fits[block].coef_influence(transform)
        else:
            root = fit.roots[block]
            influence = root.equations.design.predict(root.adjoint(transform)) * root.point.residual
            influence *= root.equations.mass > 0
        influences.append(fit.per_person(influence))
        is_multinomial = len(transform) > len(nuisance.names)
        sets = (
            [f"{block}[{v}]" for v in pilot.description.levels[1:]] if is_multinomial else [block]
        )
        labels += [(name, term) for name in sets for term in nuisance.names]
    names = pilot.inputs.exog.names
    influences.append(fit.influence(np.eye(len(names))))
    index = pd.MultiIndex.from_tuples(labels + [("msm", n) for n in names], names=["block", "term"])
    return pd.DataFrame(fit.covariance(np.vstack(influences)), index, index)


@dataclass(frozen=True)
class ArmEstimates:
    means: Array
    covariance: Array


def _fit_of_arm_means(pilot: Pilot, family: Family) -> tuple[StackFit, Array, Family]:
    """A fit with one mean for each arm, the contrasts that pick them, and its family."""
    study = pilot.study
    if study.msm.arm_rows is not None:
        return pilot.fit, study.msm.arm_rows, family
    if study.offset is None:
        family = families.Gaussian()
    elif is_link(family.link, links.Log):
        family = families.Poisson()
    else:
        raise ValueError("With this offset and link the arms have no marginal mean; read params.")
    identity = np.eye(study.n_arms)
    marginal = replace(study, exog=None, numerator=None, msm=Msm(identity, identity))
    return Stack(marginal, replace(pilot.analysis, family=family)).fit(), identity, family


def arm_estimates(pilot: Pilot, fixed_weights: bool) -> ArmEstimates:
    """Each arm's mean in the estimand's population, whatever else the MSM adjusts for."""
    assert pilot.analysis.family is not None
    fit, rows, family = _fit_of_arm_means(pilot, pilot.analysis.family)
    predictor = rows @ fit.params[0]
    gradient = family.link.inverse_deriv(predictor)[:, None] * rows
    covariance = fit.covariance(fit.influence(gradient, fixed_weights))
    return ArmEstimates(family.link.inverse(predictor), covariance)


def wald_row(value: float, error: float, link: links.Link, alpha: float) -> list[float]:
    """A row of an effect table, from an estimate and its standard error on the scale of `link`."""
    reach = special.ndtri(1 - alpha / 2) * error
    ends = link.inverse(np.array([value - reach, value + reach]))
    return [float(link.inverse(value)), float(link.inverse_deriv(value)) * error, *ends]


def effect_frame(rows: dict[str, list[float]]) -> pd.DataFrame:
    columns = ["estimate", "se", "lower", "upper"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def effect_table(
    arms: ArmEstimates, family: Family, model: Description, alpha: float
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
