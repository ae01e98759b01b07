"""A model in plain values, for summaries, statements and stored plans."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from enum import Enum

from statsmodels.genmod.families import links

from ..data.inputs import Inputs
from ..equations.estimator import Estimator
from ..equations.families import is_binary, is_count, is_link
from ..equations.outcomes.kinds import GlmOutcome, Outcome
from ..spec.options import FURTHER_MODELS, PER_ROW


class Measure(str, Enum):
    """What an arm's outcomes are summarized by."""

    MEAN = "mean"
    RISK = "risk"
    RATE = "rate"
    HAZARD = "hazard"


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

    @property
    def is_ratio(self) -> bool:
        return self.scale in (Scale.RATIO, Scale.ODDS_RATIO)


def _link_name(link: links.Link) -> str:
    if type(link) is links.Power:
        return "identity" if link.power == 1 else f"power({link.power:g})"
    return type(link).__name__.lower()


def _scale(link: links.Link) -> Scale:
    if is_link(link, links.Log):
        return Scale.RATIO
    if is_link(link, links.Logit):
        return Scale.ODDS_RATIO
    is_identity = isinstance(link, links.Power) and link.power == 1
    return Scale.DIFFERENCE if is_identity else Scale.OTHER_LINK


def describe_outcome(
    outcome: Outcome, estimand: str, has_event: bool = False, has_exposure: bool = False
) -> ModelRecord:
    """The record of ``y ~ treatment``, with no data behind it."""
    family, measure = "cox", Measure.HAZARD
    if isinstance(outcome, GlmOutcome):
        family = re.sub(r"\B([A-Z])", r" \1", type(outcome.family).__name__).lower()
        measure = Measure.RATE if is_count(outcome.family) or has_exposure else Measure.MEAN
        if is_binary(outcome.family) or has_event:
            measure = Measure.RISK
    return ModelRecord(family, _link_name(outcome.link), measure, _scale(outcome.link), estimand)


def describe(inputs: Inputs, estimator: Estimator, has_arm_means: bool) -> ModelRecord:
    exog, outcome, n_arms = inputs.exog, estimator.outcome, len(inputs.arms.levels)
    contrasts = exog.arm_indicators(inputs.arm, n_arms)
    has_constant = outcome.absorbs_constant or len(exog.names) >= n_arms
    if sorted(contrasts.values()) != list(range(1, n_arms)) or not has_constant:
        contrasts = {}
    has_only_contrasts = outcome.absorbs_constant and len(exog.names) == len(contrasts)
    named = ("formula", "propensity", *FURTHER_MODELS, *PER_ROW)
    return replace(
        describe_outcome(
            outcome, estimator.estimand, inputs.event is not None, inputs.exposure is not None
        ),
        method=estimator.method,
        ps_link="multinomial logit" if n_arms > 2 else _link_name(estimator.ps_link),
        outcome=inputs.outcome_name,
        event=inputs.event,
        treatment=inputs.treatment,
        levels=list(inputs.arms.names),
        terms=[exog.names[i] for i in exog.treatment_columns],
        contrasts=contrasts,
        is_marginal=has_arm_means or has_only_contrasts,
        stabilized=inputs.numerator is not None,
        clip=list(estimator.clip) if estimator.clip else None,
        trim=list(estimator.trim) if estimator.trim else None,
        sources={key: text for key, text in inputs.sources.items() if key in named},
        n_rows=len(inputs.arm),
        n_dropped=inputs.n_dropped,
        n_groups=None if inputs.groups is None else int(inputs.groups.max()) + 1,
    )
