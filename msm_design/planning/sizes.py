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
    groups_by_arm: list[int] | None

    @classmethod
    def of(cls, record: PlanRecord) -> Sizes:
        nobs, clusters = record.nobs, record.clusters_per_person
        n_groups = record.goal.size.n_groups or (
            math.ceil(nobs * clusters * (1 - 1e-12)) if clusters else None
        )
        cluster_shares = record.expected.cluster_shares
        staying = nobs * (1 - record.goal.dropout)
        events, time = record.expected.events_per_person, record.expected.time_per_person
        return cls(
            nobs,
            _shared_out(nobs, record.expected.arm_shares),
            None if events is None else staying * events,
            None if time is None else staying * time,
            n_groups,
            _shared_out(n_groups, cluster_shares) if n_groups and cluster_shares else None,
        )


def _shared_out(total: int, shares: list[float]) -> list[int]:
    """Whole numbers that add up to `total`."""
    edges = np.round(total * np.cumsum([0.0, *shares]))
    edges[-1] = total
    return [int(size) for size in np.diff(edges)]


def rules_table(record: PlanRecord) -> pd.DataFrame:
    table = pd.Series(record.lsvf_by_rule, name="lsvf").rename_axis("rule").to_frame()
    table["nobs"] = record.nobs
    table[record.goal.unknown.value] = [record.answer(rule) for rule in table.index]
    return table
