"""The text of a flag's value becomes what Python's interface takes."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError


def number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"needs a number such as 0.8 or 1500, not {text!r}")
    return value


def number_or_name(text: str) -> float | str:
    """A period of long data may be a date."""
    return text if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else number(text)


def whole(text: str) -> int:
    # A long seed would lose digits as a float.
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    if re.fullmatch(r"\d+[eE]\d\d?", text):
        return int(float(text))
    raise ArgumentTypeError(f"needs a whole number such as 1000, not {text!r}")


def pair(text: str) -> tuple[float, float]:
    parts = text.split(",")
    if len(parts) != 2:
        raise ArgumentTypeError(f"needs two numbers such as 0.05 0.95, not {text!r}")
    return number(parts[0]), number(parts[1])


def one_or_two(text: str) -> float | tuple[float, float]:
    parts = text.split()
    # A comma is refused, since 1,5 or 1,500 may be one number or two.
    if len(parts) not in (1, 2) or "," in text:
        raise ArgumentTypeError(f"needs a number such as 1.5, or two with a space, not {text!r}")
    return number(text) if len(parts) == 1 else (number(parts[0]), number(parts[1]))


def sizes(text: str) -> int | tuple[int, ...]:
    parts = text.split()
    return tuple(map(whole, parts)) if len(parts) > 1 else whole(text)


def missing_code(text: str) -> tuple[str | None, str]:
    """The column, or None for every column, and the code."""
    from ..readers.cells import is_number  # the readers import statsmodels

    column, equals, code = text.partition("=")
    is_by_column = bool(equals and re.search(r"\w", column))
    code = code if is_by_column else text
    # A list taken for one code would match nothing, and leave 999 as an age.
    parts, words = re.split(r"\s*[,;]\s*", code), code.split()
    if (len(parts) > 1 and any(map(is_number, parts))) or (
        len(words) > 1 and all(map(is_number, words))
    ):
        raise ArgumentTypeError(
            f"takes one code, not {code!r}. Repeat the flag for more, and write decimals as 9.9"
        )
    return column if is_by_column else None, code
