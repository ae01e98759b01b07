"""Checks of single arguments."""

import math
from collections.abc import Collection, Iterable
from numbers import Real

import numpy as np

from .messages import listing, nearest
from .spelling import Message, refusal


def check_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    closed: bool = False,
) -> float:
    """A finite number strictly between the bounds; `closed` admits the lower one."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise TypeError(Message(f"``{name}`` must be a number, not {value!r}."))
    number = float(value)
    if low < number < high or (closed and number == low):
        return number
    limits = [f"{'at least' if closed else 'above'} {low:g}"] if low > -math.inf else []
    if high < math.inf:
        limits.append(f"below {high:g}")
    hint = f" For {number:g}%, give {number / 100:g}." if high == 1 < number < 100 else ""
    raise refusal(f"``{name}`` must be {' and '.join(limits) or 'finite'}, not {number:g}.{hint}")


def check_count(name: str, value: object, least: int, most: int) -> int:
    number = check_number(name, value)
    if number != int(number) or not least <= number <= most:
        raise refusal(f"``{name}`` must be a whole number from {least:,} to {most:,}, not {value}.")
    return int(number)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of `choices`, whatever its letter case."""
    for choice in choices:
        if isinstance(value, str) and value.strip().casefold() == choice.casefold():
            return choice
    raise refusal(f"``{name}`` must be one of {listing(choices, 20)}, not {value!r}.")


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"There is no option {name!r} here. {nearest(name, known)}")
