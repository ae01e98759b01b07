"""V as a reopened plan knows it: at the truths that were stored, and at no others."""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np
from statsmodels.genmod.families import links

from ...equations.arrays import quietly
from ...fitting.model_record import Measure, Scale
from ...fitting.small_sample import ArmCounts
from ..goal import Goal
from ..notes.small_study import expected_counts
from ..record import PlanRecord
from ..request import SOURCE_KEYWORDS, Request
from ..source import Findings, VarianceSource
from ..truth import ImpossibleMeanError, Truth

_LOG, _LOGIT = links.Log(), links.Logit()
_LINKS = {Scale.DIFFERENCE: links.Identity(), Scale.RATIO: _LOG, Scale.ODDS_RATIO: _LOGIT}
# On these, the share of people with an event moves with each measure.
_EVENT_LINKS = {Measure.RISK: _LOGIT, Measure.RATE: _LOG, Measure.HAZARD: links.CLogLog()}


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

    @quietly
    def _treated_mean(self, truth: Truth) -> float | None:
        """A risk or a rate, if `truth` differs from the plan's in its effect alone."""
        own, means = self._record.goal.truth, self._record.expected.arm_means
        link = None if self.model.measure is Measure.MEAN else _LINKS.get(self.model.scale)
        if means is None or link is None or truth.with_effect(0) != own.with_effect(0):
            return None
        control, treated = link(np.array(means))
        # The contrast may be any multiple of the arms' effect; the plan's own means tell which.
        multiple = (treated - control) / own.effect if own.effect else 1.0
        return float(link.inverse(control + multiple * (truth.effect or 0.0)))

    def arm_means(self, truth: Truth) -> None:
        """It checks the two links that can leave a risk's or a rate's range."""
        record, measure, treated = self._record, self.model.measure, self._treated_mean(truth)
        if treated is None or self.model.scale is Scale.ODDS_RATIO:
            return
        most = {Measure.RISK: 1.0, Measure.RESTRICTED_MEAN: record.horizon}.get(measure)
        if record.expected.arm_means and not 0 < treated < (most or np.inf):
            raise ImpossibleMeanError(record.expected.arm_means[0], treated, measure.value)

    def lsvf(self, truth: Truth) -> float:
        if not self._record.follows_truth:
            return self._record.lsvf
        return self._known.get(truth) or self.point_lsvf(truth)

    def point_lsvf(self, truth: Truth) -> NoReturn:
        raise _needs_rows("The model-based variance under other assumptions")

    def findings(self, goal: Goal) -> Findings:
        record = self._record
        expected, lsvf = record.expected, self.lsvf(goal.truth)
        are_modelled = record.follows_truth or record.cross_check is not None
        are_given = record.summaries and record.summaries.event_shares
        if are_modelled and not are_given and goal.truth != record.goal.truth:
            expected = replace(expected, limits=self._counts_under(goal.truth))
        return Findings(record.rule, lsvf, expected, record.notes)

    @quietly
    def _counts_under(self, truth: Truth) -> ArmCounts:
        """The treated arm's events move nearly as its mean or hazard does, if that is known."""
        record, measure, counts = self._record, self.model.measure, expected_counts(self._record)
        means, treated = record.expected.arm_means, self._treated_mean(truth)
        if counts.events is None or not (link := _EVENT_LINKS.get(measure)):
            return replace(counts, events=None)
        rates = np.divide(counts.events, counts.rows)
        if measure is Measure.HAZARD and self.model.contrasts == {self.contrast.term: 1}:
            shift = (truth.effect or 0.0) - (record.goal.effect or 0.0)
        elif means and treated:
            shift = link(treated) - link(means[1])
            if measure is Measure.RISK:  # whose counts are of the rarer value
                rates = np.where(np.array(means) > 0.5, 1 - rates, rates)
        else:
            return replace(counts, events=None)
        rates[1] = link.inverse(link(rates[1]) + shift)
        return counts.with_events(rates * counts.rows, measure)

    def sampler(self, truth: Truth) -> NoReturn:
        raise _needs_rows("Simulating studies")
