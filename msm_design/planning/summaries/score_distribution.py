"""A beta distribution of propensity scores, from the treated share and a measure of overlap."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy import optimize, special

from ...support.checks import check_number
from ...support.spelling import Message, refusal

# Below this, scores pile up at 0 or 1 and the variance hangs on the assumed shape of the tail.
_LEAST_SHAPE = 0.5
_MOST_CONCENTRATION = 1e9


class TooLittleOverlapError(ValueError):
    """The summaries are each possible, but together leave no finite variance to plan with."""


@dataclass(frozen=True)
class ScoreDistribution:
    """Scores follow Beta(a, b), with mean `prevalence` and a + b = `concentration`."""

    prevalence: float
    concentration: float

    @classmethod
    def checked(cls, prevalence: object, overlap: object, c_statistic: object) -> ScoreDistribution:
        share = check_number("prevalence", prevalence, 0, 1)
        if (overlap is None) == (c_statistic is None):
            raise refusal(
                "Give one of ``overlap=`` and ``c_statistic=``, to describe the confounding."
            )
        name, given = ("overlap", overlap) if c_statistic is None else ("c_statistic", c_statistic)
        value = check_number(name, given)
        if not (0 < value <= 1 if name == "overlap" else 0.5 <= value < 1):
            limits = "above 0 and at most 1" if name == "overlap" else "at least 0.5 and below 1"
            raise refusal(f"``{name}`` must be {limits}, not {value:g}.")

        def excess(log_concentration: float) -> float:
            gap = getattr(cls(share, math.exp(log_concentration)), name) - value
            return gap if name == "overlap" else -gap

        least = _LEAST_SHAPE / min(share, 1 - share)
        if excess(math.log(least)) > 0:
            raise TooLittleOverlapError(
                Message(
                    f"``{name}={value:g}`` leaves too little overlap to plan for: with "
                    f"``prevalence={share:g}`` the limit is "
                    f"{getattr(cls(share, least), name):.3f}. Restrict the population to people "
                    "who could get either treatment, or use a pilot."
                )
            )
        if excess(math.log(_MOST_CONCENTRATION)) <= 0:
            return cls(share, math.inf)
        limits_of_search = math.log(least), math.log(_MOST_CONCENTRATION)
        return cls(share, math.exp(optimize.brentq(excess, *limits_of_search, xtol=1e-13)))

    @property
    def shapes(self) -> tuple[float, float]:
        return self.concentration * self.prevalence, self.concentration * (1 - self.prevalence)

    @property
    def overlap(self) -> float:
        """The Bhattacharyya coefficient of the two arms' score distributions."""
        if self.concentration == math.inf:
            return 1.0
        return math.prod(
            float(special.poch(shape, 0.5)) / math.sqrt(shape) for shape in self.shapes
        )

    @property
    def c_statistic(self) -> float:
        """P(a treated person's score exceeds a control's), by the beta's Gini mean difference."""
        if self.concentration == math.inf:
            return 0.5
        # The duplication formula turns B(2a, 2b) / B(a, b)^2 into the overlap's gamma ratios.
        a, b = self.shapes
        ratio = special.poch(a, 0.5) * special.poch(b, 0.5) / special.poch(a + b, 0.5)
        return 0.5 + float(ratio) * (a + b) / (2 * math.sqrt(math.pi) * a * b)

    def moment(self, treated: int, control: int) -> float:
        """E[e^treated (1 - e)^control], which may be infinite for a power of -1."""
        if self.concentration == math.inf:
            return self.prevalence**treated * (1 - self.prevalence) ** control
        a, b = self.shapes
        if min(a + treated, b + control) <= 0:
            return math.inf
        rising = special.poch(a, treated) * special.poch(b, control)
        return float(rising / special.poch(a + b, treated + control))

    def logit_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the score's logit."""
        if self.concentration == math.inf:
            return float(special.logit(self.prevalence)), 0.0
        a, b = self.shapes
        variance = special.polygamma(1, a) + special.polygamma(1, b)
        return float(special.digamma(a) - special.digamma(b)), math.sqrt(variance)
