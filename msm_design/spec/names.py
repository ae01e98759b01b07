"""Families and links, from the names or objects that users give."""

from __future__ import annotations

import copy

from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ..equations.families import is_link
from ..equations.outcomes.kinds import (
    CoxOutcome,
    GlmOutcome,
    HorizonOutcome,
    Outcome,
    RestrictedMean,
    RiskDifference,
    RiskRatio,
)
from ..support.checks import check_choice, check_number
from ..support.spelling import refusal

FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "poisson": families.Poisson,
    "gamma": families.Gamma,
    "inverse_gaussian": families.InverseGaussian,
    "negative_binomial": families.NegativeBinomial,
    "tweedie": families.Tweedie,
}
TIES = ("breslow", "efron")
MEASURES = {kind.measure: kind for kind in (RiskDifference, RiskRatio, RestrictedMean)}
# What `family` may be besides, where no class says so: `StackedCox` and `StackedSurvival`.
TIME_FAMILIES = ("cox", "survival")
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


def resolve_family(family: object, link: object = None) -> Family:
    """A statsmodels family of our own, from one of the user's or from names."""
    if isinstance(family, type) and issubclass(family, Family):
        family = family() if link is None else family(_resolve_link(link), check_link=False)
    elif isinstance(family, Family) and link is not None:
        raise refusal(
            "``family`` is a statsmodels object, which has a link of its own, and ``link=`` gives "
            "another. Give the family by name, as in ``family='binomial'``, or leave link out."
        )
    if isinstance(family, Family):
        return copy.deepcopy(family)
    name = check_choice("family", "gaussian" if family is None else family, FAMILIES)
    if link is None:
        link = {"gaussian": "identity", "binomial": "logit"}.get(name, "log")
    extra = {"alpha": 1.0} if name == "negative_binomial" else {}
    return FAMILIES[name](_resolve_link(link), check_link=False, **extra)


def _resolve_link(link: object) -> links.Link:
    if isinstance(link, type) and issubclass(link, links.Link):
        return link()
    if isinstance(link, links.Link):
        return copy.deepcopy(link)
    return LINKS[check_choice("link", link, LINKS)]()


def resolve_ps_link(link: object) -> links.Link:
    if isinstance(link, type) and issubclass(link, links.Link):
        link = link()
    if not isinstance(link, links.Link):
        return PROBABILITY_LINKS[check_choice("ps_link", link, PROBABILITY_LINKS)]()
    return links.Logit() if is_link(link, links.Logit) else copy.deepcopy(link)


def cox_outcome(ties: object) -> CoxOutcome:
    return CoxOutcome(check_choice("ties", ties, TIES))


def horizon_outcome(measure: object, horizon: object) -> HorizonOutcome:
    kind = MEASURES[check_choice("measure", measure, MEASURES)]
    if horizon is None:
        raise refusal("Give ``horizon=``, the time by which the arms are compared.")
    return kind(check_number("horizon", horizon, 0))


def resolve_outcome(
    family: object,
    link: object = None,
    ties: object = "breslow",
    measure: object = None,
    horizon: object = None,
) -> Outcome:
    """The kind of outcome, where `family` may be one of `TIME_FAMILIES` too."""
    name = family.strip().lower() if isinstance(family, str) else None
    if name in TIME_FAMILIES and link is not None:
        raise refusal(f"``link`` cannot be combined with ``family={name!r}``. Leave it out.")
    if name == "cox" and measure is None:
        return cox_outcome(ties)
    if ties != "breslow":
        raise refusal("``ties`` is for a Cox model. Leave it out, or use ``family='cox'``.")
    if name in TIME_FAMILIES:
        return horizon_outcome(RiskDifference.measure if measure is None else measure, horizon)
    if measure is not None:
        raise refusal(
            "``measure`` is for ``family='survival'``. Leave it out, or give ``link=`` instead."
        )
    return GlmOutcome(resolve_family(family, link))
