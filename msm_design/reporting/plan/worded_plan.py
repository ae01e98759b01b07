"""A plan's effects, means and answers as a reader should see them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...fitting.model_record import Measure
from ...planning.goal import Unknown
from ...planning.record import PlanRecord
from ..words import rounding
from ..words.grammar import with_article
from ..words.model_wording import effect_name, measure_name
from ..words.wording import MeanScale, Wording


@dataclass(frozen=True)
class WordedPlan:
    """A record with the user's words: what every part of a statement or report is made from."""

    record: PlanRecord
    wording: Wording

    @property
    def effect_name(self) -> str:
        return effect_name(self.record.model, self.record.contrast)

    @property
    def result(self) -> str:
        """What the calculation gives."""
        return "answer" if self.record.goal.size.is_given else "size"

    @property
    def scale(self) -> MeanScale:
        goal, means = self.record.goal, self.record.expected.arm_means
        typical = means[0] if means else goal.truth.baseline
        return self.wording.scale_for(typical or abs(goal.effect or goal.half_width or 1.0))

    def mean(self, value: float) -> str:
        return self.scale.mean(value, self.record.expected.arm_means)

    def effect(self, value: float, is_answer: bool = False) -> str:
        """`value` is on the link scale. It is never rounded onto the effect, margin or null.

        One that `is_answer` stands among others of its kind, and is rounded as they are.
        """
        goal = self.record.goal
        others = [0.0, goal.test.null, 0.0 if is_answer else goal.effect or 0.0]
        if self.record.model.is_ratio:
            return rounding.ratio(math.exp(value), map(math.exp, others))
        if self.wording.is_difference:
            return self.scale.difference(value, others)
        return rounding.number(value, others)

    def an_effect(self, value: float) -> str:
        """As in "a risk ratio of 0.8"."""
        return f"{with_article(self.effect_name)} of {self.effect(value)}"

    def loss_rate(self, rate: float) -> str:
        own = self.record.goal.truth.loss_rate or rate
        per = self.wording.per or (100.0 if own >= 0.001 else 100_000.0)
        return (
            replace(self.wording, per=per).scale_for(rate, Measure.RATE).mean(rate)
            if rate
            else "none"
        )

    def half_width(self, value: float) -> str:
        if self.record.model.is_ratio:
            return f"a factor of {rounding.ratio(math.exp(value), [1.0])}"
        return self.effect(value)

    @property
    def measure(self) -> str:
        """What an arm's mean is called."""
        model = self.record.model
        return "mean outcome" if model.measure is Measure.MEAN else measure_name(model)

    def answer(self, unknown: Unknown, value: float | None) -> str:
        """A power, a detectable effect or a margin."""
        if value is None:
            return "none"
        return rounding.power(value) if unknown is Unknown.POWER else self.effect(value, True)
