"""A model's options, checked one by one and against each other."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.estimands import POPULATIONS
from ..equations.families import is_link, outcome_family
from ..equations.study import Analysis
from ..support.checks import check_choice, check_keywords, check_number

FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
    "gamma": families.Gamma,
    "inverse_gaussian": families.InverseGaussian,
    "negative_binomial": families.NegativeBinomial,
    "tweedie": families.Tweedie,
}
PROBABILITY_LINKS = {
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "loglog": links.LogLog,
    "cauchy": links.Cauchy,
}
LINKS = PROBABILITY_LINKS | {
    "identity": links.Identity,
    "log": links.Log,
    "sqrt": links.Sqrt,
    "inverse": links.InversePower,
}
METHODS = ("ipw", "aipw", "gcomp")
PER_ROW = ("status", "exposure", "offset", "groups", "sampling_weights")

_FOR_WEIGHTS = "g-computation uses no weights; use method='aipw'"
_TWO_ARMS = "it is defined here for two arms only; compare two of the levels with subset="
# Pairs of features that have no sound meaning together, and why.
_REFUSED = {
    ("method", "estimand"): "it estimates the average effect in the whole population; use 'ipw'",
    ("method", "stabilized"): "a numerator has no place in it; leave stabilized out",
    ("gcomp", "clip"): _FOR_WEIGHTS,
    ("gcomp", "censoring"): _FOR_WEIGHTS,
    ("levels", "estimand"): _TWO_ARMS,
    ("levels", "clip"): _TWO_ARMS,
    ("levels", "trim"): _TWO_ARMS,
    ("levels", "ps_link"): _TWO_ARMS,
    ("cox", "method"): "the hazard ratio is estimated by weighting only; leave method out",
    ("cox", "outcome_model"): "the hazard ratio is estimated by weighting only; leave it out",
    ("cox", "censoring"): "status= already marks the censored times; leave it out",
    ("cox", "exposure"): "the time on the left of the formula is the person-time; leave it out",
    ("cox", "offset"): "the time on the left of the formula is the person-time; leave it out",
}


def resolve_family(family: object, link: str | None = None) -> Family:
    """A statsmodels family of our own, from one of the user's or from names."""
    if isinstance(family, type) and issubclass(family, Family):
        family = family()
    if isinstance(family, Family):
        return copy.deepcopy(family)
    name = check_choice("family", "gaussian" if family is None else family, FAMILIES)
    if link is None:
        link = {"gaussian": "identity", "binomial": "logit"}.get(name, "log")
    extra = {"alpha": 1.0} if name == "negative_binomial" else {}
    return FAMILIES[name](LINKS[check_choice("link", link, LINKS)](), check_link=False, **extra)


def _resolve_ps_link(link: object) -> links.Link:
    if isinstance(link, type) and issubclass(link, links.Link):
        link = link()
    if not isinstance(link, links.Link):
        return PROBABILITY_LINKS[check_choice("ps_link", link, PROBABILITY_LINKS)]()
    return links.Logit() if is_link(link, links.Logit) else copy.deepcopy(link)


def _check_bounds(name: str, bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise TypeError(f"{name} must be a pair of scores such as (0.05, 0.95), not {bounds!r}.")
    low, high = (check_number(name, bound) for bound in bounds)
    if not 0 <= low < high <= 1:
        raise ValueError(
            f"{name} bounds the propensity score, so it needs 0 <= low < high <= 1, "
            f"such as (0.05, 0.95), not ({low:g}, {high:g})."
        )
    return low, high


@dataclass(frozen=True)
class ModelOptions:
    """The options that concern the data; `analysis` holds those that concern the estimator."""

    analysis: Analysis
    treated: Any = None
    event: Any = None
    missing: str = "drop"
    stabilized: Any = None
    censoring: Any = None
    outcome_model: Any = None
    status: Any = None
    exposure: Any = None
    offset: Any = None
    groups: Any = None
    sampling_weights: Any = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], *, cox: bool = False) -> ModelOptions:
        known = {f.name for f in fields(cls) + fields(Analysis)}
        rest = dict(keywords)
        if cox:
            check_choice("ties", rest.pop("ties", "breslow"), ("breslow",))
        check_keywords(rest, sorted(known - {"analysis", "family" if cox else "status"}))
        analysis = Analysis(
            None if cox else resolve_family(rest.pop("family", None)),
            check_choice("estimand", rest.pop("estimand", "ATE"), POPULATIONS),
            check_choice("method", rest.pop("method", "ipw"), METHODS),
            _check_bounds("clip", rest.pop("clip", None)),
            _check_bounds("trim", rest.pop("trim", None)),
            _resolve_ps_link(rest.pop("ps_link", "logit")),
        )
        rest["missing"] = check_choice("missing", rest.get("missing", "drop"), ("drop", "raise"))
        stabilized = rest.get("stabilized")
        if getattr(stabilized, "ndim", 0) == 0 and stabilized in (True, False):
            rest["stabilized"] = bool(stabilized) or None
        if cox and rest.get("status") is None:
            raise ValueError("A Cox model needs status=: 1 for an event, 0 for a censored time.")
        options = cls(analysis, **rest)
        options.check_combination(n_arms=2)
        return options

    def check_combination(self, n_arms: int) -> None:
        analysis, family = self.analysis, self.analysis.family
        used = {
            "cox": family is None and "StackedCox",
            "levels": n_arms > 2 and f"a treatment with {n_arms} levels",
            "method": analysis.method != "ipw" and f"method={analysis.method!r}",
            "gcomp": analysis.method == "gcomp" and "method='gcomp'",
            "estimand": analysis.estimand != "ATE" and f"estimand={analysis.estimand!r}",
            "ps_link": not is_link(analysis.ps_link, links.Logit) and "ps_link",
            "clip": analysis.clip and "clip",
            "trim": analysis.trim and "trim",
        }
        for name in ("stabilized", "censoring", "outcome_model", "exposure", "offset"):
            used[name] = getattr(self, name) is not None and name
        for (first, second), reason in _REFUSED.items():
            if used[first] and used[second]:
                raise ValueError(f"{used[second]} cannot be combined with {used[first]}: {reason}.")
        if family is None:
            return
        if used["exposure"] and not is_link(family.link, links.Log):
            raise ValueError("exposure needs a log link, as with family='poisson'.")
        if used["method"] and (used["exposure"] or used["offset"]) and not is_rate_model(family):
            raise ValueError(
                f"{used['exposure'] or used['offset']} cannot be combined with {used['method']} "
                "for this family and link. Use family='poisson', or method='ipw'."
            )


def check_cov_type(cov_type: object, analysis: Analysis) -> str:
    name = check_choice("cov_type", cov_type, ("stacked", "fixed"))
    if name == "fixed" and analysis.method == "gcomp":
        raise ValueError(
            "cov_type='fixed' cannot be combined with method='gcomp', which uses no weights."
        )
    return name


def is_rate_model(family: Family) -> bool:
    """Whether an offset means the same, log person-time, in the MSM and in the outcome model."""
    return is_link(family.link, links.Log) and is_link(outcome_family(family).link, links.Log)
