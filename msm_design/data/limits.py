"""How large a design may be, judged before anything is allocated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import comb, prod
from typing import NamedTuple

from ..support.spelling import refusal

MOST_COLUMNS = 2_000
MOST_CELLS = 500_000_000


def check_size(option: str, n_rows: int, n_columns: int, cause: str = "") -> None:
    if n_columns > MOST_COLUMNS or n_rows * n_columns > MOST_CELLS:
        raise refusal(
            f"``{option}`` would need {n_rows:,} rows by about {n_columns:,} columns; the limits "
            f"are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells.{cause} Use fewer terms or "
            "rows."
        )


class Width(NamedTuple):
    """A factor's columns. A categorical one may lose one of them to a term that it repeats."""

    columns: int
    is_categorical: bool = False


def count_columns(terms: Iterable[frozenset[str]], widths: Mapping[str, Width]) -> int:
    """An upper bound, which is exact if every interaction comes with its lower-order terms."""
    known = set(terms)
    return sum(
        prod(
            widths[code].columns - (widths[code].is_categorical and term - {code} in known)
            for code in term
        )
        for term in known
    )


def check_expansion(option: str, tokens: Sequence[str]) -> None:
    """Refuse products and powers of so many terms that even listing them would take minutes."""
    n_terms = _count_terms(iter(tokens))
    # The count takes no account of repeated or subtracted terms, so it gets some slack.
    if n_terms > 2 * MOST_COLUMNS:
        raise refusal(
            f"``{option}`` expands to about {n_terms:,} terms; the limit is {MOST_COLUMNS:,} "
            "columns. Use fewer interactions."
        )


def _count_terms(tokens: Iterator[str]) -> int:
    """The terms up to the closing parenthesis. `crossed` is one more than those of a * chain."""
    total, crossed, last = 0, 1, 1
    for token in tokens:
        if token == ")":
            break
        if token == "(":
            last *= max(_count_terms(tokens), 1)
        elif token in ("**", "^"):
            power = next(tokens, "")
            order = min(int(power), last, 20) if power.isdecimal() else 1
            last = sum(comb(last, size + 1) for size in range(order))
        elif token == "*":
            crossed, last = crossed * (last + 1), 1
        elif set(token) <= set("+-~/"):
            total, crossed, last = total + crossed * (last + 1) - 1, 1, 1
    return total + crossed * (last + 1) - 1
