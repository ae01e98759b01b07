"""Everything that a plan says, in plain values. It holds no patient rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..equations.arrays import Array
from ..fitting.balance import Characteristics
from ..fitting.contrast import Contrast
from ..fitting.model_record import ModelRecord
from ..fitting.small_sample import ArmCounts
from ..fitting.wald import WaldTest
from ..fitting.weight_checks import Overlap, RowCounts
from ..support.notes import Note
from .goal import Goal, Unknown
from .truth import Truth

# In a table by period, which must be finite: one without weights, or without a comparison.
NO_VALUE = -1.0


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
class NumberTable:
    """A table of numbers."""

    index: list[str]
    columns: dict[str, list[float]]

    @classmethod
    def of(cls, table: pd.DataFrame) -> NumberTable:
        return cls(list(table.index), table.astype(float).to_dict("list"))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, self.index, dtype=float)


@dataclass(frozen=True)
class PilotChecks:
    balance: NumberTable
    weights: NumberTable
    overlap: Overlap
    rows: RowCounts = field(default_factory=RowCounts)
    characteristics: Characteristics | None = None


@dataclass(frozen=True)
class Summaries:
    """What stands in for a pilot in `design_from_summary`."""

    overlap: float
    c_statistic: float
    r_squared: float
    event_shares: list[float] | None
    correlation: float | None = None
    is_sign_given: bool = False


@dataclass(frozen=True)
class Alternative:
    """The chosen rule's variance factor under another truth."""

    truth: Truth
    lsvf: float


@dataclass(frozen=True)
class SensitivityRow:
    """The plan with `changes` to its keywords. `answer` is None where there is none."""

    changes: dict[str, Any]
    unknown: Unknown
    answer: float | None
    by_arm: list[int]
    n_groups: int | None = None
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ExpectedRisks:
    """Of a time to an event, by arm.

    Attributes
    ----------
    risks : list
        By the plan's horizon, if it has one, in the estimand's population.
    at_horizon : list
        For each person enrolled, those still at risk at the horizon of the analysis.
    pilot_reach : float
        If the plan extrapolates the pilot's hazards, the time from which it does.
    pilot_horizon : float
        That of the pilot's own fit, if the study has another.
    """

    risks: list[float] | None = None
    at_horizon: list[float] | None = None
    pilot_reach: float | None = None
    pilot_horizon: float | None = None


@dataclass(frozen=True)
class ExpectedStudy:
    """What the study will hold. Events and person-time are for each person after dropout.

    `arm_means` start from the baseline, if one was given. `follows_truth` says whether the events
    are those under the planned effect, and not as the pilot had them. `ends_at_event` says that
    a person's time ends at their first event.
    """

    arm_shares: list[float]
    arm_means: list[float] | None = None
    events_per_person: float | None = None
    time_per_person: float | None = None
    follows_truth: bool = False
    ends_at_event: bool = False
    # The share of clusters that hold someone of the arm that fewest do.
    cluster_share: float = 1.0
    limits: ArmCounts | None = None
    can_simulate: bool = False
    # Each arm's share of the clusters, if no cluster holds two arms.
    cluster_shares: list[float] | None = None
    # The standard deviation of a measured outcome within the pilot's arms.
    outcome_spread: float | None = None
    # By how much weights that leave confounding miss the planned effect, on the link scale.
    bias: float | None = None
    course: ExpectedRisks | None = None


@dataclass(frozen=True)
class SimulatedSize:
    """What `n_sims` studies at each size showed.

    `formula_power` is their power at the formula's size, and `factor` what that size had to be
    multiplied by. `type_1_error` is at the planned size.
    """

    n_sims: int
    factor: float
    formula_power: float
    type_1_error: float

    def is_liberal(self, alpha: float) -> bool:
        """Whether the test rejects too often, by more than a little and more than by chance."""
        chance = 2 * (alpha * (1 - alpha) / self.n_sims) ** 0.5
        return self.type_1_error > max(1.3 * alpha, alpha + chance)


class SourceKind(str, Enum):
    """Which kind of `VarianceSource` made a plan."""

    SANDWICH = "sandwich"
    MODEL_BASED = "model"
    OUTCOME_FREE = "outcome_free"
    SUMMARY = "summary"

    @property
    def follows_truth(self) -> bool:
        """Whether V is that under the planned effect and baseline, or the same under any."""
        return self is not SourceKind.SANDWICH


@dataclass(frozen=True)
class PlanRecord:
    """`lsvf_by_rule` holds the benchmarks too. `sd` is the control arm's, or both arms'.

    No size is below `least_nobs`, at which every arm can expect two units to analyse. `answers`
    holds each rule's detectable effect or margin, if the plan is for that; None if it has none.
    """

    source: SourceKind
    model: ModelRecord
    contrast: Contrast
    goal: Goal
    cov_type: str
    rule: str
    lsvf_by_rule: dict[str, float]
    expected: ExpectedStudy
    sd: list[float] | None = None
    cross_check: float | None = None
    resampling: Resampling | None = None
    checks: PilotChecks | None = None
    summaries: Summaries | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    version: str = __version__
    least_nobs: int = 1
    # What the pilot's sandwich multiplied a model-based V by. Release 0.1.0 had no such step.
    correction: float | None = None
    simulated: SimulatedSize | None = None
    answers: dict[str, float | None] = field(default_factory=dict)
    # What a stored plan needs for its report's sensitivity table. Each changes one keyword.
    variations: list[SensitivityRow] | None = None
    # The keywords that the user set.
    given: list[str] = field(default_factory=list)

    @property
    def nobs(self) -> int:
        return self.goal.given_nobs or self.nobs_for(self.lsvf)

    @property
    def horizon(self) -> float | None:
        """The time by which the plan's risks are meant."""
        return self.goal.truth.horizon_for(self.model)

    @property
    def clusters_per_person(self) -> float | None:
        in_pilot = self.model.n_groups / self.model.n_rows if self.model.n_groups else None
        return self.goal.clusters_per_person or in_pilot

    def as_tested(self) -> PlanRecord:
        """If it found a margin, the plan whose one-sided test is to rule that out."""
        if self.goal.unknown is not Unknown.MARGIN:
            return self
        test, margin = self.goal.test, self.answer(self.rule)
        alpha = test.alpha / 2 if test.alternative == "two-sided" else test.alpha
        against_margin = WaldTest(alpha, "smaller" if margin > 0 else "larger", margin)
        return replace(self, goal=replace(self.goal, test=against_margin))

    def answer(self, rule: str) -> float:
        """What the plan solves for, under any rule. It is infinite if there is none."""
        goal, lsvf = self.goal, self.lsvf_by_rule[rule]
        if goal.unknown is Unknown.NOBS:
            return self.nobs_for(lsvf)
        if goal.unknown is Unknown.POWER:
            return float(self.power_at(lsvf, self.nobs))
        found, own = self.answers[rule], self.answers[self.rule] or 0.0
        return math.copysign(math.inf, own - goal.test.null) if found is None else found

    def nobs_for(self, lsvf: float) -> int:
        return max(self.goal.nobs(lsvf), self.least_nobs)

    def power_at(self, lsvf: Any, nobs: Any) -> Array:
        """Zero for a study so small that an arm has no variance."""
        return np.where(nobs < self.least_nobs, 0.0, self.goal.power_at(lsvf, nobs))

    @property
    def lsvf(self) -> float:
        return self.lsvf_by_rule[self.rule]

    @property
    def follows_truth(self) -> bool:
        return self.source.follows_truth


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
