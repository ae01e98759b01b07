"""The methods section: whose effect is estimated, and how. It serves protocols and papers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...equations.weights.estimands import focal_arm
from ...fitting.contrast import Contrast, Meaning
from ...fitting.model_record import Measure, StudyKind
from . import rounding
from .event_times import comparison_sentences, follow_up_sentences
from .grammar import Tense, joined, prose
from .histories import history_terms, loss_sentences, treatment_sentences
from .model_wording import MethodWording, balancing_wording, family_name, percentiles
from .terms import column_words, covariate_words, model_terms, on_terms, people_words, variables_in
from .variance import variance_sentence
from .wording import Wording

_POPULATIONS = {
    "ATE": "the whole study population",
    "ATO": "the overlap population, which gives most weight to people who could be in any group",
    "ATM": "the people who could be matched one to one across the groups",
    "ATEN": "a population that gives most weight to people whose group is hard to predict",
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


def _focal_arm(wording: Wording) -> int | None:
    model = wording.model
    treated = 1 if model.focal_level is None else model.levels.index(model.focal_level)
    return focal_arm(model.estimand, treated)


def population_words(wording: Wording) -> str:
    """The estimand's population, with the abbreviation that a statistician looks for."""
    model, focal = wording.model, _focal_arm(wording)
    people = _POPULATIONS[model.estimand] if focal is None else wording.names.arm(focal)
    if focal is None and len(model.levels) == 2:
        people = people.replace("any group", "either group")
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


def causal_premises(wording: Wording, estimates: str) -> str:
    """`estimates` is "estimate" or its plural."""
    measured = "no confounder is unmeasured"
    possible = "the people to whom the effect refers could each have been in any of the groups"
    if wording.model.is_longitudinal:
        choice = "the choice of treatment"
        if wording.model.longitudinal.is_per_protocol:
            choice = "a person's group or their adherence"
        measured = (
            f"whatever affects both the outcome and {choice} was measured in every {wording.period}"
        )
        possible = "everyone could have followed each of the courses of treatment that are compared"
    return (
        f"To read the {estimates} as causal, one must also assume that {measured}, that the models "
        f"are right, and that {possible}."
    )


def adjusts(wording: Wording) -> bool:
    """Whether any of the analysis's models holds a covariate."""
    model = wording.model
    if not model.sources or model.has_known_scores:
        return True
    options = ["propensity", "censoring", "adherence"]
    if model.method != "ipw":
        options.append("outcome_model")
    given = [option for option in options if option in model.sources]
    in_msm = not model.is_longitudinal and model.covariates
    return bool(in_msm) or any(covariate_words(model, option, wording.names) for option in given)


def _approach(wording: Wording, tense: Tense) -> str:
    model, focal = wording.model, _focal_arm(wording)
    if model.method == "gcomp":
        return (
            f"Confounding {tense.was} adjusted for by g-computation, in which a model predicts "
            "each person's outcome under each treatment."
        )
    if not adjusts(wording):
        return f"No confounder {tense.was} adjusted for."
    weights = _WEIGHTS.get(model.estimand, "")
    if focal is not None:
        weights = f"weighting {_others(wording, focal)} to resemble {wording.names.arm(focal)}"
    if balancing := _balancing(wording):
        weights = f"weights from {balancing.name} ({balancing.reference})"
    text = f"Confounding {tense.was} adjusted for by {weights}"
    if model.method == "aipw":
        return f"{text}, augmented with a model of the outcome (a doubly robust estimator)."
    return f"{text}."


def _others(wording: Wording, focal: int) -> str:
    return wording.names.arm(1 - focal) if len(wording.model.levels) == 2 else "the other groups"


def _balancing(wording: Wording) -> MethodWording | None:
    """Overlap weights are those of the ordinary score, whatever the method is called."""
    return None if wording.model.estimand == "ATO" else balancing_wording(wording.model)


def _balance(wording: Wording, tense: Tense) -> str:
    model, focal = wording.model, _focal_arm(wording)
    terms = covariate_words(model, "propensity", wording.names) if _balancing(wording) else []
    if not terms:
        return ""
    whom = "the groups exactly the same means"
    if focal is not None:
        whom = f"{_others(wording, focal)} exactly the same means as {wording.names.arm(focal)}"
    is_spoilt = model.truncate or "censoring" in model.sources
    text = f"The weights {tense.were} chosen to give {whom} in {joined(terms)}."
    return f"{text} After the steps below, that balance is no longer exact." if is_spoilt else text


def _scores(wording: Wording, tense: Tense) -> str:
    model = wording.model
    text = f"The propensity score (the probability of being in {wording.names.group(1)})"
    if len(model.levels) > 2:
        text = "The propensity score (the probability of being in each group)"
    if model.has_known_scores:
        return (
            f"{text} {tense.was} supplied from outside this analysis and taken as known, so its "
            "own uncertainty is not allowed for."
        )
    if _balancing(wording) and not model.trim:
        return f"{text} {tense.was} used to check how comparable the groups are."
    kind = _PROBABILITY_MODELS.get(model.ps_link, f"binary regression with a {model.ps_link} link")
    covariates = "on the same terms" if _balancing(wording) else "on the confounders"
    if model.sources and not _balancing(wording):
        covariates = on_terms(covariate_words(model, "propensity", wording.names))
    text += f" {tense.was} estimated by {kind} {covariates}."
    if model.method == "gcomp" and not model.trim:
        text += f" It {tense.was} used only to check how comparable the groups are."
    return text


def _score_limits(wording: Wording, tense: Tense) -> str:
    model, sentences = wording.model, []
    if model.trim:
        low, high = map(rounding.number, model.trim)
        then = f", and the scores of the rest {tense.were} estimated again"
        if _balancing(wording):
            then = " before that balancing"
        sentences.append(
            f"People with a score outside {low} to {high} {tense.were} left out (trimmed)"
            f"{'' if model.has_known_scores else then}."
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


def _fitted_on(wording: Wording, option: str) -> str:
    """For a model that may hold the treatment."""
    return on_terms(model_terms(wording.model, option, wording.names, "the group"))


def _censoring(wording: Wording, tense: Tense) -> str:
    if "censoring" not in wording.model.sources:
        return ""
    return (
        f"People whose outcome is missing {tense.were} allowed for by inverse probability of "
        f"censoring weights, from a logistic regression {_fitted_on(wording, 'censoring')}."
    )


def _truncation(wording: Wording, tense: Tense) -> str:
    quantiles, focal = wording.model.truncate, _focal_arm(wording)
    if not quantiles or quantiles == [0, 1]:
        return ""
    whose = "of all groups together"
    if wording.model.is_longitudinal:
        whose = "in the model of the outcome"
    if focal is not None:
        whose = f"of {_others(wording, focal)}"
    return (
        f"The weights {whose} {tense.were} truncated (capped) at their {percentiles(quantiles)}, "
        "which avoids extreme weights but leaves some confounding."
    )


def outcome_model_words(wording: Wording) -> str:
    if "outcome_model" in wording.model.sources:
        return _fitted_on(wording, "outcome_model")
    if wording.model.has_known_scores:
        terms = covariate_words(wording.model, "propensity", wording.names)
        return f"on {joined(['the group', *terms])}"
    if _balancing(wording):
        return "on the group and the balanced terms"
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
    variance = (model.variance_function or "").replace("^", " to the power ")
    variance = variance and f", variance function: {variance}"
    return f"generalized linear model ({family_name(model)} family, {model.link} link{variance})"


def _weighted_regression(wording: Wording, tense: Tense, terms: list[str]) -> str:
    return (
        f"The effect {tense.was} estimated from a marginal structural model: a weighted "
        f"{_regression(wording)} of the outcome on {joined(terms)}."
    )


def _point_msm(wording: Wording, tense: Tense) -> str:
    model, focal = wording.model, _focal_arm(wording)
    if model.method != "ipw":
        text = f"The effect {tense.was} estimated by comparing the groups' adjusted averages"
        return f"{text}." if focal is None else f"{text}, for {wording.names.arm(focal)}."
    terms = covariate_words(model, "formula", wording.names) if model.covariates else []
    return _weighted_regression(wording, tense, ["the group", *terms])


def _survival_msm(wording: Wording, tense: Tense) -> str:
    if wording.model.horizon is not None:
        return comparison_sentences(wording, tense)
    return (
        f"{_point_msm(wording, tense)} Unless the hazards are proportional, which this analysis "
        "does not test, the hazard ratio is an average that depends on the length of follow-up."
    )


def _history_msm(wording: Wording, tense: Tense) -> str:
    return _weighted_regression(wording, tense, history_terms(wording, "formula"))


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


_Part = Callable[[Wording, Tense], str]
_SCORES = (_approach, _balance, _scores, _score_limits, _stabilization)
# The sentences on how confounding is adjusted for, and those on how the effect is estimated.
_PARTS: dict[StudyKind, tuple[Sequence[_Part], Sequence[_Part]]] = {
    StudyKind.POINT: (
        (*_SCORES, _censoring, _truncation, _outcome_model),
        (_point_msm, _row_options),
    ),
    StudyKind.TIME_TO_EVENT: (
        (*_SCORES, _truncation),
        (_survival_msm, follow_up_sentences, _row_options),
    ),
    StudyKind.LONGITUDINAL: (
        (treatment_sentences, loss_sentences, _stabilization, _truncation),
        (_history_msm, _row_options),
    ),
}


def analysis_paragraphs(wording: Wording, cov_type: str, tense: Tense) -> list[str]:
    adjustment, estimation = (
        prose(part(wording, tense) for part in parts) for parts in _PARTS[wording.model.kind]
    )
    return [adjustment, f"{estimation} {variance_sentence(wording, cov_type, tense)}"]
