"""The methods section: whose effect is estimated, and how. It serves protocols and papers."""

from __future__ import annotations

from ...equations.weights.estimands import focal_arm
from ...fitting.contrast import Contrast, Meaning
from ...fitting.model_record import Measure
from ..model_wording import allowed_for
from . import rounding
from .grammar import Tense, joined, prose
from .terms import column_words, covariate_words, people_words, uses_treatment, variables_in
from .wording import Wording

_POPULATIONS = {
    "ATE": "the whole study population",
    "ATO": "the overlap population, which stresses people who could well be in any of the groups",
    "ATM": "the people who could be matched one to one across the groups",
    "ATEN": "a population that stresses the people whose group is hardest to predict",
}
_WEIGHTS = {
    "ATE": "inverse probability of treatment weighting",
    "ATO": "overlap weighting",
    "ATM": "matching weights",
    "ATEN": "entropy weights",
}
_PROBABILITY_MODELS = {
    "logit": "logistic regression",
    "probit": "probit regression",
    "multinomial logit": "multinomial logistic regression",
}
_REGRESSIONS = {
    ("gaussian", "identity"): "linear regression",
    ("binomial", "logit"): "logistic regression",
    ("binomial", "log"): "log-binomial regression",
    ("poisson", "log"): "Poisson regression",
}
_PROPER_NAMES = {"gaussian": "Gaussian", "poisson": "Poisson", "tweedie": "Tweedie"}


def _focal_arm(wording: Wording) -> int | None:
    model = wording.model
    treated = 1 if model.focal_level is None else model.levels.index(model.focal_level)
    return focal_arm(model.estimand, treated)


def population_words(wording: Wording) -> str:
    """The estimand's population, with the abbreviation that a statistician looks for."""
    model, focal = wording.model, _focal_arm(wording)
    people = _POPULATIONS[model.estimand] if focal is None else wording.names.arm(focal)
    trimmed = ", leaving out people with extreme propensity scores" if model.trim else ""
    return f"{people} ({model.estimand}){trimmed}"


def comparison_words(wording: Wording, contrast: Contrast | None = None) -> str:
    """As in "people who quit with people who go on smoking", to follow "compares"."""
    names, n_arms = wording.names, len(wording.model.levels)
    if contrast is not None and contrast.meaning is Meaning.EFFECT and contrast.arms:
        return " with ".join(map(names.arm_defined, contrast.arms))
    others = joined([names.arm_defined(arm) for arm in range(1, n_arms)])
    return f"{others} with {names.arm_defined(0)}"


def subgroup_words(wording: Wording, contrast: Contrast) -> str:
    """As in " among boys"; empty for an effect in everyone."""
    if contrast.meaning is not Meaning.EFFECT or not contrast.where:
        return ""
    return f" among {people_words(contrast.where, wording.names)}"


def alike_words(wording: Wording, contrast: Contrast) -> str:
    """As in " between people alike in age", for the MSM's covariates that it does not name."""
    names = wording.names
    named = {c for where in contrast.where for c in variables_in(where.partition(" = ")[0], names)}
    others = [names.name(column) for column in wording.model.covariates if column not in named]
    return f" between people alike in {joined(others)}" if others else ""


def modifier_words(wording: Wording, contrast: Contrast) -> str:
    """By what an effect differs, as in "by sex (boys against girls)"."""
    names, (column,) = wording.names, contrast.where
    if column.endswith("]"):
        return f"for {column_words(column, names)}, against the reference category"
    ends = [names.level(column, level) for level in ("1", "0")]
    if ends != ["1", "0"]:
        return f"by {names.name(column)} ({ends[0]} against {ends[1]})"
    return f"for each unit more of {column_words(column, names)}"


def analysis_paragraphs(wording: Wording, cov_type: str, tense: Tense) -> list[str]:
    adjustment = (_approach, _scores, _score_limits, _stabilization, _censoring, _outcome_model)
    estimation = [_msm(wording, tense), _row_options(wording, tense)]
    return [
        prose(part(wording, tense) for part in adjustment),
        prose([*estimation, _variance(wording, cov_type, tense)]),
    ]


def _approach(wording: Wording, tense: Tense) -> str:
    model, focal = wording.model, _focal_arm(wording)
    if model.method == "gcomp":
        return (
            f"Confounding {tense.was} adjusted for by g-computation, in which a model predicts "
            "each person's outcome under each treatment."
        )
    weights = _WEIGHTS.get(model.estimand, "")
    if focal is not None:
        weights = f"weighting the others to resemble {wording.names.arm(focal)}"
    text = f"The groups {tense.were} made comparable by {weights}"
    if model.method == "aipw":
        return f"{text}, augmented with a model of the outcome (a doubly robust estimator)."
    return f"{text}."


def _on(wording: Wording, option: str) -> str:
    """What a model is fitted on, to follow "regression"."""
    terms = covariate_words(wording.model, option, wording.names)
    return f"on {joined(terms)}" if terms else "with no covariates"


def _scores(wording: Wording, tense: Tense) -> str:
    model = wording.model
    text = f"The propensity score, a person's chance of being {wording.names.member_of_arm(1)},"
    if len(model.levels) > 2:
        text = "The propensity score, a person's chance of being in each group,"
    kind = _PROBABILITY_MODELS.get(model.ps_link, f"binary regression with a {model.ps_link} link")
    covariates = _on(wording, "propensity") if model.sources else "on the confounders"
    text += f" {tense.was} estimated by {kind} {covariates}."
    if model.method == "gcomp" and not model.trim:
        text += f" It {tense.was} used only to check how comparable the groups are."
    return text


def _score_limits(wording: Wording, tense: Tense) -> str:
    model, sentences = wording.model, []
    if model.trim:
        low, high = map(rounding.number, model.trim)
        sentences.append(
            f"People with a score outside {low} to {high} {tense.were} left out (trimmed), and "
            f"the score {tense.was} then estimated again."
        )
    if model.clip:
        low, high = map(rounding.number, model.clip)
        sentences.append(
            f"Scores outside {low} to {high} {tense.were} moved to the nearer limit, which avoids "
            "extreme weights but leaves some confounding."
        )
    return prose(sentences)


def _stabilization(wording: Wording, tense: Tense) -> str:
    model = wording.model
    if not model.stabilized:
        return ""
    given = (
        covariate_words(model, "stabilized", wording.names) if "stabilized" in model.sources else []
    )
    return f"The weights {tense.were} stabilized{f' given {joined(given)}' if given else ''}."


def _with_group(wording: Wording, option: str) -> str:
    """The terms of a model that may hold the treatment."""
    model = wording.model
    terms = covariate_words(model, option, wording.names)
    has_treatment = uses_treatment(model, option)
    terms = ["the group"] * has_treatment + terms
    return f"on {joined(terms)}" if terms else "with no covariates"


def _censoring(wording: Wording, tense: Tense) -> str:
    if "censoring" not in wording.model.sources:
        return ""
    return (
        f"People whose outcome is missing {tense.were} allowed for by inverse probability of "
        f"censoring weights, from a logistic regression {_with_group(wording, 'censoring')}."
    )


def outcome_model_words(wording: Wording) -> str:
    if "outcome_model" in wording.model.sources:
        return _with_group(wording, "outcome_model")
    return "on the group and the propensity score's covariates"


def _outcome_model(wording: Wording, tense: Tense) -> str:
    if wording.model.method == "ipw":
        return ""
    return f"The model of the outcome {tense.was} a regression {outcome_model_words(wording)}."


def _regression(wording: Wording) -> str:
    model = wording.model
    if model.measure is Measure.HAZARD:
        return f"Cox regression (with {model.ties.capitalize()}'s method for tied times)"
    if not model.variance_function and (model.family, model.link) in _REGRESSIONS:
        return _REGRESSIONS[model.family, model.link]
    family = " ".join(_PROPER_NAMES.get(word, word) for word in model.family.split())
    variance = (model.variance_function or "").replace("^", " to the power ")
    variance = variance and f", variance function: {variance}"
    return f"generalized linear model ({family} family, {model.link} link{variance})"


def _msm(wording: Wording, tense: Tense) -> str:
    model = wording.model
    if model.method != "ipw":
        return f"The effect {tense.was} estimated by comparing the groups' adjusted averages."
    terms = covariate_words(model, "formula", wording.names) if model.covariates else []
    return (
        f"The effect {tense.was} estimated from a marginal structural model: a weighted "
        f"{_regression(wording)} of the outcome on {joined(['the group', *terms])}."
    )


def _row_options(wording: Wording, tense: Tense) -> str:
    sources, sentences = wording.model.sources, []
    if "exposure" in sources:
        sentences.append(f"Each person's time at risk {tense.was} allowed for.")
    if "offset" in sources:
        name = wording.option("offset")
        sentences.append(f"An offset{name and f' ({name})'} {tense.was} included.")
    if "sampling_weights" in sources:
        sentences.append(f"Sampling weights {tense.were} applied, and taken as known.")
    return prose(sentences)


def _variance(wording: Wording, cov_type: str, tense: Tense) -> str:
    model, clusters = wording.model, wording.names.clusters
    lead = f"Confidence intervals and tests {tense.were} based on"
    if cov_type == "jackknife":
        units = clusters if model.n_groups else "people"
        return (
            f"{lead} the jackknife, which leaves out each of the {units} in turn and repeats the "
            "whole analysis, and on the t distribution."
        )
    estimated = "" if cov_type == "fixed" else allowed_for(model)
    parts = [f"the estimation of the {estimated}"] if estimated else []
    if model.n_groups:
        name = wording.option("groups") if clusters == "clusters" else ""
        parts.append(f"correlation within {clusters}{name and f' (defined by {name})'}")
    does = ["takes the weights as known"] * (not estimated)
    does += [f"allows for {' and for '.join(parts)}"] * bool(parts)
    return f"{lead} a robust (sandwich) variance that {' and '.join(does)}."
