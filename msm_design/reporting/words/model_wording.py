"""A model's record in words, which the outputs of its fit and of its plans share."""

from __future__ import annotations

from typing import NamedTuple

from ...data.history.histories import LongitudinalRecord
from ...equations.weights.estimands import POPULATIONS
from ...fitting.contrast import Contrast, Meaning
from ...fitting.model_record import Measure, ModelRecord, Scale
from ...fitting.weight_checks import RowCounts, Truncated
from .variance import variance_field

_SOURCES = {
    "formula": "MSM",
    "propensity": "Propensity model",
    "scores": "Known scores",
    "stabilized": "Weight numerator",
    "adherence": "Adherence model",
    "censoring": "Censoring model",
    "outcome_model": "Outcome model",
    "id": "Person",
    "time": "Period",
    "assigned": "Assigned arm",
    "status": "Event indicator",
    "entry": "Entry",
    "strata": "Strata",
    "exposure": "Time at risk",
    "offset": "Offset",
    "groups": "Clusters",
    "sampling_weights": "Sampling weights",
}
_DEFAULT_OUTCOME_MODEL = "the propensity covariates and the treatment"
_PROPER_NAMES = ("gaussian", "poisson", "tweedie")
_ESTIMATORS = {
    "ipw": "weighting (ipw)",
    "aipw": "weighting, augmented by an outcome model (aipw)",
    "gcomp": "g-computation (gcomp)",
}


class MethodWording(NamedTuple):
    """`name` follows "weights come from", and `reference` is where the method was published."""

    name: str
    reference: str


# By the value of `ps_method`, for those that balance exactly.
BALANCING_METHODS = {
    "cbps": MethodWording("the covariate balancing propensity score", "Imai and Ratkovic, 2014"),
    "ipt": MethodWording("inverse probability tilting", "Graham, Pinto and Egel, 2012"),
    "entropy": MethodWording("entropy balancing", "Hainmueller, 2012"),
}


def estimand_name(model: ModelRecord) -> str:
    trimmed = ", after trimming" if model.trim else ""
    population = POPULATIONS[model.estimand]
    if model.focal_level is not None:
        population = f"those with {model.treatment} = {model.focal_level}"
    return f"average effect in {population}{trimmed}"


def family_name(model: ModelRecord) -> str:
    words = model.family.split()
    return " ".join(word.capitalize() if word in _PROPER_NAMES else word for word in words)


def curve_name(model: ModelRecord) -> str:
    return "Aalen–Johansen" if model.competing else "Kaplan–Meier"


def measure_name(model: ModelRecord, measure: Measure | None = None) -> str:
    """A restricted mean goes on counting after a competing event, so it is then no survival."""
    measure = measure or model.measure
    if measure is Measure.RESTRICTED_MEAN and model.competing:
        return "restricted mean time not lost to the event"
    return measure.value


def _measure_of_effect(model: ModelRecord) -> str:
    if model.scale is Scale.ODDS_RATIO:
        return "odds ratio" if model.measure is Measure.RISK else "odds ratio of the mean"
    if model.scale is Scale.OTHER_LINK:
        return f"difference on the {model.link} scale"
    if model.measure is Measure.RESTRICTED_MEAN:
        return f"difference in {measure_name(model)}"
    return f"{model.measure.value} {model.scale.value}"


def coefficient_name(model: ModelRecord, term: str) -> str:
    """What the term's coefficient is, or its exponential under a log or logit link."""
    dose = model.longitudinal.doses.get(term) if model.is_longitudinal else None
    if term in model.contrasts or (dose and not dose.modifier):
        return _measure_of_effect(model)
    return "exponentiated coefficient" if model.is_ratio else "coefficient"


def effect_name(model: ModelRecord, contrast: Contrast) -> str:
    """The same for a contrast."""
    if contrast.meaning is Meaning.EFFECT:
        return _measure_of_effect(model)
    if contrast.meaning is Meaning.MODIFICATION and model.scale is not Scale.OTHER_LINK:
        plural = (
            _measure_of_effect(model)
            .replace("ratio", "ratios")
            .replace("difference", "differences")
        )
        return f"{'ratio' if model.is_ratio else 'difference'} of {plural}"
    return coefficient_name(model, contrast.term)


def balancing_wording(model: ModelRecord) -> MethodWording | None:
    return None if model.ps_method == "glm" else BALANCING_METHODS[model.ps_method]


def _propensity_title(model: ModelRecord) -> str:
    """What the propensity formula is for."""
    if model.has_known_scores:
        return "Treatment and covariates"
    return "Balanced terms" if balancing_wording(model) else "Propensity model"


def percentiles(quantiles: list[float]) -> str:
    """As in "1st and 99th percentiles". An end of the range cuts nothing, and is left out."""
    used = [_ordinal(100 * q) for q in quantiles if 0 < q < 1]
    if not used:
        return "extremes"
    return f"{' and '.join(used)} {'percentiles' if used[1:] else 'percentile'}"


def _ordinal(number: float) -> str:
    text = f"{number:.10g}"
    is_plain = "." not in text and text not in ("11", "12", "13")
    return text + ({"1": "st", "2": "nd", "3": "rd"}.get(text[-1], "th") if is_plain else "th")


def _truncation_fields(model: ModelRecord, truncated: Truncated | None) -> list[tuple[str, str]]:
    if truncated is None:
        return []
    by_arm = zip(truncated.rows, model.levels, strict=True)
    return [
        ("Weights cut at", "{:.4g} and {:.4g}".format(*truncated.cuts)),
        ("Rows truncated", ", ".join(f"{n:,} with {model.treatment} = {v}" for n, v in by_arm)),
    ]


def _history_counts(protocol: LongitudinalRecord) -> dict[str, int]:
    counts = {"Rows kept": protocol.n_kept, "Rows in the MSM": protocol.n_in_msm}
    if protocol.is_per_protocol:
        counts["People who deviate"] = protocol.n_deviated
    return counts | {"People lost": protocol.n_lost}


def row_fields(model: ModelRecord, rows: RowCounts) -> list[tuple[str, str]]:
    """The rows that are missing from the analysis, or whose weights were changed."""
    unit = model.row_noun.capitalize()
    counts = {
        f"{unit} not selected": model.n_unselected or None,
        f"{unit} with missing values": model.n_dropped or None,
        **(_history_counts(model.longitudinal) if model.is_longitudinal else {}),
        "Rows trimmed": rows.trimmed,
        "Rows clipped": rows.clipped,
        "Rows without outcome": rows.censored,
    }
    fields = [(label, f"{count:,}") for label, count in counts.items() if count is not None]
    return fields + _truncation_fields(model, rows.truncated)


def model_sources(model: ModelRecord) -> dict[str, str]:
    """What each option was given, and the default of an outcome model that the estimator uses."""
    default = {} if model.method == "ipw" else {"outcome_model": _DEFAULT_OUTCOME_MODEL}
    return default | model.sources


def coding_fields(model: ModelRecord) -> list[tuple[str, str]]:
    pairs = [("Treatment", model.treatment)]
    if len(model.levels) == 2:
        pairs += [("Treated level", model.levels[1]), ("Control level", model.levels[0])]
    else:
        pairs += [("Levels", ", ".join(model.levels)), ("Reference level", model.levels[0])]
    return pairs if model.event is None else [*pairs, ("Event level", model.event)]


def _weight_options(model: ModelRecord) -> list[str]:
    options = ["stabilized"] if model.stabilized else []
    if model.clip:
        options.append("scores clipped to [{:g}, {:g}]".format(*model.clip))
    if model.trim:
        options.append("people with scores outside [{:g}, {:g}] trimmed".format(*model.trim))
    if model.truncate:
        options.append(f"truncated at their {percentiles(model.truncate)}")
    return options


def model_fields(model: ModelRecord, msm_label: str = "MSM") -> list[tuple[str, str]]:
    sources = model_sources(model)
    titles = _SOURCES | {"formula": msm_label, "propensity": _propensity_title(model)}
    pairs = [(title, sources[key]) for key, title in titles.items() if key in sources]
    if model.is_longitudinal:
        protocol = model.longitudinal
        course = "monotone" if protocol.is_monotone else "starts and stops"
        pairs += [
            ("Periods", f"{len(protocol.periods):,}"),
            ("Outcome type", protocol.timing.value),
        ]
        pairs.append(("Course", "per protocol" if protocol.is_per_protocol else course))
    if model.variance_function:
        pairs.append(("Variance function", model.variance_function))
    if model.measure is Measure.HAZARD:
        pairs.append(("Ties", model.ties.capitalize()))
    if model.horizon is not None:
        pairs.append(("Horizon", f"{model.horizon:.10g}"))
    if model.competing:
        pairs.append(("Competing events", ", ".join(model.competing)))
    if balancing := balancing_wording(model):
        pairs.append(("Balanced by", f"{balancing.name} ({model.ps_method})"))
    elif model.ps_link != "logit":
        pairs.append(("Propensity link", model.ps_link))
    if options := _weight_options(model):
        pairs.append(("Weights", "; ".join(options)))
    return pairs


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
        ("Standard errors", variance_field(model, cov_type)),
    ]


def _model_kind(model: ModelRecord) -> str:
    if model.measure is Measure.HAZARD:
        return f"marginal structural Cox model ({model.ties.capitalize()}'s method for ties)"
    if model.horizon is not None:
        return f"weighted {curve_name(model)} curves"
    variance = f", variance function {model.variance_function}" if model.variance_function else ""
    return f"marginal structural model ({family_name(model)} family{variance}, {model.link} link)"
