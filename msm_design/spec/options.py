"""The options of an analysis, checked one by one and against each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
from statsmodels.genmod.families import links

from ..equations.estimator import Estimator
from ..equations.outcomes.kinds import Outcome, TimeToEvent
from ..equations.weights.estimands import POPULATIONS
from ..equations.weights.methods import PS_METHODS
from ..support.checks import check_choice, check_keywords, check_number
from ..support.spelling import Message, refusal
from .combinations import Feature, Features, features_of, refuse_conflicts
from .names import resolve_ps_link

METHODS = ("ipw", "aipw", "gcomp")
COV_TYPES = ("stacked", "fixed", "jackknife")
# The options that hold a value for each row, and those that hold a formula or a matrix.
PER_ROW = (
    "status",
    "entry",
    "strata",
    "exposure",
    "offset",
    "groups",
    "sampling_weights",
    "scores",
)
FURTHER_MODELS = ("stabilized", "censoring", "outcome_model")

Bounds = tuple[float, float]
# A longer list is a column, given by mistake.
_MOST_COMPETING = 30


@dataclass(frozen=True)
class Spec:
    """The keywords of `from_formula`, checked. An option that is not in use is None."""

    outcome: Outcome
    estimand: str = "ATE"
    method: str = "ipw"
    clip: Bounds | None = None
    trim: Bounds | None = None
    ps_link: links.Link = field(default_factory=links.Logit)
    ps_method: str = "glm"
    truncate: Bounds | None = None
    treated: Any = None
    event: Any = None
    missing: str = "drop"
    stabilized: Any = None
    censoring: Any = None
    outcome_model: Any = None
    status: Any = None
    competing: Any = None
    entry: Any = None
    strata: Any = None
    exposure: Any = None
    offset: Any = None
    groups: Any = None
    sampling_weights: Any = None
    scores: Any = None

    @classmethod
    def checked(cls, outcome: Outcome, **options: Any) -> Spec:
        check_keywords(options, OPTION_NAMES)
        for name, check in _CHECKS.items():
            if name in options:
                options[name] = check(options[name])
        spec = cls(outcome, **options)
        if isinstance(outcome, TimeToEvent) and spec.status is None:
            raise refusal("A survival time needs ``status=``: 1 for an event, 0 if it is censored.")
        refuse_conflicts(spec.features)
        return spec

    @property
    def estimator(self) -> Estimator:
        """The part that the equations depend on."""
        return Estimator(**{item.name: getattr(self, item.name) for item in fields(Estimator)})

    @property
    def features(self) -> Features:
        given = {
            name
            for name in (*PER_ROW, *FURTHER_MODELS, "competing")
            if getattr(self, name) is not None
        }
        features = features_of(self.estimator, given)
        if self.stabilized is not None and self.stabilized is not True:
            features[Feature.STABILIZED_GIVEN] = "``stabilized`` with covariates"
        return features


OPTION_NAMES = sorted(item.name for item in fields(Spec) if item.name != "outcome")


def check_cov_type(cov_type: object, features: Features) -> str:
    name = check_choice("cov_type", cov_type, COV_TYPES)
    if name == "fixed":
        refuse_conflicts(features | {Feature.FIXED_WEIGHTS: "``cov_type='fixed'``"})
    return name


def _check_stabilized(value: Any) -> Any:
    is_switch = getattr(value, "ndim", 0) == 0 and value in (True, False)
    return (bool(value) or None) if is_switch else value


def _check_competing(value: Any) -> tuple[Any, ...] | None:
    values = tuple(value) if isinstance(value, set) or np.ndim(value) else (value,)
    if len(values) > _MOST_COMPETING or any(np.ndim(one) for one in values):
        raise TypeError(
            Message(
                f"``competing`` must be a value of status, or a list of them, not {value!r:.60}."
            )
        )
    return None if value is None else values or None


def _check_bounds(name: str, unit: str, meaning: str, bounds: Any) -> Bounds | None:
    if bounds is None:
        return None
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise TypeError(
            Message(f"``{name}`` must be a pair of {unit} such as (0.05, 0.95), not {bounds!r}.")
        )
    low, high = (check_number(name, bound) for bound in bounds)
    if not 0 <= low < high <= 1:
        raise refusal(
            f"``{name}`` {meaning}, so it needs 0 <= low < high <= 1, such as (0.05, 0.95), not "
            f"({low:g}, {high:g})."
        )
    return low, high


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "estimand": lambda value: check_choice("estimand", value, POPULATIONS),
    "method": lambda value: check_choice("method", value, METHODS),
    "clip": partial(_check_bounds, "clip", "scores", "bounds the propensity score"),
    "trim": partial(_check_bounds, "trim", "scores", "bounds the propensity score"),
    "truncate": partial(_check_bounds, "truncate", "quantiles", "takes quantiles of the weights"),
    "ps_link": resolve_ps_link,
    "ps_method": lambda value: check_choice("ps_method", value, PS_METHODS),
    "missing": lambda value: check_choice("missing", value, ("drop", "raise")),
    "stabilized": _check_stabilized,
    "competing": _check_competing,
}
