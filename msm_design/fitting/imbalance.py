"""Which terms no weights can balance, in the user's words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.basis import orthonormalize
from ..equations.estimator import Estimator
from ..equations.weights.balancing import Condition
from ..equations.weights.estimands import focal_arm
from ..support.messages import listing

# Each suspect costs a fit.
_MOST_SUSPECTS = 32


def explain_imbalance(
    failed: Condition, mass: Array, suspects: list[str], inputs: Inputs, estimator: Estimator
) -> str:
    """`suspects` are all columns, with those first along which the coefficients ran off most."""
    matrix = inputs.propensity

    def fails(names: list[str]) -> bool:
        columns = matrix.values[:, [matrix.names.index(name) for name in names]]
        basis = orthonormalize(np.column_stack([np.ones(len(columns)), columns])).orthonormal
        return not replace(failed, covariates=basis).fit(mass, None).root.converged[0]

    if alone := [name for name in suspects[:_MOST_SUSPECTS] if fails([name])]:
        terms = listing(alone)
    else:
        terms = f"{listing(_fewest(suspects, fails))} at once"
    trim = "narrow the bounds of trim, " if estimator.trim else "use trim=, "
    return (
        f"ps_method={estimator.ps_method!r} cannot balance {terms}: "
        f"{_reason(failed, inputs, estimator.estimand)}. Merge rare levels, drop a term that is no "
        f"confounder, {trim * (len(inputs.arms.levels) == 2)}or use ps_method='glm' with "
        "estimand='ATO'."
    )


def _fewest(suspects: list[str], fails: Callable[[list[str]], bool]) -> list[str]:
    """Columns that cannot be balanced together, although they could without any one of them."""
    size = 2
    while size < len(suspects) and not fails(suspects[:size]):
        size *= 2
    needed = suspects[:size]
    for name in needed[::-1] if size <= _MOST_SUSPECTS else []:
        if fails(rest := [other for other in needed if other != name]):
            needed = rest
    return needed


def _reason(failed: Condition, inputs: Inputs, estimand: str) -> str:
    if failed.arm is None:
        return "no weights of a plausible size give both arms the same means"
    weights = f"no weights of {failed.floor:g} or more" if failed.floor else "no weights"
    rows = [f"the rows with {inputs.treatment} = {level}" for level in inputs.arms.names]
    focal = focal_arm(estimand, inputs.treated_arm)
    target = "all rows" if focal is None else rows[focal]
    return f"{weights} give {rows[failed.arm]} the means of {target}"
