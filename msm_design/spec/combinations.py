"""Every rule of what combines with what. The manual's table is made from these.

An analysis is described by its *features*: some come from its options, some from its data, such
as a third arm, and some from what is asked of it, such as a model-based plan.
"""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum
from itertools import product
from typing import NamedTuple

from statsmodels.genmod.families import links

from ..equations.estimator import Estimator
from ..equations.families import is_link, is_rate_model
from ..equations.outcomes.kinds import CoxOutcome, GlmOutcome, Outcome
from ..equations.weights.methods import balancing_method
from ..support.spelling import refusal


class Feature(Enum):
    """The value is the feature's name in the manual."""

    FOCAL_ESTIMAND = "`estimand` ATT or ATC"
    BOUNDED_ESTIMAND = "`estimand` ATO, ATM or ATEN"
    STABILIZED = "`stabilized`"
    CLIP = "`clip`"
    TRIM = "`trim`"
    PS_LINK = "`ps_link` other than logit"
    BALANCING = '`ps_method` other than "glm"'
    SCORES = "`scores`"
    TRUNCATE = "`truncate`"
    EXPOSURE = "`exposure`"
    OFFSET = "`offset`"
    GROUPS = "`groups`"
    SAMPLING_WEIGHTS = "`sampling_weights`"
    CENSORING = "`censoring`"
    AIPW = '`method="aipw"`'
    GCOMP = '`method="gcomp"`'
    SEVERAL_ARMS = "Three or more levels"
    MSM_COVARIATES = "Covariates in the MSM"
    COX = "`StackedCox`"
    SURVIVAL = "`StackedSurvival`"
    POPULATION_MODEL = '`variance="model"`, `simulate()`'
    FIXED_WEIGHTS = '`cov_type="fixed"`'
    JACKKNIFE = '`cov_type="jackknife"`'
    # The rest are too particular for a row of the table, and are listed under it.
    OUTCOME_MODEL = "`outcome_model`"
    STABILIZED_GIVEN = "`stabilized` with covariates"
    BALANCING_BY_ARM = "a `ps_method` that balances each arm on its own"
    BALANCING_BY_SCORE = "a `ps_method` that balances by one score"
    ATC = '`estimand="ATC"`'
    ATO = '`estimand="ATO"`'
    ATM = '`estimand="ATM"`'
    ATEN = '`estimand="ATEN"`'
    STATUS = "`status`"
    COMPETING = "`competing`"
    ENTRY = "`entry`"
    STRATA = "`strata`"
    LONGITUDINAL = "`StackedLongitudinal`"
    MONOTONE = "`monotone`"
    ADHERENCE = "`adherence`"
    FAMILY = "a GLM family"
    EVENT = "`event`"
    OUTCOME_FREE = "`design_outcome_free`"
    NO_LOG_LINK = "a link other than the log"
    OFFSET_WITHOUT_RATE = "an `exposure` or `offset` outside a rate model"
    NO_COUNTERFACTUALS = "an MSM with a term that depends on other rows' treatment"
    ELABORATE_SURVIVAL = "a survival time with `groups`, three or more levels or MSM covariates"
    SHARES = "a binomial outcome that holds shares between 0 and 1"
    INFORMATIVE_SAMPLING = "`sampling_weights` that depend on the treatment or the outcome"


# The features in use, each with the words that an error calls it by.
Features = dict[Feature, str]


class Conflict(NamedTuple):
    """None of `these` combines with any of `those`. `reason` includes the remedy."""

    these: tuple[Feature, ...]
    those: tuple[Feature, ...]
    reason: str


F = Feature
_STANDARDIZED = (F.AIPW, F.GCOMP)
_PERSON_TIME = (F.EXPOSURE, F.OFFSET)
_TIMES = (F.COX, F.SURVIVAL)
_OF_TIMES = (F.STATUS, F.COMPETING, F.ENTRY, F.STRATA)

# Particular features that are one way to use a row of the table.
CASES = {
    F.ATC: F.FOCAL_ESTIMAND,
    **dict.fromkeys((F.ATO, F.ATM, F.ATEN), F.BOUNDED_ESTIMAND),
    F.STABILIZED_GIVEN: F.STABILIZED,
    **dict.fromkeys((F.BALANCING_BY_ARM, F.BALANCING_BY_SCORE), F.BALANCING),
}

CONFLICTS = (
    Conflict(
        (F.BOUNDED_ESTIMAND,),
        _STANDARDIZED,
        "it averages over the whole population or over one arm; use 'ipw'",
    ),
    Conflict(
        (F.STABILIZED,), _STANDARDIZED, "a numerator has no place in it; leave stabilized out"
    ),
    Conflict(
        (F.CLIP, F.BALANCING, F.SCORES, F.TRUNCATE, F.CENSORING, F.FIXED_WEIGHTS),
        (F.GCOMP,),
        "g-computation uses no weights; use ``method='aipw'``",
    ),
    Conflict(
        (F.PS_LINK, F.BALANCING), (F.SCORES,), "known scores leave nothing to fit; leave one out"
    ),
    Conflict(
        (F.CLIP, F.PS_LINK),
        (F.BALANCING,),
        "its weights come from the balance conditions alone; use ``ps_method='glm'``, or bound "
        "the weights with trim or truncate",
    ),
    Conflict(
        (F.STABILIZED_GIVEN,),
        (F.BALANCING,),
        "such a numerator would undo the balance; use ``stabilized=True``, or ``ps_method='glm'``",
    ),
    Conflict(
        (F.ATM, F.ATEN),
        (F.BALANCING,),
        "it balances on the means of everyone or of one arm; use ``ps_method='glm'``",
    ),
    Conflict(
        (F.ATO,),
        (F.BALANCING_BY_ARM,),
        "it balances on the means of everyone or of one arm; use ``ps_method='glm'``, whose "
        "overlap weights balance two arms exactly",
    ),
    Conflict(
        (F.BALANCING_BY_SCORE,),
        (F.SEVERAL_ARMS,),
        "one score describes two arms; use ``ps_method='ipt'``",
    ),
    Conflict(
        (F.ATC, F.ATEN, F.CLIP, F.TRIM, F.PS_LINK, F.SCORES, F.OUTCOME_FREE),
        (F.SEVERAL_ARMS,),
        "it is defined here for two arms only; compare two of the levels with ``subset=``",
    ),
    Conflict(
        _STANDARDIZED, _TIMES, "a time to an event is analysed by weighting only; leave it out"
    ),
    Conflict((F.CENSORING,), _TIMES, "``status=`` already marks the censored times; leave it out"),
    Conflict(
        _PERSON_TIME, _TIMES, "the time on the left of the formula is the person-time; leave it out"
    ),
    Conflict(
        _OF_TIMES,
        (F.FAMILY,),
        "it is for a time to an event; use ``StackedCox``, or ``family='cox'``",
    ),
    Conflict(
        (F.SEVERAL_ARMS, F.MSM_COVARIATES, F.STRATA),
        (F.SURVIVAL,),
        "it compares the whole curves of two arms; put covariates in propensity, and choose two "
        "levels with ``subset=``",
    ),
    Conflict(
        (F.EXPOSURE,),
        (F.NO_LOG_LINK,),
        "``exposure`` needs a log link, as with ``family='poisson'``",
    ),
    Conflict(
        _STANDARDIZED,
        (F.MSM_COVARIATES,),
        "it estimates one mean for each arm, so the formula must have the treatment alone; put "
        "covariates in ``outcome_model``, or use 'ipw'",
    ),
    Conflict(
        _STANDARDIZED,
        (F.OFFSET_WITHOUT_RATE,),
        "its outcome model needs the offset to be log person-time; use ``family='poisson'``, or "
        "``method='ipw'``",
    ),
    Conflict(
        (F.POPULATION_MODEL, F.OUTCOME_FREE),
        (F.OFFSET_WITHOUT_RATE,),
        "the offset must be log person-time, in a rate model such as ``family='poisson'``",
    ),
    Conflict(
        (F.POPULATION_MODEL,),
        (F.ENTRY, F.STRATA, F.ELABORATE_SURVIVAL),
        "its hazards are those of two arms of independent people, followed from time 0",
    ),
    Conflict(
        (F.POPULATION_MODEL,),
        (F.NO_COUNTERFACTUALS,),
        "write the treatment plainly or, if release 0.1.0 saved this fit, fit it again",
    ),
    Conflict((F.POPULATION_MODEL,), (F.SHARES,), "it takes a binomial outcome to be 0 or 1"),
    Conflict(
        (F.POPULATION_MODEL, F.OUTCOME_FREE),
        (F.INFORMATIVE_SAMPLING,),
        "it lets each row keep its weight under the other arm and any outcome",
    ),
    Conflict(
        (F.GROUPS, F.CENSORING, *_STANDARDIZED, F.OUTCOME_MODEL, F.EVENT, *_OF_TIMES),
        (F.OUTCOME_FREE,),
        "what it does to the variance depends on the outcomes; fit a model and call design()",
    ),
    Conflict(
        (
            *(F.FOCAL_ESTIMAND, F.BOUNDED_ESTIMAND, F.CLIP, F.TRIM, F.PS_LINK, F.BALANCING),
            *(F.SCORES, *_STANDARDIZED, F.OUTCOME_MODEL),
        ),
        (F.LONGITUDINAL,),
        "histories are weighted to resemble everyone, by logistic models alone; leave it out",
    ),
    Conflict(
        (F.GROUPS, F.SAMPLING_WEIGHTS),
        (F.LONGITUDINAL,),
        "it takes people to be independent, and each to count once; leave it out",
    ),
    Conflict(
        (F.SEVERAL_ARMS,),
        (F.LONGITUDINAL,),
        "in each period a person is treated or not; recode the treatment to two levels",
    ),
    Conflict(
        (F.POPULATION_MODEL,),
        (F.LONGITUDINAL,),
        "nothing models how a history unfolds, so the plan takes the pilot as it is",
    ),
    Conflict(
        (F.MONOTONE,),
        (F.ADHERENCE,),
        "a per-protocol analysis ends follow-up at any change of treatment; leave one out",
    ),
)

_BY_OPTION = {
    "stabilized": F.STABILIZED,
    "censoring": F.CENSORING,
    "outcome_model": F.OUTCOME_MODEL,
    "status": F.STATUS,
    "competing": F.COMPETING,
    "entry": F.ENTRY,
    "strata": F.STRATA,
    "event": F.EVENT,
    "exposure": F.EXPOSURE,
    "offset": F.OFFSET,
    "groups": F.GROUPS,
    "scores": F.SCORES,
    "sampling_weights": F.SAMPLING_WEIGHTS,
}
_BY_ESTIMAND: dict[str, tuple[Feature, ...]] = {
    "ATE": (),
    "ATT": (F.FOCAL_ESTIMAND,),
    **{case.name: (CASES[case], case) for case in (F.ATC, F.ATO, F.ATM, F.ATEN)},
}
_BY_METHOD = {"aipw": F.AIPW, "gcomp": F.GCOMP}
LONG_DATA = {F.LONGITUDINAL: "``StackedLongitudinal``"}
WITH_COVARIATES = {F.MSM_COVARIATES: "an MSM other than 'y ~ t'"}


def features_of(estimator: Estimator, given: Collection[str]) -> Features:
    """The features of an estimator, and of the further options whose names are `given`."""
    features = {feature: f"``{name}``" for name, feature in _BY_OPTION.items() if name in given}
    features |= estimand_features(estimator.estimand)
    if estimator.method in _BY_METHOD:
        features[_BY_METHOD[estimator.method]] = f"``method={estimator.method!r}``"
    if estimator.clip:
        features[F.CLIP] = "``clip``"
    if estimator.trim:
        features[F.TRIM] = "``trim``"
    if method := balancing_method(estimator):
        case = F.BALANCING_BY_SCORE if method.has_one_score else F.BALANCING_BY_ARM
        features |= dict.fromkeys((F.BALANCING, case), f"``ps_method={estimator.ps_method!r}``")
    if estimator.truncate:
        features[F.TRUNCATE] = "``truncate``"
    if not is_link(estimator.ps_link, links.Logit):
        features[F.PS_LINK] = "``ps_link``"
    return features | _outcome_features(estimator.outcome, features)


def estimand_features(estimand: str) -> Features:
    return dict.fromkeys(_BY_ESTIMAND[estimand], f"``estimand={estimand!r}``")


def _outcome_features(outcome: Outcome, options: Features) -> Features:
    if isinstance(outcome, CoxOutcome):
        return {F.COX: "``StackedCox``"}
    if not isinstance(outcome, GlmOutcome):
        return {F.SURVIVAL: "``StackedSurvival``"}
    features = {F.FAMILY: "this family"}
    if not is_link(outcome.link, links.Log):
        features[F.NO_LOG_LINK] = "this link"
    for feature in _PERSON_TIME:
        if feature in options and not is_rate_model(outcome.family):
            features[F.OFFSET_WITHOUT_RATE] = f"{options[feature]} under this family and link"
    return features


def arm_features(n_arms: int) -> Features:
    return {F.SEVERAL_ARMS: f"a treatment with {n_arms} levels"} if n_arms > 2 else {}


def first_conflict(features: Features) -> str | None:
    """A sentence that names two features that do not combine, if there are such."""
    for these, those, reason in CONFLICTS:
        for one, other in product(these, those):
            if one in features and other in features:
                return f"{features[one]} cannot be combined with {features[other]}: {reason}."
    return None


def refuse_conflicts(features: Features) -> None:
    if conflict := first_conflict(features):
        raise refusal(conflict)
