"""What the user asks of a plan, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..fitting.model_record import ModelRecord
from ..support.keywords import picked
from .goal import GOAL_KEYWORDS, SIZE_KEYWORDS, GivenSize, Goal
from .truth import check_schedule


def checked_size(model: ModelRecord, given: Mapping[str, Any]) -> GivenSize:
    size = GivenSize.checked(len(model.levels), **picked(given, SIZE_KEYWORDS))
    if size.n_groups and not model.n_groups:
        raise ValueError("n_groups needs a pilot that was fitted with groups=. Give nobs instead.")
    return size


def checked_goal(model: ModelRecord, given: Mapping[str, Any]) -> Goal:
    goal = Goal.checked(
        model.is_ratio, **picked(given, GOAL_KEYWORDS), size=checked_size(model, given)
    )
    check_schedule(goal.truth, model)
    return goal
