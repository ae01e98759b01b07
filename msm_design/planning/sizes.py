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
        nobs, clusters = record.nobs, record.clusters_per_person
        edges = np.round(nobs * np.cumsum([0.0, *record.expected.arm_shares]))
        edges[-1] = nobs
        staying = nobs * (1 - record.goal.dropout)
        events, time = record.expected.events_per_person, record.expected.time_per_person
        return cls(
            nobs,
            [int(size) for size in np.diff(edges)],
            None if events is None else staying * events,
            None if time is None else staying * time,
            record.goal.size.n_groups
            or (math.ceil(nobs * clusters * (1 - 1e-12)) if clusters else None),
        )


def rules_table(record: PlanRecord) -> pd.DataFrame:
    table = pd.Series(record.lsvf_by_rule, name="lsvf").rename_axis("rule").to_frame()
    table["nobs"] = record.nobs
    table[record.goal.unknown.value] = [record.answer(rule) for rule in table.index]
    return table
