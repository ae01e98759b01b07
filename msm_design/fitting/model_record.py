"""A model in plain values, for summaries, statements and stored plans."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links, varfuncs

from ..data.history.histories import LongitudinalRecord
from ..data.inputs import Inputs
from ..data.labels import Labels
from ..equations.estimator import Estimator
from ..equations.families import is_binary, is_count, is_link
from ..equations.outcomes.kinds import (
    CoxOutcome,
    GlmOutcome,
    HorizonOutcome,
    Outcome,
    RestrictedMean,
)
from ..spec.options import FURTHER_MODELS, PER_ROW

# A mean at which to compare two variance functions.
_PROBE = np.array([0.3])


class StudyKind(Enum):
    """What is followed: one outcome after one treatment, a time to an event, or whole histories."""

    POINT = "point"
    TIME_TO_EVENT = "time to event"
    LONGITUDINAL = "longitudinal"


class Measure(str, Enum):
    """What an arm's outcomes are summarized by."""

    MEAN = "mean"
    RISK = "risk"
    RATE = "rate"
    HAZARD = "hazard"
    RESTRICTED_MEAN = "restricted mean survival time"


class Scale(str, Enum):
    """How a coefficient compares two such measures."""

    DIFFERENCE = "difference"
    RATIO = "ratio"
    ODDS_RATIO = "odds_ratio"
    OTHER_LINK = "other_link"


@dataclass(frozen=True)
class ModelRecord:
    """`family`, `link` and `ps_link` are for display; `measure` and `scale` say what they mean.

    Attributes
    ----------
    terms : list
        The coefficients that involve the treatment.
    contrasts : dict
        The arm of each coefficient that compares one arm with the reference.
    is_marginal : bool
        Whether the MSM holds the treatment alone.
    sources : dict
        The formula or column name that each option was given.
    n_dropped, n_unselected : int
        The rows lost to missing values, and those that `subset` left out.
    covariates : list
        The MSM's variables other than the treatment.
    variance_function : str
        Where the family's name does not settle it.
    horizon : float
        The time by which two survival curves are compared.
    competing : list
        The levels of the status that are competing events.
    focal_level : str
        The level in whose people the ATT of three or more levels is averaged.
    protocol : LongitudinalRecord
        Of long data. `n_rows`, `n_dropped` and `n_unselected` then count people.
    """

    family: str
    link: str
    measure: Measure
    scale: Scale
    estimand: str
    method: str = "ipw"
    ps_link: str = "logit"
    outcome: str = ""
    event: str | None = None
    treatment: str = "treatment"
    levels: list[str] = field(default_factory=lambda: ["0", "1"])
    terms: list[str] = field(default_factory=lambda: ["treatment"])
    contrasts: dict[str, int] = field(default_factory=lambda: {"treatment": 1})
    is_marginal: bool = True
    stabilized: bool = False
    clip: list[float] | None = None
    trim: list[float] | None = None
    sources: dict[str, str] = field(default_factory=dict)
    n_rows: int = 0
    n_dropped: int = 0
    n_groups: int | None = None
    n_unselected: int = 0
    covariates: list[str] = field(default_factory=list)
    variance_function: str | None = None
    ties: str = "breslow"
    horizon: float | None = None
    competing: list[str] = field(default_factory=list)
    labels: Labels = field(default_factory=Labels)
    focal_level: str | None = None
    truncate: list[float] | None = None
    ps_method: str = "glm"
    protocol: LongitudinalRecord | None = None

    @property
    def has_known_scores(self) -> bool:
        return "scores" in self.sources

    @property
    def kind(self) -> StudyKind:
        if self.protocol is not None:
            return StudyKind.LONGITUDINAL
        is_timed = self.measure is Measure.HAZARD or self.horizon is not None
        return StudyKind.TIME_TO_EVENT if is_timed else StudyKind.POINT

    @property
    def is_time_to_event(self) -> bool:
        return self.kind is StudyKind.TIME_TO_EVENT

    @property
    def is_longitudinal(self) -> bool:
        return self.kind is StudyKind.LONGITUDINAL

    @property
    def longitudinal(self) -> LongitudinalRecord:
        """For the parts that only that kind of study has."""
        assert self.protocol is not None
        return self.protocol

    @property
    def row_noun(self) -> str:
        """What `n_rows` counts."""
        return "people" if self.is_longitudinal else "rows"

    @property
    def has_fixed_arms(self) -> bool:
        """Whether each person belongs to one arm, as in long data only per protocol."""
        return not self.is_longitudinal or self.longitudinal.is_per_protocol

    @property
    def is_ratio(self) -> bool:
        return self.scale in (Scale.RATIO, Scale.ODDS_RATIO)


def _link_name(link: links.Link) -> str:
    if type(link) is links.Power:
        return "identity" if link.power == 1 else f"power({link.power:g})"
    if isinstance(link, links.NegativeBinomial):
        return f"negative binomial (alpha = {link.alpha:g})"
    return type(link).__name__.lower()


def _scale(link: links.Link) -> Scale:
    if is_link(link, links.Log):
        return Scale.RATIO
    if is_link(link, links.Logit):
        return Scale.ODDS_RATIO
    is_identity = isinstance(link, links.Power) and link.power == 1
    return Scale.DIFFERENCE if is_identity else Scale.OTHER_LINK


def _variance_function(family: Family) -> str | None:
    variance = family.variance
    if type(variance) is varfuncs.NegativeBinomial:
        return f"mean + {variance.alpha:g} mean^2"
    usual: Any = getattr(type(family), "variance", None)
    is_usual = type(variance) is type(usual) and variance(_PROBE)[0] == usual(_PROBE)[0]
    if is_usual and not isinstance(family, families.Tweedie):
        return None
    if type(variance) is varfuncs.Power:
        return f"mean^{variance.power:g}"
    return "constant" if type(variance) is varfuncs.VarianceFunction else "the analyst's own"


def describe_outcome(outcome: Outcome, estimand: str) -> ModelRecord:
    """The record of ``y ~ treatment``, with no data behind it."""
    link, scale = _link_name(outcome.link), _scale(outcome.link)
    if isinstance(outcome, CoxOutcome):
        return ModelRecord("cox", link, Measure.HAZARD, scale, estimand, ties=outcome.ties)
    if isinstance(outcome, HorizonOutcome):
        summed_up_by = (
            Measure.RESTRICTED_MEAN if isinstance(outcome, RestrictedMean) else Measure.RISK
        )
        return ModelRecord("survival", link, summed_up_by, scale, estimand, horizon=outcome.horizon)
    assert isinstance(outcome, GlmOutcome)
    family = outcome.family
    name = re.sub(r"\B([A-Z])", r" \1", type(family).__name__).lower()
    measure = Measure.RATE if is_count(family) else Measure.MEAN
    measure = Measure.RISK if is_binary(family) else measure
    variance = _variance_function(family)
    return ModelRecord(name, link, measure, scale, estimand, variance_function=variance)


def as_outcome(model: ModelRecord, outcome: Outcome) -> ModelRecord:
    """The record of an analysis that read no outcome, had it one of this kind."""
    kind = describe_outcome(outcome, model.estimand)
    names = ("family", "link", "measure", "scale", "ties", "horizon")
    return replace(model, **{name: getattr(kind, name) for name in names})


def _measure_in(inputs: Inputs, outcome: Outcome) -> Measure | None:
    """What the data show the measure to be, if the family alone does not settle it."""
    if not isinstance(outcome, GlmOutcome):
        return None
    is_log_time = is_link(outcome.link, links.Log) and not is_binary(outcome.family)
    if inputs.exposure is not None or (inputs.offset is not None and is_log_time):
        return Measure.RATE
    if inputs.event is not None:
        return Measure.RISK
    # Shares in a binomial model, or costs in a Poisson one.
    return Measure.MEAN if inputs.outcome_name and inputs.events is None else None


def describe(inputs: Inputs, estimator: Estimator, has_arm_means: bool) -> ModelRecord:
    exog, outcome, n_arms = inputs.exog, estimator.outcome, len(inputs.arms.levels)
    contrasts = exog.arm_indicators(inputs.arm, n_arms)
    has_constant = outcome.absorbs_constant or len(exog.names) >= n_arms
    if sorted(contrasts.values()) != list(range(1, n_arms)) or not has_constant:
        contrasts = {}
    has_only_contrasts = outcome.absorbs_constant and len(exog.names) == len(contrasts)
    record = describe_outcome(outcome, estimator.estimand)
    named = ("formula", "propensity", *FURTHER_MODELS, *PER_ROW)
    names_focal_level = n_arms > 2 and estimator.estimand == "ATT"
    return replace(
        record,
        measure=_measure_in(inputs, outcome) or record.measure,
        method=estimator.method,
        ps_link="multinomial logit" if n_arms > 2 else _link_name(estimator.ps_link),
        outcome=inputs.outcome_name,
        event=inputs.event,
        competing=inputs.competing_levels,
        treatment=inputs.treatment,
        levels=list(inputs.arms.names),
        focal_level=inputs.arms.names[inputs.treated_arm] if names_focal_level else None,
        terms=[exog.names[i] for i in exog.treatment_columns],
        contrasts=contrasts,
        is_marginal=has_arm_means or has_only_contrasts,
        stabilized=inputs.numerator is not None,
        clip=list(estimator.clip) if estimator.clip else None,
        trim=list(estimator.trim) if estimator.trim else None,
        truncate=list(estimator.truncate) if estimator.truncate else None,
        ps_method=estimator.ps_method,
        sources={key: text for key, text in inputs.sources.items() if key in named},
        n_rows=len(inputs.arm),
        n_dropped=inputs.n_dropped,
        n_unselected=inputs.n_unselected,
        covariates=inputs.msm_covariates,
        labels=inputs.labels,
        n_groups=None if inputs.groups is None else int(inputs.groups.max()) + 1,
    )
