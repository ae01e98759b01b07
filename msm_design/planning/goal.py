"""What the study must achieve, and the size that a variance factor implies."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from ..equations.arrays import Array
from ..fitting.wald import WaldTest, on_link_scale
from ..support.checks import check_count, check_number
from ..support.spelling import Message, refusal
from ..support.student import probability_below, quantile
from .truth import SCHEDULE_KEYWORDS, Truth

SIZE_KEYWORDS = ("nobs", "n_groups", "prevalence")
_MOST_GIVEN = 10**12
_MOST_PEOPLE = 1e15
_BISECTIONS = 50
# The keywords of every kind of plan that `Goal.checked` takes.
GOAL_KEYWORDS = (
    *("effect", "effect_ratio", "power", "alpha", "alternative"),
    *("margin", "margin_ratio", "half_width", "dropout", "baseline"),
    *SCHEDULE_KEYWORDS,
)


@dataclass(frozen=True)
class GivenSize:
    """What is None is left to the plan, or stays as the pilot has it."""

    nobs: int | None = None
    n_groups: int | None = None
    shares: list[float] | None = None

    @classmethod
    def checked(
        cls, n_arms: int, nobs: Any = None, n_groups: Any = None, prevalence: object = None
    ) -> GivenSize:
        if nobs is not None and n_groups is not None:
            raise refusal(
                "Give ``nobs`` or ``n_groups``, not both: each fixes the other, at the pilot's "
                "mean cluster size."
            )
        shares = None
        if prevalence is not None:
            if n_arms > 2:
                raise refusal(
                    f"``prevalence`` is for two arms, and the treatment has {n_arms} levels. Give "
                    "``nobs`` with a size for each level."
                )
            share = check_number("prevalence", prevalence, 0, 1)
            shares = [1 - share, share]
        if np.ndim(n_groups):
            raise TypeError(
                Message(
                    f"``n_groups`` must be a number, that of all clusters, not {n_groups!r:.60}. "
                    "Set the arms' shares of people with ``prevalence=``, or try several with "
                    "sensitivity()."
                )
            )
        if n_groups is not None:
            return cls(None, check_count("n_groups", n_groups, 2, _MOST_GIVEN), shares)
        if nobs is None or np.ndim(nobs) == 0:
            return cls(
                None if nobs is None else check_count("nobs", nobs, 1, _MOST_GIVEN), None, shares
            )
        if np.shape(nobs) != (n_arms,):
            pair = (
                "a pair (control, treated)" if n_arms == 2 else f"one for each of {n_arms} levels"
            )
            raise refusal(
                f"``nobs`` must be one size or {pair}, not {nobs!r:.60}. For several sizes, use "
                "``sensitivity(nobs=)``."
            )
        sizes = [check_count("nobs", size, 1, _MOST_GIVEN) for size in nobs]
        total = sum(sizes)
        if shares is not None and abs(shares[1] * total - sizes[1]) > 0.5:
            raise refusal(
                f"``nobs={tuple(sizes)}`` means a treated share of {sizes[1] / total:.6g}, but "
                f"``prevalence={prevalence:g}``. Leave one of the two out."
            )
        return cls(total, None, [size / total for size in sizes])

    @property
    def is_given(self) -> bool:
        return self.nobs is not None or self.n_groups is not None

    def is_by_arm(self, nobs: object) -> bool:
        """Whether `nobs`, given to a method of this plan, reads like the sizes that made it."""
        if self.nobs is None or self.shares is None or not isinstance(nobs, tuple):
            return False
        return np.shape(nobs) == (len(self.shares),)


class Unknown(str, Enum):
    """What a plan solves for. The value names its column in tables."""

    NOBS = "nobs"
    POWER = "power"
    EFFECT = "detectable_effect"
    MARGIN = "margin_ruled_out"


@dataclass(frozen=True)
class Goal:
    """Power to detect the effect of `truth` or, with `half_width`, an interval that narrow.

    Attributes
    ----------
    design_effect : float
        The variance with clusters over that of independent rows. People who drop out make
        clusters smaller, and so add only to the part of the variance that is their own.
    units_per_person : float, optional
        If the test uses t: the rows analysed, or the clusters, for each person enrolled.
    inflation : float
        What simulation showed that the formula's size must be multiplied by.
    clusters_per_person : float, optional
        Of those enrolled.
    unknown : Unknown
        If it is the effect, `truth` holds the one that was found, or the null until then.
    """

    test: WaldTest
    truth: Truth
    power: float
    half_width: float | None
    dropout: float
    design_effect: float = 1.0
    units_per_person: float | None = None
    inflation: float = 1.0
    clusters_per_person: float | None = None
    size: GivenSize = field(default_factory=GivenSize)
    unknown: Unknown = Unknown.NOBS

    @classmethod
    def checked(
        cls,
        is_ratio: bool,
        effect: object = None,
        *,
        effect_ratio: object = None,
        power: object = None,
        alpha: object = 0.05,
        alternative: object = "two-sided",
        margin: object = None,
        margin_ratio: object = None,
        half_width: object = None,
        dropout: object = 0.0,
        baseline: object = None,
        horizon: object = None,
        follow_up: object = None,
        accrual: object = 0.0,
        loss_rate: object = 0.0,
        size: GivenSize | None = None,
    ) -> Goal:
        goal = cls(
            WaldTest.checked(alpha, alternative, margin, margin_ratio, is_ratio),
            Truth(
                on_link_scale("effect", effect, effect_ratio, is_ratio),
                None if baseline is None else check_number("baseline", baseline),
                None if horizon is None else check_number("horizon", horizon, 0),
                None
                if follow_up is None
                else check_number("follow_up", follow_up, 0, closed=bool(accrual)),
                0.0 if accrual is None else check_number("accrual", accrual, 0, closed=True),
                0.0 if loss_rate is None else check_number("loss_rate", loss_rate, 0, closed=True),
            ),
            0.8 if power is None else check_number("power", power, 0, 1),
            None if half_width is None else check_number("half_width", half_width, 0),
            check_number("dropout", dropout, 0, 1, closed=True),
            size=size or GivenSize(),
        )
        if goal.power <= goal.test.alpha:
            raise refusal(
                f"``power={goal.power:g}`` must exceed ``alpha={goal.test.alpha:g}``, which a "
                "study of any size reaches. A usual value is 0.8."
            )
        name = "effect" if effect_ratio is None else "effect_ratio"
        if goal.size.is_given:
            return goal._at_given_size(name)
        if goal.effect is None and goal.half_width is None:
            raise refusal(
                "Give the effect that the study must detect, as ``effect=`` (link scale) or "
                "``effect_ratio=``; or give ``half_width=`` or ``nobs=``. The pilot's own estimate "
                "is never the default."
            )
        if goal.half_width is not None and (margin is not None or margin_ratio is not None):
            raise refusal("``half_width`` plans an interval, not a test, so leave the margin out.")
        if goal.effect is not None:
            goal._check_direction(name)
        return goal

    def _at_given_size(self, effect_name: str) -> Goal:
        if self.half_width is not None:
            raise refusal(
                f"``{'nobs' if self.size.nobs else 'n_groups'}`` gives the size, and "
                "``half_width`` asks for one. Leave one of the two out: a plan of given size shows "
                "its expected interval."
            )
        if self.effect is None:
            return replace(
                self, truth=self.truth.with_effect(self.test.null), unknown=Unknown.EFFECT
            )
        if self.effect == 0 and not self.test.null:
            return replace(self, unknown=Unknown.MARGIN)
        self._check_direction(effect_name)
        return replace(self, unknown=Unknown.POWER)

    @property
    def given_nobs(self) -> int | None:
        if self.size.n_groups is None:
            return self.size.nobs
        assert self.clusters_per_person is not None
        return round(self.size.n_groups / self.clusters_per_person)

    @property
    def effect(self) -> float | None:
        return self.truth.effect

    def _check_direction(self, name: str) -> None:
        gap, alternative = self.needs_effect("") - self.test.null, self.test.alternative
        if abs(gap) <= 1e-12 * abs(self.test.null) and self.half_width is None:
            raise refusal(
                f"``{name}`` equals the null, which no study can tell from itself. Give the "
                "smallest effect worth detecting, or a ``margin=`` for non-inferiority."
            )
        if gap * self.side < 0:
            other = "smaller" if alternative == "larger" else "larger"
            null = "margin" if self.test.null else "null"
            raise refusal(
                f"``alternative={alternative!r}`` cannot detect this {name}, which is {other} than "
                f"the {null}. Use ``alternative={other!r}``, or correct the {name}."
            )

    def needs_effect(self, purpose: str) -> float:
        if self.effect is None:
            raise refusal(
                f"{purpose} needs an effect. Plan with ``effect=`` or ``effect_ratio=`` too."
            )
        return self.effect

    @property
    def side(self) -> float:
        """1 if the target lies above the null, -1 if below."""
        if self.test.alternative != "two-sided":
            return 1.0 if self.test.alternative == "larger" else -1.0
        return -1.0 if (self.effect or 0.0) < 0 else 1.0

    @property
    def dropout_factor(self) -> float:
        """By how much dropout multiplies a size: 1 / (1 - dropout) for independent rows."""
        return 1 + self.dropout / (1 - self.dropout) / self.design_effect

    @property
    def uses_t(self) -> bool:
        return self.units_per_person is not None

    def freedom(self, nobs: Any) -> Any:
        """The degrees of freedom of the test in a study of this size."""
        if self.units_per_person is None:
            return np.inf
        return np.maximum(nobs / self.inflation * self.units_per_person - 1, 1.0)

    def critical(self, nobs: Any) -> Any:
        return self.test.critical(self.freedom(nobs))

    def quantile_sum(self, nobs: Any) -> Any:
        """How many standard errors from the null an effect must lie, to have the power."""
        return self.critical(nobs) + quantile(self.power, self.freedom(nobs))

    def standard_error(self, lsvf: Any, nobs: Any) -> Array:
        return np.sqrt(lsvf * self.dropout_factor * self.inflation / nobs)

    def _needed(self, lsvf: Any, nobs: Any) -> Any:
        """The size formula, with the quantiles of a study of `nobs`."""
        if self.half_width is None:
            precision = (self.needs_effect("Power") - self.test.null) / self.quantile_sum(nobs)
        else:
            precision = self.half_width / self.critical(nobs)
        return lsvf / np.maximum(precision**2, 1e-300) * self.dropout_factor * self.inflation

    def exact_nobs(self, lsvf: Any) -> Any:
        low = self._needed(lsvf, np.inf)
        if not self.uses_t:
            return low
        # t's quantiles fall as the size grows, so the formula meets the size once, between these.
        high = self._needed(lsvf, low)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            is_enough = middle >= self._needed(lsvf, middle)
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return high[()]

    def nobs(self, lsvf: float) -> int:
        exact = self.exact_nobs(lsvf)
        if not exact < _MOST_PEOPLE:
            raise refusal(
                f"The study would need {exact:.2g} people. Check the scale of effect or "
                "``half_width``."
            )
        # Rounding error must not add a person to a size that is whole.
        return math.ceil(exact * (1 - 1e-12))

    def power_at(self, lsvf: Any, nobs: Any) -> Array:
        """Two-sided power ignores the far tail, as the size formula does."""
        distance = abs(self.needs_effect("Power") - self.test.null)
        beyond = distance / self.standard_error(lsvf, nobs) - self.critical(nobs)
        return probability_below(beyond, self.freedom(nobs))

    def detectable(self, lsvf: Any, nobs: Any) -> Array:
        return self.test.null + self.side * self.quantile_sum(nobs) * self.standard_error(
            lsvf, nobs
        )

    def expected_interval(self, lsvf: Any, nobs: Any) -> tuple[Array, Array]:
        """Around the effect. Each end is the bound that a test of that side takes."""
        effect = self.needs_effect("The expected interval")
        reach = self.critical(nobs) * self.standard_error(lsvf, nobs)
        return effect - reach, effect + reach

    def margin_ruled_out(self, lsvf: Any, nobs: Any) -> Array:
        """The nearest margin that the interval excludes with the power.

        It lies above the effect, unless the test is to show that the effect is larger.
        """
        side = -1.0 if self.test.alternative == "larger" else 1.0
        reach = self.quantile_sum(nobs) * self.standard_error(lsvf, nobs)
        return self.needs_effect("margin_ruled_out") + side * reach
