"""An analysis as a statistician would specify it, for the appendix of either report."""

from __future__ import annotations

from ..fitting.model_record import Measure, ModelRecord
from .model_wording import (
    allowed_for,
    coding_fields,
    curve_name,
    estimand_name,
    family_name,
    model_fields,
)

_ESTIMATORS = {
    "ipw": "weighting (ipw)",
    "aipw": "weighting, augmented by an outcome model (aipw)",
    "gcomp": "g-computation (gcomp)",
}


def analysis_fields(model: ModelRecord, cov_type: str) -> list[tuple[str, str]]:
    outcome = [("Outcome", model.outcome)] if model.outcome else []
    return [
        *(outcome + coding_fields(model) if model.sources else []),
        (
            "Estimand" if model.is_marginal else "Weights for",
            f"{estimand_name(model)} ({model.estimand})",
        ),
        ("Model", _model_kind(model)),
        *model_fields(model, msm_label="Formula"),
        ("Estimator", _ESTIMATORS[model.method]),
        ("Standard errors", _covariance_kind(model, cov_type)),
    ]


def _model_kind(model: ModelRecord) -> str:
    if model.measure is Measure.HAZARD:
        return f"marginal structural Cox model ({model.ties.capitalize()}'s method for ties)"
    if model.horizon is not None:
        return f"weighted {curve_name(model)} curves"
    variance = f", variance function {model.variance_function}" if model.variance_function else ""
    return f"marginal structural model ({family_name(model)} family{variance}, {model.link} link)"


def _covariance_kind(model: ModelRecord, cov_type: str) -> str:
    if cov_type == "jackknife":
        unit, units = ("cluster", "clusters") if model.n_groups else ("person", "people")
        return (
            f"jackknife variance, which refits every model without each {unit} in turn, with the t "
            f"distribution on one degree of freedom fewer than there are {units}"
        )
    if estimated := allowed_for(model, cov_type):
        return f"stacked sandwich variance, which allows for estimating the {estimated}"
    return "sandwich variance that takes the weights as known"
