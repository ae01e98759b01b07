"""What a plan asks of wherever its variance comes from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from ..equations.arrays import Array
from ..fitting.contrast import Contrast
from ..fitting.model_record import ModelRecord
from ..support.notes import Note
from .goal import Goal
from .record import ExpectedStudy, PilotChecks, Resampling, SourceKind, Summaries
from .simulation import Sampler
from .truth import Truth


@dataclass(frozen=True)
class Findings:
    """A source's answers for one goal: the parts of a `PlanRecord` of the same names."""

    rule: str
    lsvf_by_rule: dict[str, float]
    expected: ExpectedStudy
    notes: list[Note]
    sd: list[float] | None = None
    cross_check: float | None = None
    resampling: Resampling | None = None
    checks: PilotChecks | None = None
    summaries: Summaries | None = None
    correction: float | None = None


class VarianceSource(ABC):
    """Gives the variance factor V of one contrast of one analysis, for any `Truth`."""

    kind: ClassVar[SourceKind]
    model: ModelRecord
    contrast: Contrast
    cov_type: str

    @property
    def design_effect(self) -> float:
        """The variance with clusters over that of independent rows."""
        return 1.0

    @property
    def clusters_per_person(self) -> float | None:
        return None

    @property
    def cluster_share(self) -> float:
        """The share of clusters that hold someone of the arm that fewest do."""
        return 1.0

    @abstractmethod
    def arm_means(self, truth: Truth) -> Array | None:
        """Both arms' means, if the analysis has such. Raises ValueError if they are impossible."""

    @abstractmethod
    def point_lsvf(self, truth: Truth) -> float:
        """V without a bootstrap."""

    def prepare(self, truths: Iterable[Truth]) -> None:  # noqa: B027
        """Told of the truths that `lsvf` will be asked for, it may work them out together."""

    def lsvf(self, truth: Truth) -> float:
        """V under the plan's rule."""
        return self.point_lsvf(truth)

    @abstractmethod
    def findings(self, goal: Goal) -> Findings:
        """V under every rule, with the benchmarks and doubts that go with it."""

    def sampler(self, truth: Truth) -> Sampler:
        """Draws studies in which `truth` holds."""
        raise ValueError(
            "simulate needs a pilot's rows, and this plan was made from summaries. "
            "Describe the population in a Scenario and use simulate_power."
        )
