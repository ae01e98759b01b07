"""Everything that a plan says, in plain values. It holds no patient rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

from .._version import __version__
from ..fitting.contrast import Contrast
from ..fitting.model_record import ModelRecord
from ..fitting.weight_checks import Diagnostics, Overlap
from ..support.notes import Note
from .goal import Goal
from .truth import Truth


@dataclass(frozen=True)
class Resampling:
    """`values` are the usable variance factors of `n_boot` resamples."""

    values: list[float]
    n_boot: int
    n_ucb: int
    ucb_alpha: float
    seed: int

    @property
    def n_failed(self) -> int:
        return self.n_boot - len(self.values)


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
    """The chosen rule's variance factor under another truth."""

    truth: Truth
    lsvf: float


@dataclass(frozen=True)
class Expected:
    """What the study will hold. Events and person-time are for each person after dropout.

    `arm_means` start from the baseline, if one was given. `follows_truth` says whether the events
    are those under the planned effect, and not as the pilot had them.
    """

    arm_shares: list[float]
    arm_means: list[float] | None = None
    events_per_person: float | None = None
    time_per_person: float | None = None
    follows_truth: bool = False


class Source(str, Enum):
    """Which kind of `VarianceSource` made a plan."""

    SANDWICH = "sandwich"
    MODEL_BASED = "model"
    OUTCOME_FREE = "outcome_free"
    SUMMARY = "summary"


@dataclass(frozen=True)
class PlanRecord:
    """`lsvf_by_rule` holds the benchmarks too. `sd` is the control arm's, or both arms'."""

    source: Source
    model: ModelRecord
    contrast: Contrast
    goal: Goal
    cov_type: str
    rule: str
    lsvf_by_rule: dict[str, float]
    expected: Expected
    sd: list[float] | None = None
    cross_check: float | None = None
    resampling: Resampling | None = None
    checks: PilotChecks | None = None
    summaries: Summaries | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    version: str = __version__

    @property
    def lsvf(self) -> float:
        return self.lsvf_by_rule[self.rule]

    @property
    def follows_truth(self) -> bool:
        """Whether V is that under the planned effect and baseline, and not the pilot's own."""
        return self.source is not Source.SANDWICH
