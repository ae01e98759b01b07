"""A model's record in words, which the outputs of its fit and of its plans share."""

from __future__ import annotations

from ..equations.weights.estimands import POPULATIONS
from ..fitting.model_record import ModelRecord, Scale

_METHODS = {
    "ipw": "inverse probability of treatment weighting",
    "aipw": "augmented inverse probability weighting",
    "gcomp": "g-computation",
}
_SOURCES = {
    "formula": "MSM",
    "propensity": "Propensity model",
    "stabilized": "Weight numerator",
    "censoring": "Censoring model",
    "outcome_model": "Outcome model",
    "status": "Event indicator",
    "exposure": "Exposure",
    "offset": "Offset",
    "groups": "Clusters",
    "sampling_weights": "Sampling weights",
}
DEFAULT_OUTCOME_MODEL = "the propensity covariates and the treatment"


def method_name(model: ModelRecord) -> str:
    return _METHODS[model.method]


def estimand_name(model: ModelRecord) -> str:
    trimmed = ", after trimming" if model.trim else ""
    return f"average effect in {POPULATIONS[model.estimand]}{trimmed}"


def effect_name(model: ModelRecord, term: str) -> str:
    """What the term's coefficient is, or its exponential under a log or logit link."""
    if term not in model.contrasts:
        return "exponentiated coefficient" if model.is_ratio else "coefficient"
    return {
        Scale.ODDS_RATIO: "odds ratio",
        Scale.RATIO: f"{model.measure.value} ratio",
        Scale.DIFFERENCE: f"{model.measure.value} difference",
        Scale.OTHER_LINK: f"difference on the {model.link} scale",
    }[model.scale]


def model_sources(model: ModelRecord) -> dict[str, str]:
    """What each option was given, and the default of an outcome model that the estimator uses."""
    default = {} if model.method == "ipw" else {"outcome_model": DEFAULT_OUTCOME_MODEL}
    return default | model.sources


def coding_fields(model: ModelRecord) -> list[tuple[str, str]]:
    pairs = [("Treatment", model.treatment)]
    if len(model.levels) == 2:
        pairs += [("Treated level", model.levels[1]), ("Control level", model.levels[0])]
    else:
        pairs += [("Levels", ", ".join(model.levels)), ("Reference level", model.levels[0])]
    return pairs if model.event is None else [*pairs, ("Event level", model.event)]


def weight_options(model: ModelRecord) -> list[str]:
    options = ["stabilized"] if model.stabilized else []
    if model.clip:
        options.append("scores clipped to [{:g}, {:g}]".format(*model.clip))
    if model.trim:
        options.append("people with scores outside [{:g}, {:g}] trimmed".format(*model.trim))
    return options


def model_fields(model: ModelRecord, msm_label: str = "MSM") -> list[tuple[str, str]]:
    sources, titles = model_sources(model), _SOURCES | {"formula": msm_label}
    pairs = [(title, sources[key]) for key, title in titles.items() if key in sources]
    if model.ps_link != "logit":
        pairs.append(("Propensity link", model.ps_link))
    if options := weight_options(model):
        pairs.append(("Weights", "; ".join(options)))
    return pairs
