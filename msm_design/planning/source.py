"""What a plan asks of wherever its variance comes from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from ..equations.arrays import Array
from ..fitting.contrast import Contrast
from ..fitting.curves import FittedCurves
from ..fitting.model_record import ModelRecord
from ..support.notes import Note
from .goal import Goal
from .record import ExpectedStudy, PlanRecord, SourceKind, Summaries
from .simulation import Experiment, StudySampler
from .truth import Truth


@dataclass(frozen=True)
class Findings:
    """V under the plan's `rule` for one goal, and the parts of a `PlanRecord` that go with it."""

    rule: str
    lsvf: float
    expected: ExpectedStudy
    notes: list[Note]
    sd: list[float] | None = None
    cross_check: float | None = None
    summaries: Summaries | None = None
    correction: float | None = None


class VarianceSource(ABC):
    """Gives the variance factor V of one contrast of one analysis, for any `Truth`.

    Attributes
    ----------
    design_effect : float
        The variance with clusters over that of independent rows.
    least_in_an_arm : int
        With fewer units, an arm has an estimate but no variance.
    """

    kind: SourceKind
    model: ModelRecord
    contrast: Contrast
    cov_type: str
    design_effect: float = 1.0
    clusters_per_person: float | None = None
    least_in_an_arm = 2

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
    def findings(self, goal: Goal) -> Findings: ...

    def with_comparisons(self, record: PlanRecord) -> PlanRecord:
        """The plan with what only its summary and report show: other rules, benchmarks, checks."""
        return record

    def pilot_curves(self) -> FittedCurves | None:
        """They show the pilot's effect, so no stored plan holds them."""
        return None

    def obstacle(self, asked: str) -> str | None:
        """Why what was `asked`, which needs a model of the pilot's population, cannot be done."""
        return None

    def sampler(self, truth: Truth) -> StudySampler:
        """Draws studies in which `truth` holds."""
        raise ValueError(
            "simulate needs a pilot's rows, and this plan was made from summaries. "
            "Describe the population in a Scenario and use simulate_power."
        )

    def experiment(self, goal: Goal, truth: Truth) -> Experiment:
        draw, is_clustered = self.sampler(truth), bool(self.model.n_groups)
        effect = truth.effect or 0.0
        return Experiment(draw, goal.test, effect, self.cov_type, goal.dropout, is_clustered)
