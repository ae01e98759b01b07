"""The Wald test that a study will run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..equations.arrays import Array
from ..support.checks import check_choice, check_number
from ..support.spelling import refusal
from ..support.student import quantile


def on_link_scale(name: str, value: object, ratio: object, is_ratio: bool) -> float | None:
    """The argument `name`, or the log of its twin `name`_ratio."""
    if value is not None and ratio is not None:
        raise refusal(f"Give ``{name}`` or ``{name}_ratio``, not both: they say the same thing.")
    if ratio is None:
        number = None if value is None else check_number(name, value)
        if is_ratio and abs(number or 0) > 50:
            raise refusal(
                f"``{name}={number:g}`` is a log ratio here. Did you mean ``{name}_ratio``?"
            )
        return number
    if not is_ratio:
        raise refusal(
            f"``{name}_ratio`` needs a log or logit link. Give ``{name}``, on the link scale."
        )
    return math.log(check_number(f"{name}_ratio", ratio, 0))


@dataclass(frozen=True)
class WaldTest:
    alpha: float
    alternative: str
    null: float

    @classmethod
    def checked(
        cls, alpha: object, alternative: object, margin: object, ratio: object, is_ratio: bool
    ) -> WaldTest:
        side = check_choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        null = on_link_scale("margin", margin, ratio, is_ratio)
        if null is not None and side == "two-sided":
            raise refusal(
                "A margin needs a one-sided test. Pass ``alternative='smaller'`` to show that the "
                "effect is below the margin, or ``alternative='larger'`` for above."
            )
        level = check_number("alpha", alpha, 0, 1)
        if level >= 0.5 and side != "two-sided":
            raise refusal(f"``alpha`` must be below 0.5 for a one-sided test, not {level:g}.")
        return cls(level, side, null or 0.0)

    def critical(self, freedom: Any = np.inf) -> Any:
        return -quantile(self.alpha / 2 if self.alternative == "two-sided" else self.alpha, freedom)

    def rejects(self, estimate: Array, error: Array, freedom: Array) -> Array:
        z = (estimate - self.null) / error
        evidence = {"two-sided": np.abs(z), "larger": z, "smaller": -z}[self.alternative]
        return evidence > self.critical(freedom)
