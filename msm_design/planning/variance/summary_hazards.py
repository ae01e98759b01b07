"""V with no pilot for a hazard ratio, from a distribution of propensity scores."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...support.notes import Note
from ..goal import Goal
from ..record import Summaries
from ..truth import Truth
from .source import Findings
from .summary_source import SummarySource


@dataclass
class HazardSummary(SummarySource):
    """The robust variance of a weighted log hazard ratio, by PSpower's closed forms.

    They take survival to be unrelated to the score, so estimating the weights gains nothing.
    """

    event_shares: tuple[float, float]

    def arm_means(self, truth: Truth) -> None:
        if truth.baseline is not None:
            raise ValueError("baseline has no place in a Cox plan; event_shares takes its role.")

    def findings(self, goal: Goal) -> Findings:
        effect = goal.needs_effect("The variance of a hazard ratio depends on it, so the plan")
        shares, notes = self.event_shares, []
        if effect * (shares[1] - shares[0]) < 0:
            text = (
                "event_shares=(control, treated) and the hazard ratio point in opposite directions."
            )
            advice = "Unless follow-up or confounding explains that, swap the shares."
            notes.append(Note(text, advice, ValueWarning))
        summaries = Summaries(self.scores.overlap, self.scores.c_statistic, 0.0, list(shares))
        return self._findings(goal.truth, summaries, None, shares, notes)

    def trial_lsvf(self, truth: Truth, inflation: tuple[float, float] = (1.0, 1.0)) -> float:
        share = self.scores.prevalence
        events = np.array([1 - share, share]) * self.event_shares
        hazards = np.array([1 - share, share * math.exp(truth.effect or 0.0)])
        return float(
            np.sum(inflation * events * (hazards.sum() / hazards) ** 2) / events.sum() ** 2
        )

    def point_lsvf(self, truth: Truth) -> float:
        (a, b), k = self.scores.shapes, self.scores.concentration
        needed = {"ATE": min(a, b), "ATT": b, "ATC": a, "ATO": math.inf}
        if self.model.estimand not in needed:
            raise ValueError(
                f"estimand={self.model.estimand!r} cannot be combined with a Cox plan from "
                "summaries. "
                "Use 'ATE', 'ATT', 'ATC' or 'ATO', or plan from a pilot."
            )
        if needed[self.model.estimand] <= 1:
            raise ValueError(
                f"An overlap of {self.scores.overlap:.3f} is too low to plan for: the "
                f"{self.model.estimand} weights would have infinite variance. Use estimand='ATO'."
            )
        if self.model.estimand == "ATE":
            inflation = ((1 - 1 / k) / (1 - 1 / b), (1 - 1 / k) / (1 - 1 / a))
            return self.trial_lsvf(truth, inflation)
        factor = (
            1 + 1 / k if self.model.estimand == "ATO" else 1 / (1 - 1 / needed[self.model.estimand])
        )
        return factor * self.trial_lsvf(truth)
