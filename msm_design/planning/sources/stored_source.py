"""V as a reopened plan knows it: at the truths that were stored, and at no others."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ...fitting.model_record import Measure, Scale
from ..goal import Goal
from ..record import PlanRecord
from ..request import SOURCE_KEYWORDS, Request
from ..source import Findings, VarianceSource
from ..truth import ImpossibleMeanError, Truth


def _needs_rows(purpose: str) -> ValueError:
    return ValueError(
        f"{purpose} needs the pilot's rows (or the summaries), which a reopened plan lacks. Run "
        "the design again, with the recorded seed as rng."
    )


class StoredSource(VarianceSource):
    def __init__(self, record: PlanRecord) -> None:
        self._record, self.kind, self.cov_type = record, record.source, record.cov_type
        self.model, self.contrast = record.model, record.contrast
        self.design_effect = record.goal.design_effect
        self.clusters_per_person = record.clusters_per_person
        if record.least_nobs == 1:  # release 0.1.0 had no least size
            self.least_in_an_arm = 0
        self._known = {other.truth: other.lsvf for other in record.alternatives}
        self._known[record.goal.truth] = record.lsvf

    @classmethod
    def for_request(cls, record: PlanRecord, request: Request) -> StoredSource:
        own = Request.of_record(record)
        if request.source_key == own.source_key:
            return cls(record)
        names = ("prevalence", *SOURCE_KEYWORDS)
        other = (name for name in names if request.keywords.get(name) != own.keywords.get(name))
        raise _needs_rows(f"Another {next(other, 'treated share')}")

    def arm_means(self, truth: Truth) -> None:
        """It checks the two links that can leave a risk's or a rate's range."""
        record, model, means = self._record, self.model, self._record.expected.arm_means
        own, is_difference = record.goal.truth, model.scale is Scale.DIFFERENCE
        is_bounded = model.measure is not Measure.MEAN and (
            is_difference or model.scale is Scale.RATIO
        )
        if means is None or not is_bounded or truth.with_effect(0) != own.with_effect(0):
            return
        effect = truth.effect or 0.0
        # The contrast may be any multiple of the arms' effect; the plan's own means tell which.
        if own.effect:
            gap = means[1] - means[0] if is_difference else np.log(means[1] / means[0])
            effect *= gap / own.effect
        treated = means[0] + effect if is_difference else means[0] * np.exp(effect)
        most = {Measure.RISK: 1.0, Measure.RESTRICTED_MEAN: record.horizon}.get(model.measure)
        if not 0 < treated < (most or np.inf):
            raise ImpossibleMeanError(means[0], treated, model.measure.value)

    def lsvf(self, truth: Truth) -> float:
        if not self._record.follows_truth:
            return self._record.lsvf
        return self._known.get(truth) or self.point_lsvf(truth)

    def point_lsvf(self, truth: Truth) -> NoReturn:
        raise _needs_rows("The model-based variance under other assumptions")

    def findings(self, goal: Goal) -> Findings:
        record = self._record
        return Findings(record.rule, self.lsvf(goal.truth), record.expected, record.notes)

    def sampler(self, truth: Truth) -> NoReturn:
        raise _needs_rows("Simulating studies")
