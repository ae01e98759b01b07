"""Numbers as a journal prints them. One that someone chose is shown as chosen."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from ..cells import digits_apart, format_number, rounded

# A number with no more digits than this was typed, and not worked out.
_TYPED_DIGITS = 6
# Rounding may change a number's distance from one that it is compared with by this share.
_BLUR = 0.05


def _is_typed(value: float) -> bool:
    return math.isclose(rounded(value, _TYPED_DIGITS), value, rel_tol=1e-11)


def _with_minus(text: str) -> str:
    return "−" + text[1:] if text.startswith("-") else text


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show this many significant digits."""
    if not value or not math.isfinite(value):
        return digits - 1
    return max(digits - 1 - math.floor(math.log10(abs(rounded(value, digits)))), 0)


def fixed(value: float, decimals: int) -> str:
    """With trailing zeros, and never a negative zero."""
    if not abs(value) < 1e15 or (decimals > 9 and abs(value) < 1e-6):
        return _with_minus(f"{value:.3g}")
    return _with_minus(f"{round(value, decimals) + 0.0:,.{decimals}f}")


def significant(value: float, digits: int) -> str:
    """For a number that was worked out, however round it happens to be."""
    return fixed(value, decimals_for(value, digits))


def with_limits(estimate: str, lower: str, upper: str) -> str:
    return f"{estimate} ({lower} to {upper})"


def percents_with_limits(shares: Iterable[float], highest: float) -> str:
    """A risk and its two limits, with the decimals of a table whose `highest` share is given."""
    decimals = max(decimals_for(100 * highest, 3), 1)
    return with_limits(*(fixed(100 * share, decimals) for share in shares))


def number(value: float, apart_from: Iterable[float] = (), digits: int = 3) -> str:
    """With more digits where it would otherwise run into a number `apart_from` which it stands."""
    if _is_typed(value):
        return _with_minus(format_number(value, _TYPED_DIGITS))
    return significant(value, digits_apart(value, apart_from, digits, _BLUR))


def ratio(value: float, apart_from: Iterable[float] = ()) -> str:
    """Two decimals, as a rule."""
    return number(value, apart_from, 2 if value < 0.995 else 3)


def ratio_limits(limits: Sequence[float], apart_from: Sequence[float]) -> list[str]:
    """With the same decimals: the fewest that round neither onto a number `apart_from` them."""
    decimals = max(decimals_for(min(limits), 2), 2)
    while decimals < 6 and any(
        fixed(limit, decimals) == fixed(other, decimals) for limit in limits for other in apart_from
    ):
        decimals += 1
    return [fixed(limit, decimals) for limit in limits]


def percent(share: float, apart_from: Iterable[float] = ()) -> str:
    return f"{number(100 * share, [100 * other for other in (*apart_from, 1)], 2)}%"


def c_statistic(value: float) -> str:
    return number(value, [0.5, 1], 2)


def design_effect(value: float) -> str:
    return number(value, [1], 2)


def about(count: float) -> str:
    """An expected count."""
    return format_number(rounded(count, 3) if count >= 100 else rounded(count, 2), 2)


def power(value: float) -> str:
    """A power that was worked out. It is never certain, nor rounded up to a usual target."""
    if value > 0.995:
        return "over 99%"
    if value < 0.005:
        return "under 1%"
    if round(100 * value) in (80, 90) and value < round(value, 2):
        return f"{math.floor(1000 * value) / 10:.1f}%"
    return f"{value:.0%}"


def p_value(value: float) -> str:
    if value < 0.001:
        return "<0.001"
    if value > 0.99:
        return ">0.99"
    return f"{value:.3f}" if value < 0.01 or 0.045 <= value < 0.055 else f"{value:.2f}"
