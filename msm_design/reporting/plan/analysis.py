"""The statement's second part: the estimand, the models and the weights."""

from __future__ import annotations

import numpy as np

from ...fitting.contrast import Meaning
from ...planning.record import PlanRecord, Source
from ..model_wording import estimand_name, method_name, model_sources, weight_options
from .phrases import covariance_kind, joined, model_kind


def analysis_sentences(record: PlanRecord) -> list[str]:
    return [part(record) for part in (_estimand, _analysis, _weights)]


def _estimand(record: PlanRecord) -> str:
    model, contrast = record.model, record.contrast
    population = f"the {estimand_name(model)} ({model.estimand})"
    others = [name for name in model.covariates if not any(name in c for c in contrast.where)]
    is_plain = contrast.meaning is Meaning.EFFECT and not contrast.where
    if is_plain and model.is_marginal:
        text = f"The estimand is {population}."
    else:
        kind = "coefficient of" if np.count_nonzero(contrast.weights) <= 1 else "contrast"
        text = f"The plan is for the {kind} {contrast.term}"
        if contrast.meaning is Meaning.MODIFICATION:
            text += f", which is the change in the effect for one unit of {contrast.where[0]}"
        elif contrast.where:
            text += f", which is the effect among people with {joined(contrast.where)}"
        elif is_plain:
            text += ", which is the effect among people who are alike in the model's other terms"
        if others and contrast.where:
            text += f", at given values of {joined(others)}"
        text += f". The weights are those for {population}."
    if model.clip:
        text += " Clipping the scores leaves some confounding, which the plan does not allow for."
    return text


def _analysis(record: PlanRecord) -> str:
    model = record.model
    formula = f", {model.sources['formula']}," if "formula" in model.sources else ""
    return (
        f"The analysis will fit a {model_kind(record)}{formula} by {method_name(model)}, and use "
        "the "
        f"{covariance_kind(record)}."
    )


def _weights(record: PlanRecord) -> str:
    model, sources = record.model, model_sources(record.model)
    if record.source is Source.SUMMARY:
        return ""
    scores = f"the {model.ps_link} model {sources['propensity']}"
    options = "; ".join(weight_options(model))
    if model.method == "gcomp":
        use = f"only to define the population ({options})" if options else "only as a diagnostic"
        text = f"Propensity scores, from {scores}, serve {use}."
    else:
        text = (
            f"Propensity scores come from {scores} and give {model.estimand} weights "
            f"({options or 'not stabilized, clipped or trimmed'})."
        )
    extras = {
        "stabilized": "The weights' numerator model is {}.",
        "censoring": "Missing outcomes are handled by weights from the logistic model {}.",
        "exposure": "Person-time is given by {}.",
        "offset": "The offset is {}.",
        "sampling_weights": "Sampling weights ({}) are taken as known.",
        "groups": "The variance allows for clustering by {}.",
    }
    if model.method != "ipw":
        extras["outcome_model"] = "The outcome model uses {}."
    return " ".join(
        [text, *(form.format(sources[k]) for k, form in extras.items() if k in sources)]
    )
