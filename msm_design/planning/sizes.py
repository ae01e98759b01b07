"""The head counts that follow from a plan's record."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .record import PlanRecord


@dataclass(frozen=True)
class Sizes:
    nobs: int
    by_arm: list[int]
    events: float | None
    person_time: float | None
    n_groups: int | None

    @classmethod
    def of(cls, record: PlanRecord) -> Sizes:
        nobs, model = record.goal.nobs(record.lsvf), record.model
        edges = np.round(nobs * np.cumsum([0.0, *record.expected.arm_shares]))
        edges[-1] = nobs
        staying = nobs * (1 - record.goal.dropout)
        events, time = record.expected.events_per_person, record.expected.time_per_person
        return cls(
            nobs,
            [int(size) for size in np.diff(edges)],
            None if events is None else staying * events,
            None if time is None else staying * time,
            model.n_groups and math.ceil(nobs * model.n_groups / model.n_rows),
        )


def rules_table(record: PlanRecord) -> pd.DataFrame:
    table = pd.Series(record.lsvf_by_rule, name="lsvf").rename_axis("rule").to_frame()
    return table.assign(nobs=[record.goal.nobs(lsvf) for lsvf in table["lsvf"]])
