"""What the study must achieve, and the size that a variance factor implies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..equations.arrays import Array
from ..simulation.wald import WaldTest, on_link_scale
from ..support.checks import check_number
from .truth import Truth

_MOST_PEOPLE = 1e15
# The keywords of every kind of plan that `Goal.checked` takes.
GOAL_KEYWORDS = (
    *("effect", "effect_ratio", "power", "alpha", "alternative"),
    *("margin", "margin_ratio", "half_width", "dropout", "baseline"),
)


@dataclass(frozen=True)
class Goal:
    """Power to detect the effect of `truth` or, with `half_width`, an interval that narrow."""

    test: WaldTest
    truth: Truth
    power: float
    half_width: float | None
    dropout: float

    @classmethod
    def checked(
        cls,
        is_ratio: bool,
        effect: object = None,
        *,
        effect_ratio: object = None,
        power: object = 0.8,
        alpha: object = 0.05,
        alternative: object = "two-sided",
        margin: object = None,
        margin_ratio: object = None,
        half_width: object = None,
        dropout: object = 0.0,
        baseline: object = None,
    ) -> Goal:
        goal = cls(
            WaldTest.checked(alpha, alternative, margin, margin_ratio, is_ratio),
            Truth(
                on_link_scale("effect", effect, effect_ratio, is_ratio),
                None if baseline is None else check_number("baseline", baseline),
            ),
            check_number("power", power, 0, 1),
            None if half_width is None else check_number("half_width", half_width, 0),
            check_number("dropout", dropout, 0, 1, closed=True),
        )
        if goal.power <= goal.test.alpha:
            raise ValueError(
                f"power={goal.power:g} must exceed alpha={goal.test.alpha:g}, which a study of "
                "any size reaches. A usual value is 0.8."
            )
        if goal.effect is None and goal.half_width is None:
            raise ValueError(
                "Give the effect that the study must detect, as effect= (link scale) or "
                "effect_ratio=; or give half_width=. The pilot's own estimate is never the default."
            )
        if goal.half_width is not None and (margin is not None or margin_ratio is not None):
            raise ValueError("half_width plans an interval, not a test, so leave the margin out.")
        if goal.effect is not None:
            goal._check_direction("effect" if effect_ratio is None else "effect_ratio")
        return goal

    @property
    def effect(self) -> float | None:
        return self.truth.effect

    def _check_direction(self, name: str) -> None:
        gap, alternative = self.needs_effect("") - self.test.null, self.test.alternative
        if abs(gap) <= 1e-12 * abs(self.test.null) and self.half_width is None:
            raise ValueError(
                f"{name} equals the null, which no study can tell from itself. Give the smallest "
                "effect worth detecting, or a margin= for non-inferiority."
            )
        if gap * self.side < 0:
            other = "smaller" if alternative == "larger" else "larger"
            raise ValueError(
                f"alternative={alternative!r} cannot detect this {name}, which is {other} than "
                f"the null. Use alternative={other!r}, or correct the {name}."
            )

    def needs_effect(self, purpose: str) -> float:
        if self.effect is None:
            raise ValueError(f"{purpose} needs an effect. Plan with effect= or effect_ratio= too.")
        return self.effect

    @property
    def side(self) -> float:
        """1 if the target lies above the null, -1 if below."""
        if self.test.alternative != "two-sided":
            return 1.0 if self.test.alternative == "larger" else -1.0
        return -1.0 if (self.effect or 0.0) < 0 else 1.0

    @property
    def quantile_sum(self) -> float:
        return self.test.critical + float(ndtri(self.power))

    def exact_nobs(self, lsvf: Any) -> Any:
        if self.half_width is None:
            precision = (self.needs_effect("Power") - self.test.null) / self.quantile_sum
        else:
            precision = self.half_width / self.test.critical
        return lsvf / max(precision**2, 1e-300) / (1 - self.dropout)

    def nobs(self, lsvf: float) -> int:
        exact = self.exact_nobs(lsvf)
        if not exact < _MOST_PEOPLE:
            raise ValueError(
                f"The study would need {exact:.2g} people. Check the scale of effect or half_width."
            )
        # Rounding error must not add a person to a size that is whole.
        return math.ceil(exact * (1 - 1e-12))

    def standard_error(self, lsvf: Any, nobs: Any) -> Array:
        return np.sqrt(lsvf / (nobs * (1 - self.dropout)))

    def power_at(self, lsvf: Any, nobs: Any) -> Array:
        """Two-sided power ignores the far tail, as the size formula does."""
        distance = abs(self.needs_effect("Power") - self.test.null)
        return ndtr(distance / self.standard_error(lsvf, nobs) - self.test.critical)

    def detectable(self, lsvf: Any, nobs: Any) -> Array:
        return self.test.null + self.side * self.quantile_sum * self.standard_error(lsvf, nobs)
