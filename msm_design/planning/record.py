"""Everything that a plan says, in plain values. It holds no patient rows."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._version import __version__
from ..fitting.description import Description
from ..fitting.diagnostics import Diagnostics, Overlap
from .goal import Goal


@dataclass(frozen=True)
class Resampling:
    """`values` are the usable variance factors of `n_boot` resamples."""

    values: list[float]
    n_boot: int
    n_ucb: int
    ucb_alpha: float
    seed: int


@dataclass(frozen=True)
class Grid:
    """A table of numbers."""

    index: list[str]
    columns: dict[str, list[float]]


@dataclass(frozen=True)
class PilotChecks:
    balance: Grid
    weights: Grid
    overlap: Overlap

    @classmethod
    def of(cls, diagnostics: Diagnostics) -> PilotChecks:
        # Events by arm would give away the pilot's effect.
        balance = diagnostics.balance[["smd_unweighted", "smd_weighted"]]
        weights = diagnostics.weights.drop(columns="events", errors="ignore").astype(float)
        grids = [Grid(list(table.index), table.to_dict("list")) for table in (balance, weights)]
        return cls(grids[0], grids[1], diagnostics.overlap)


@dataclass(frozen=True)
class Summaries:
    """What stands in for a pilot in `design_from_summary`."""

    overlap: float
    c_statistic: float
    r_squared: float
    event_shares: list[float] | None


@dataclass(frozen=True)
class Alternative:
    """The chosen rule's variance factor under another effect or baseline."""

    effect: float | None
    baseline: float | None
    lsvf: float


@dataclass(frozen=True)
class PlanRecord:
    """`basis` is "pilot", "outcome_free" or "summary"; `variance` is "sandwich" or "model".

    `arm_means` are the means that the plan assumes, which start from `baseline` if one was given.
    Events and person-time are for each person after dropout.
    """

    basis: str
    model: Description
    term: str
    goal: Goal
    variance: str
    cov_type: str
    rule: str
    lsvf_by_rule: dict[str, float]
    arm_shares: list[float]
    baseline: float | None = None
    sd: list[float] | None = None
    arm_means: list[float] | None = None
    events_per_person: float | None = None
    time_per_person: float | None = None
    cross_check: float | None = None
    resampling: Resampling | None = None
    checks: PilotChecks | None = None
    summaries: Summaries | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    version: str = __version__

    @property
    def events_follow_plan(self) -> bool:
        """Whether an outcome model put the planned effect into the events."""
        if self.variance == "model":
            return True
        is_clustered = bool(self.model.n_groups) and "sampling_weights" not in self.model.sources
        return self.arm_means is not None and (self.cross_check is not None or is_clustered)
