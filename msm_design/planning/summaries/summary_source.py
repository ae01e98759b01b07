"""What the plans with no pilot share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fitting.contrast import Contrast, Meaning
from ...fitting.model_record import ModelRecord
from ...support.notes import Note
from ..record import ExpectedStudy, PlanRecord, SourceKind, Summaries
from ..source import Findings, VarianceSource
from ..truth import Truth
from .score_distribution import ScoreDistribution


@dataclass
class SummarySource(VarianceSource):
    kind = SourceKind.SUMMARY

    model: ModelRecord
    cov_type: str
    scores: ScoreDistribution

    def __post_init__(self) -> None:
        self.contrast = Contrast(self.model.treatment, meaning=Meaning.EFFECT, arms=[1, 0])

    @abstractmethod
    def trial_lsvf(self, truth: Truth) -> float:
        """V of an unadjusted randomized trial with the same treated share."""

    def _findings(
        self,
        truth: Truth,
        summaries: Summaries,
        means: list[float] | None,
        events: Sequence[float] | None,
        notes: list[Note],
    ) -> Findings:
        """`events` are for each person, by arm."""
        shares = [1 - self.scores.prevalence, self.scores.prevalence]
        per_person = None if events is None else float(np.dot(shares, events))
        expected = ExpectedStudy(shares, means, per_person, follows_truth=True)
        return Findings("summary", self.lsvf(truth), expected, notes, summaries=summaries)

    def with_comparisons(self, record: PlanRecord) -> PlanRecord:
        trial = {"rct": self.trial_lsvf(record.goal.truth)}
        return replace(record, lsvf_by_rule=record.lsvf_by_rule | trial)
