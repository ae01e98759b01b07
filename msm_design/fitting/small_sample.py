"""What limits a study, arm by arm, and when that is too little for large-sample theory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.arrays import Array
from ..support.notes import Note, arm_mark
from .estimate import is_jackknife
from .jackknife import MOST_UNITS
from .model_record import Measure, ModelRecord

FEW_EVENTS = 10
_FEW_EFFECTIVE_ROWS = 25
_FEW_ROWS_A_TERM = 10
_FEW_CLUSTERS_IN_AN_ARM = 15
_FEW_CLUSTERS = 30


@dataclass(frozen=True)
class Shortage:
    """`what` an arm has too little of, and any words that follow the arm's name."""

    what: str
    arm: int
    after: str = ""

    def note(
        self,
        sentence: str,
        model: ModelRecord,
        advice: str = "",
        category: type[Warning] | None = None,
    ) -> Note:
        """`sentence` has braces where the shortage goes, and suits analyst and reviewer alike."""
        finding, caution = (
            sentence.format(f"{self.what} among {name}{self.after}")
            for name in (_arm_names(model)[self.arm], arm_mark(self.arm))
        )
        return Note(finding, advice, category, caution)


@dataclass(frozen=True)
class ArmCounts:
    """Counts by arm among the rows analysed, for a study of `n_people`.

    An effective number is the squared sum of the weights over the sum of their squares: of rows,
    or of clusters' total weights. `events` counts the rarer value of a binary outcome.
    """

    n_people: float
    rows: list[float]
    effective_rows: list[float]
    events: list[float] | None = None
    effective_clusters: list[float] | None = None
    all_clusters: float | None = None
    n_terms: int = 0
    is_mostly_events: bool = False

    def with_events(self, events: Array, measure: Measure, is_pooled: bool = False) -> ArmCounts:
        """Events that are pooled are shared among the arms by size, and so show no effect."""
        if is_pooled:
            events = events.sum() * np.array(self.rows) / sum(self.rows)
        rarer = np.minimum(events, self.rows - events) if measure is Measure.RISK else events
        scarcest = rarer.argmin()
        return replace(
            self, events=rarer.tolist(), is_mostly_events=bool(rarer[scarcest] < events[scarcest])
        )

    def scaled(self, n_people: float, dropout: float) -> ArmCounts:
        """For another size. People who drop out leave their clusters standing."""
        growth = n_people / self.n_people

        def times(values: list[float] | None, factor: float) -> Any:
            return values and [value * factor for value in values]

        staying = growth * (1 - dropout)
        return ArmCounts(
            n_people,
            times(self.rows, staying),
            times(self.effective_rows, staying),
            times(self.events, staying),
            times(self.effective_clusters, growth),
            self.all_clusters and self.all_clusters * growth,
            self.n_terms,
            self.is_mostly_events,
        )

    def few_events(self) -> Shortage | None:
        if self.events is None or min(self.events) >= FEW_EVENTS:
            return None
        arm = int(np.argmin(self.events))
        what = "people without the event" if self.is_mostly_events else "events"
        return Shortage(f"fewer than {FEW_EVENTS} {what}", arm)

    def few_clusters(self) -> Shortage | None:
        if self.effective_clusters is None or self.all_clusters is None:
            return None
        arm = int(np.argmin(self.effective_clusters))
        least = self.effective_clusters[arm]
        if least >= _FEW_CLUSTERS_IN_AN_ARM and self.all_clusters >= _FEW_CLUSTERS:
            return None
        return Shortage(
            f"few clusters: given their sizes and weights, they count as {self.all_clusters:.0f} "
            f"equal ones in all, and as {least:.0f}",
            arm,
        )

    def few_rows(self) -> Shortage | None:
        arm = int(np.argmin(self.rows))
        if self.n_terms > 1 and self.rows[arm] < _FEW_ROWS_A_TERM * self.n_terms:
            return Shortage(
                f"{self.rows[arm]:,.0f} people", arm, f", for a model of {self.n_terms} terms"
            )
        arm = int(np.argmin(self.effective_rows))
        if self.effective_rows[arm] < _FEW_EFFECTIVE_ROWS:
            return Shortage(f"an effective size of {self.effective_rows[arm]:.0f}", arm)
        return None


def _arm_names(model: ModelRecord) -> list[str]:
    if len(model.levels) == 2:
        return ["the controls", "the treated"]
    return [f"those with {model.treatment} = {level}" for level in model.levels]


def small_sample_notes(limits: ArmCounts, model: ModelRecord, cov_type: str) -> list[Note]:
    if is_jackknife(cov_type):
        return []
    advice, notes = "", []
    if (model.n_groups or model.n_rows) <= MOST_UNITS:
        advice = "``fit(cov_type='jackknife')`` allows for that."
    if shortage := limits.few_clusters():
        text = "There are {}. The cluster sandwich's intervals are then too narrow."
        notes.append(shortage.note(text, model, advice, ValueWarning))
    if shortage := limits.few_events():
        text = "There are {}, so the sandwich variance is unstable."
        notes.append(shortage.note(text, model, advice))
    if shortage := limits.few_rows():
        text = "The analysis has {}, so its intervals may be too narrow."
        notes.append(shortage.note(text, model, advice))
    return notes
