"""Linear hypotheses written as text, read the same way under every version of statsmodels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import permutations

from patsy import DesignInfo, PatsyError

from ..data.term_matrix import factors_of
from ..equations.arrays import Array
from ..support.messages import listing

# The orders of more factors than this are too many to try.
_MOST_FACTORS = 4


def _as_printed(hypotheses: str | Sequence[str], names: list[str]) -> list[str]:
    """Respell the coefficients that formulaic respaced or requoted, such as I(x**2)."""
    texts = [hypotheses] if isinstance(hypotheses, str) else list(hypotheses)
    for name in names:
        if "(" in name:
            parts = ("['\"]" if mark == "'" else re.escape(mark) for mark in name if mark != " ")
            pattern = re.compile(r"\s*".join(parts))
            texts = [text if name in text else name.join(pattern.split(text)) for text in texts]
    return [_in_printed_order(text, names) for text in texts]


def _in_printed_order(text: str, names: list[str]) -> str:
    """The interaction "female:t" is the coefficient "t:female"."""
    for name in names:
        if 1 < len(factors := factors_of(name)) <= _MOST_FACTORS:
            for spelling in set(map(":".join, permutations(factors))) - set(names):
                whole = rf"(?<![\w.:]){re.escape(spelling)}(?![\w.:\[(])"
                text = name.join(re.split(whole, text))
    return text


def read_hypotheses(given: str | Sequence[str], names: list[str]) -> tuple[Array, Array]:
    """Each hypothesis's weights on the coefficients `names`, and the value it gives their sum."""
    try:
        constraint = DesignInfo(names).linear_constraint(_as_printed(given, names))
    except PatsyError as error:
        raise ValueError(
            f"The hypothesis {given!r} could not be read ({error.message}). Spell the "
            f"coefficients as printed: {listing(names, 20)}."
        ) from None
    return constraint.coefs, constraint.constants
