"""Two arms' risks or restricted means at a horizon, and the effects that compare them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from statsmodels.genmod.families import links

from ..equations.arrays import Array, quietly
from ..support.student import quantile
from .curves import risk_limits
from .effects import ArmEstimates, effect_frame, wald_row
from .fit import Fit
from .model_record import Measure, ModelRecord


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
