"""The coefficients of the models beside the MSM, and their covariance with the MSM's."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from ..equations.arrays import Array, quietly
from .fit import Fit


def _transform(fit: Fit, block: str) -> Array:
    """From the stack's coefficients to the user's; a multinomial model has a set for each level."""
    transform = fit.nuisances[block].transform
    n_sets = fit.solution.roots[block].coef.shape[1] // transform.shape[1]
    return linalg.block_diag(*[transform] * n_sets)


def propensity_params(fit: Fit) -> pd.Series | pd.DataFrame:
    if fit.inputs.scores is not None:
        return pd.Series(dtype=float)
    names, levels = fit.nuisances["propensity"].names, fit.record.levels
    params = _transform(fit, "propensity") @ fit.solution.roots["propensity"].coef[0]
    if len(levels) == 2:
        return pd.Series(params, names)
    return pd.DataFrame(params.reshape(-1, len(names)).T, names, levels[1:])


@quietly
def stacked_covariance(fit: Fit) -> pd.DataFrame:
    solution, labels, influences = fit.solution, [], []
    for block, nuisance in fit.nuisances.items():
        if block not in solution.roots:
            continue
        transform = _transform(fit, block)
        if block in solution.weighting.models:
            influence = solution.weighting.models[block].coef_influence(transform)
        else:
            root = solution.roots[block]
            influence = root.equations.matrix.predict(root.adjoint(transform)) * root.point.residual
            influence *= root.equations.mass > 0
        influences.append(solution.per_person(influence))
        is_multinomial = len(transform) > len(nuisance.names)
        sets = [f"{block}[{v}]" for v in fit.record.levels[1:]] if is_multinomial else [block]
        labels += [(name, term) for name in sets for term in nuisance.names]
    names = fit.inputs.exog.names
    influences.append(solution.influence(np.eye(len(names))))
    index = pd.MultiIndex.from_tuples(labels + [("msm", n) for n in names], names=["block", "term"])
    return pd.DataFrame(solution.covariance(np.vstack(influences)), index, index)
