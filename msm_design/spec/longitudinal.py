"""The options that only an analysis of long data has."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..equations.families import is_binary
from ..equations.outcomes.kinds import GlmOutcome
from ..support.checks import check_choice
from ..support.spelling import Message, refusal
from .combinations import LONG_DATA, Feature, Features, refuse_conflicts
from .names import resolve_family
from .options import Spec

# The options that name a column.
LAYOUT_OPTIONS = ("id", "time", "assigned")
LONG_OPTIONS = (*LAYOUT_OPTIONS, "outcome", "monotone", "adherence")
# `StackedGEE`'s options that have no meaning here.
POINT_OPTIONS = (
    *("estimand", "method", "clip", "trim", "ps_link", "ps_method", "scores", "groups"),
    *("sampling_weights", "outcome_model"),
)


class Timing(str, Enum):
    """When the outcome is measured: the values of `outcome=`."""

    FINAL = "final"
    REPEATED = "repeated"
    EVENT = "event"


@dataclass(frozen=True)
class LongSpec:
    """`common` holds the options that `StackedGEE` has too."""

    common: Spec
    id: str
    time: str
    timing: Timing
    monotone: bool
    adherence: Any
    assigned: str | None

    @classmethod
    def checked(
        cls, family: object, link: object, long: dict[str, Any], common: dict[str, Any]
    ) -> LongSpec:
        timing = Timing(check_choice("outcome", long["outcome"], [kind.value for kind in Timing]))
        is_event = timing is Timing.EVENT
        resolved = resolve_family("binomial" if is_event and family is None else family, link)
        if is_event and not is_binary(resolved):
            raise refusal(
                "``outcome='event'`` models the chance of the event in a period, so its family "
                f"must be binomial, not {type(resolved).__name__}. Leave family out, or use "
                "``outcome='repeated'``."
            )
        if not isinstance(long["monotone"], bool | np.bool_):
            raise TypeError(
                Message(f"``monotone`` must be True or False, not {long['monotone']!r:.60}.")
            )
        for option in ("id", "time") if long["assigned"] is None else LAYOUT_OPTIONS:
            if not isinstance(long[option], str):
                raise TypeError(
                    Message(f"``{option}`` must be a column's name, not {long[option]!r:.60}.")
                )
        if long["id"] == long["time"]:
            raise ValueError(
                "id and time name the same column. Give the person's and the period's."
            )
        if long["assigned"] is not None and long["adherence"] is None:
            raise refusal(
                "``assigned`` is for a per-protocol analysis, which needs ``adherence=`` too. "
                "``adherence='~ 1'`` gives the unadjusted one."
            )
        spec = cls(
            common=Spec.checked(GlmOutcome(resolved), **common),
            id=long["id"],
            time=long["time"],
            timing=timing,
            monotone=bool(long["monotone"]),
            adherence=long["adherence"],
            assigned=long["assigned"],
        )
        refuse_conflicts(spec.features)
        return spec

    @property
    def features(self) -> Features:
        own = {Feature.MONOTONE: "``monotone``"} if self.monotone else {}
        own |= {} if self.adherence is None else {Feature.ADHERENCE: "``adherence``"}
        return self.common.features | LONG_DATA | own


def refuse_point_options(options: dict[str, Any]) -> None:
    """Their defaults pass."""
    for name, value in options.items():
        spec = Spec.checked(GlmOutcome(resolve_family(None)), **{name: value})
        refuse_conflicts(spec.features | LONG_DATA)
