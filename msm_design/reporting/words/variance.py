"""What a `cov_type` does, for a summary, an appendix and the methods."""

from __future__ import annotations

from ...fitting.model_record import ModelRecord
from .grammar import Tense, plural
from .wording import Wording


def _allowed_for(model: ModelRecord, cov_type: str) -> str:
    """The estimated parts that a sandwich allows for; empty if it takes the weights as known."""
    if cov_type == "fixed":
        return ""
    if model.has_known_scores:
        parts = {
            "weights' numerator": model.stabilized,
            "censoring weights": "censoring" in model.sources,
            "outcome model": model.method == "aipw",
        }
        return " and the ".join(part for part, is_estimated in parts.items() if is_estimated)
    return {"gcomp": "outcome model", "aipw": "weights and the outcome model"}.get(
        model.method, "weights"
    )


def variance_field(model: ModelRecord, cov_type: str) -> str:
    if cov_type == "jackknife":
        unit, units = ("cluster", "clusters") if model.n_groups else ("person", "people")
        return (
            f"jackknife variance, which refits every model without each {unit} in turn, with the t "
            f"distribution on one degree of freedom fewer than there are {units}"
        )
    if estimated := _allowed_for(model, cov_type):
        return f"stacked sandwich variance, which allows for estimating the {estimated}"
    return "sandwich variance that takes the weights as known"


def variance_remark(model: ModelRecord, cov_type: str) -> str:
    if cov_type == "jackknife":
        unit = "person" if model.is_longitudinal else "cluster" if model.n_groups else "row"
        return f"Standard errors come from refitting every model without each {unit}."
    if estimated := _allowed_for(model, cov_type):
        return f"Standard errors allow for estimating the {estimated}."
    return "Standard errors take the weights as known."


def variance_sentence(wording: Wording, cov_type: str, tense: Tense) -> str:
    model, clusters = wording.model, wording.names.clusters
    lead = f"Confidence intervals and tests {tense.were} based on"
    if cov_type == "jackknife":
        units = clusters if model.n_groups else "people"
        return (
            f"{lead} the jackknife, which leaves out each of the {units} in turn and repeats the "
            "whole analysis, and on the t distribution."
        )
    estimated = _allowed_for(model, cov_type)
    parts = [f"the estimation of the {estimated}"] if estimated else []
    if model.n_groups:
        name = wording.option("groups") if clusters == "clusters" else ""
        parts.append(f"correlation within {clusters}{name and f' (defined by {name})'}")
    if model.is_longitudinal and len(model.longitudinal.periods) > 1:
        parts.append(f"correlation between a person's {plural(wording.period)}")
    does = [] if estimated else ["takes the weights as known"]
    if parts:
        does.append(f"allows for {' and for '.join(parts)}")
    return f"{lead} a robust (sandwich) variance that {' and '.join(does)}."
