"""What the user asks of a plan, checked once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..fitting.model_record import ModelRecord
from ..spec.combinations import LONG_DATA, Feature, first_conflict
from ..support.keywords import changed, picked
from ..support.randomness import resolve_seed
from ..support.spelling import refusal
from .goal import GOAL_KEYWORDS, SIZE_KEYWORDS, GivenSize, Goal, Unknown
from .record import PlanRecord, SimulatedSize
from .truth import SCHEDULE_KEYWORDS, check_schedule

# The numeric keywords beyond the goal and the size. Another value of one needs another source.
SOURCE_KEYWORDS = (
    *("n_boot", "n_ucb", "ucb_alpha", "n_sims", "rng", "clip", "trim", "truncate"),
    *("sd", "overlap", "c_statistic", "r_squared", "correlation", "event_shares"),
)
# These assume nothing, and must not make two runs of one plan differ.
_OF_THE_RUN = ("rng", "n_jobs", "progress")
_MUTABLE = (list, dict, np.ndarray, pd.Series)
# Keywords that say the same in another way, so that giving one withdraws the other.
_RIVALS = (
    {"effect", "effect_ratio"},
    {"margin", "margin_ratio"},
    {"overlap", "c_statistic"},
    {"r_squared", "correlation"},
    {"nobs", "n_groups"},
)


@dataclass(frozen=True)
class Request:
    """It holds no source, so the same request can be put to other data.

    Attributes
    ----------
    model : ModelRecord
        The planned analysis.
    keywords : mapping
        Those of the call, with its defaults.
    given : list
        The keywords that the user set to something other than their default.
    simulated : SimulatedSize, optional
        What an earlier search by simulation found, to be used in place of a new one.
    """

    model: ModelRecord
    keywords: Mapping[str, Any]
    given: list[str]
    goal: Goal
    simulated: SimulatedSize | None = None

    @classmethod
    def of_call(
        cls, function: Callable[..., Any], model: ModelRecord, keywords: Mapping[str, Any]
    ) -> Request:
        """Its variations keep one seed, and its lists as they are now, whatever the user does."""
        keywords = {k: copy(v) if isinstance(v, _MUTABLE) else v for k, v in keywords.items()}
        seed = {"rng": resolve_seed(keywords["rng"])} if "rng" in keywords else {}
        given = [name for name in changed(function, keywords) if name not in _OF_THE_RUN]
        return cls(model, {**keywords, **seed}, given, _checked_goal(model, keywords))

    @classmethod
    def of_record(cls, record: PlanRecord) -> Request:
        """As far as a stored plan tells it."""
        goal = record.goal
        keywords = dict.fromkeys(SOURCE_KEYWORDS) | vars(goal.truth)
        keywords |= {
            "effect": None if goal.unknown is Unknown.EFFECT else goal.effect,
            "power": None if goal.half_width else goal.power,
            "alpha": goal.test.alpha,
            "alternative": goal.test.alternative,
            "margin": goal.test.null or None,
            "half_width": goal.half_width,
            "dropout": goal.dropout,
            "nobs": goal.size.nobs,
            "n_groups": goal.size.n_groups,
            "n_sims": record.simulated and record.simulated.n_sims,
        }
        return cls(record.model, keywords, record.given, goal).changed()

    def changed(self, **changes: Any) -> Request:
        withdrawn = [name for rivals in _RIVALS if rivals & changes.keys() for name in rivals]
        keywords = {**self.keywords, **dict.fromkeys(withdrawn), **self._sizes_beside(changes)}
        keywords |= changes
        given = [name for name in self.given if keywords.get(name) is not None]
        return replace(
            self,
            keywords=keywords,
            given=list(dict.fromkeys([*given, *changes])),
            goal=_checked_goal(self.model, keywords),
        )

    def _sizes_beside(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Sizes by arm say two things, the total and the shares. Either can be changed alone."""
        if np.ndim(changes.get("nobs", 0)):
            return {"prevalence": None}
        if not (np.ndim(self.keywords["nobs"]) and changes.keys() & set(SIZE_KEYWORDS)):
            return {}
        sizes = np.asarray(self.keywords["nobs"]).tolist()
        if len(sizes) > 2:
            raise refusal(
                "This plan has a size for each level, so give ``nobs`` as such lists too."
            )
        total = None if "n_groups" in changes else sum(sizes)
        return {"prevalence": sizes[1] / sum(sizes), "nobs": total}

    @property
    def source_key(self) -> str:
        """Requests with the same key can share a source, and so its bootstrap."""
        shares = [f"{share:.12g}" for share in self.goal.size.shares or ()]
        # An assumed sd becomes a dispersion by way of the means.
        truth = None if self.keywords.get("sd") is None else self.goal.truth
        return repr([shares, truth, *(self.keywords.get(name) for name in SOURCE_KEYWORDS)])


def _checked_goal(model: ModelRecord, keywords: Mapping[str, Any]) -> Goal:
    if model.is_longitudinal:
        _refuse_assumptions_of_histories(keywords)
    size = GivenSize.checked(len(model.levels), **picked(keywords, SIZE_KEYWORDS))
    if size.n_groups and not model.n_groups:
        raise refusal(
            "``n_groups`` needs a pilot that was fitted with ``groups=``. Give ``nobs`` instead."
        )
    goal = Goal.checked(model.is_ratio, **picked(keywords, GOAL_KEYWORDS), size=size)
    check_schedule(goal.truth, model)
    return goal


def _refuse_assumptions_of_histories(keywords: Mapping[str, Any]) -> None:
    unfit = ("baseline", "prevalence", "n_sims", "n_groups")
    asked = [f"``{name}``" for name in unfit if keywords.get(name) is not None]
    asked += [f"``{name}``" for name in SCHEDULE_KEYWORDS if np.any(keywords[name])]
    if np.ndim(keywords["nobs"]):
        asked.append("``nobs`` by arm, which sets the prevalence,")
    if asked:
        raise refusal(
            f"{first_conflict(LONG_DATA | {Feature.POPULATION_MODEL: asked[0]})} Leave it out."
        )
