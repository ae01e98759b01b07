"""A model in plain values, for summaries, statements and stored plans."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from statsmodels.genmod.families import Family, links

from ..equations.estimands import POPULATIONS
from ..equations.study import Analysis
from ..frames.inputs import Inputs
from ..support.messages import listing, nearest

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


@dataclass(frozen=True)
class Description:
    """`terms` lists the coefficients that involve the treatment; `contrasts` gives the arm of
    those that compare one arm with the reference. `sources` holds formulas and column names.
    """

    family: str
    link: str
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
        return self.link in ("log", "logit")

    @property
    def mean_name(self) -> str:
        if self.family == "binomial" or self.event is not None:
            return "risk"
        is_count = self.family in ("poisson", "negative binomial")
        return "rate" if is_count or "exposure" in self.sources else "mean"

    @property
    def method_name(self) -> str:
        return _METHODS[self.method]

    @property
    def estimand_name(self) -> str:
        trimmed = ", after trimming" if self.trim else ""
        return f"average effect in {POPULATIONS[self.estimand]}{trimmed}"

    def effect_name(self, term: str) -> str:
        """What the term's coefficient is, or its exponential under a log or logit link."""
        if term not in self.contrasts:
            return "exponentiated coefficient" if self.is_ratio else "coefficient"
        if self.family == "cox":
            return "hazard ratio"
        names = {
            "logit": "odds ratio",
            "log": f"{self.mean_name} ratio",
            "identity": f"{self.mean_name} difference",
        }
        return names.get(self.link, f"difference on the {self.link} scale")

    def choose_term(self, term: object) -> str:
        if term is None and len(self.terms) == 1:
            return self.terms[0]
        if term is None:
            raise ValueError(
                f"The treatment has several coefficients: {listing(self.terms)}. "
                "Choose one with term=."
            )
        for name in self.terms:
            if re.sub(r"[\s`]", "", name) == re.sub(r"[\s`]", "", str(term)).replace('"', "'"):
                return name
        raise ValueError(
            f"term={term!r} is not a coefficient of the treatment. {nearest(str(term), self.terms)}"
        )

    def coding_fields(self) -> list[tuple[str, str]]:
        pairs = [("Treatment", self.treatment)]
        if len(self.levels) == 2:
            pairs += [("Treated level", self.levels[1]), ("Control level", self.levels[0])]
        else:
            pairs += [("Levels", ", ".join(self.levels)), ("Reference level", self.levels[0])]
        return pairs + [("Event level", self.event or "")] * (self.event is not None)

    def weight_options(self) -> list[str]:
        options = ["stabilized"] * self.stabilized
        if self.clip:
            options.append("scores clipped to [{:g}, {:g}]".format(*self.clip))
        if self.trim:
            options.append("people with scores outside [{:g}, {:g}] trimmed".format(*self.trim))
        return options

    def model_fields(self) -> list[tuple[str, str]]:
        pairs = [
            (title, self.sources[key]) for key, title in _SOURCES.items() if key in self.sources
        ]
        if self.ps_link != "logit":
            pairs.append(("Propensity link", self.ps_link))
        if options := self.weight_options():
            pairs.append(("Weights", "; ".join(options)))
        return pairs


def family_name(family: Family | None) -> str:
    return "cox" if family is None else re.sub(r"\B([A-Z])", r" \1", type(family).__name__).lower()


def link_name(link: links.Link) -> str:
    if type(link) is links.Power:
        return "identity" if link.power == 1 else f"power({link.power:g})"
    return type(link).__name__.lower()


def describe(inputs: Inputs, analysis: Analysis, is_marginal: bool) -> Description:
    exog, family = inputs.exog, analysis.family
    n_arms = len(inputs.arms.levels)
    contrasts = exog.arm_indicators(inputs.arm, n_arms)
    if sorted(contrasts.values()) != list(range(1, n_arms)) or exog.values.shape[1] < (
        n_arms - (family is None)
    ):
        contrasts = {}
    sources = {key: text for key, text in inputs.sources.items() if key in _SOURCES}
    if analysis.method != "ipw":
        sources.setdefault("outcome_model", "the propensity covariates and the treatment")
    return Description(
        family=family_name(family),
        link="log" if family is None else link_name(family.link),
        estimand=analysis.estimand,
        method=analysis.method,
        ps_link="multinomial logit" if n_arms > 2 else link_name(analysis.ps_link),
        outcome=inputs.outcome_name,
        event=inputs.event,
        treatment=inputs.treatment,
        levels=list(inputs.arms.names),
        terms=[exog.names[i] for i in exog.treatment_columns],
        contrasts=contrasts,
        is_marginal=is_marginal or (family is None and len(exog.names) == len(contrasts)),
        stabilized=inputs.numerator is not None,
        clip=list(analysis.clip) if analysis.clip else None,
        trim=list(analysis.trim) if analysis.trim else None,
        sources=sources,
        n_rows=len(inputs.arm),
        n_dropped=inputs.n_dropped,
        n_groups=None if inputs.groups is None else int(inputs.groups.max()) + 1,
    )
