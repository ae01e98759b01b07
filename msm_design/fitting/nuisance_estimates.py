"""The coefficients of the models beside the MSM, and their covariance with the MSM's."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..equations.arrays import Array, quietly
from ..equations.weights.balancing import Balanced
from .estimate import find_estimate
from .fit import Fit


class _Coefficients(NamedTuple):
    """A solved block. Its `transform` gives the user's coefficients: `terms`, for each level."""

    block: str
    model: str
    terms: list[str]
    levels: list[str | None]
    transform: Array


def _coefficients(fit: Fit, model: str) -> list[_Coefficients]:
    """A multinomial model has a set for each level but the first, and a balanced arm its own."""
    nuisance = fit.nuisances[model]
    levels = fit.record.levels
    treatment = fit.solution.weighting.treatment
    sets: dict[str, list[Any]] = {}
    if model == "propensity" and isinstance(treatment, Balanced):
        conditions = [balance.condition for balance in treatment.balances]
        has_several = len(conditions) > 1
        sets = {c.block: [levels[c.arm or 0] if has_several else None] for c in conditions}
    elif root := fit.solution.roots.get(model):
        sets = {model: levels[1:] if root.coef.shape[1] > nuisance.transform.shape[1] else [None]}
    return [
        _Coefficients(
            block, model, nuisance.names, own, linalg.block_diag(*[nuisance.transform] * len(own))
        )
        for block, own in sets.items()
    ]


def propensity_params(fit: Fit) -> pd.Series | pd.DataFrame:
    """Empty for known scores."""
    parts = _coefficients(fit, "propensity")
    if not parts:
        return pd.Series(dtype=float)
    params = np.hstack([part.transform @ fit.solution.roots[part.block].coef[0] for part in parts])
    terms, levels = parts[0].terms, [level for part in parts for level in part.levels]
    if len(levels) == 1:
        return pd.Series(params, terms)
    return pd.DataFrame(params.reshape(-1, len(terms)).T, terms, levels)


@quietly
def stacked_covariance(fit: Fit) -> pd.DataFrame:
    solution, labels, influences = fit.solution, [], []
    for block, model, terms, levels, transform in (
        part for name in fit.nuisances for part in _coefficients(fit, name)
    ):
        if block in solution.weighting.models:
            influence = solution.weighting.models[block].coef_influence(transform)
        else:
            root = solution.roots[block]
            influence = root.equations.matrix.predict(root.adjoint(transform)) * root.point.residual
            influence *= root.equations.mass > 0
        influences.append(fit.sample.units.totals(solution.per_person(influence)))
        sets = [model if level is None else f"{model}[{level}]" for level in levels]
        labels += [(name, term) for name in sets for term in terms]
    names = fit.inputs.exog.names
    of_msm = find_estimate(fit.stack, solution, "stacked", None).influence
    totals = np.vstack([*influences, np.asarray(of_msm).T])
    index = pd.MultiIndex.from_tuples(labels + [("msm", n) for n in names], names=["block", "term"])
    return pd.DataFrame(totals @ totals.T, index, index)
