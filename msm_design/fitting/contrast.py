"""Comparisons of coefficients: the one that a plan is about, and those written as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import permutations

import numpy as np
from patsy import DesignInfo, PatsyError

from ..data.term_matrix import factors_of
from ..equations.arrays import Array
from ..support.messages import listing, nearest
from ..support.spelling import refusal
from .fit import Fit

# The orders of more factors than this are too many to try.
_MOST_FACTORS = 4


class Meaning(str, Enum):
    EFFECT = "effect"
    # How the effect differs between values of another variable.
    MODIFICATION = "modification"
    OTHER = "other"


@dataclass(frozen=True)
class Contrast:
    """`term` names it, and `weights` give it as a sum over the MSM's coefficients.

    Attributes
    ----------
    arms : list
        For an effect: the arm, and the one that it is compared with.
    where : list
        For an effect: in whom, as conditions such as "female = 1"; empty if in everyone. For a
        modification: by what.
    """

    term: str
    weights: list[float] = field(default_factory=list)
    meaning: Meaning = Meaning.OTHER
    arms: list[int] = field(default_factory=list)
    where: list[str] = field(default_factory=list)

    @property
    def row(self) -> Array:
        """As the stack takes it, (1, q)."""
        return np.array([self.weights])


def choose_contrast(fit: Fit, term: object) -> Contrast:
    """One of the treatment's coefficients, or a sum of them as `t_test` reads it."""
    terms, names = fit.record.terms, fit.inputs.exog.names
    if term is None and len(terms) > 1:
        raise refusal(
            f"The treatment has several coefficients: {listing(terms)}. Choose one with ``term=``."
        )
    wanted = re.sub(r"[\s`]", "", str(terms[0] if term is None else term)).replace('"', "'")
    for name in terms:
        if re.sub(r"[\s`]", "", name) == wanted:
            return Contrast(name, [float(other == name) for other in names])
    return Contrast(" ".join(str(term).split()), _sum_of_terms(str(term), terms, names).tolist())


def _sum_of_terms(text: str, terms: list[str], names: list[str]) -> Array:
    unknown = f"``term={text!r}`` is not a coefficient of the treatment, nor a sum of them."
    try:
        weights, constants = read_hypotheses(text, names)
    except ValueError:
        raise refusal(f"{unknown} {nearest(text, terms)}") from None
    if len(weights) > 1:
        raise refusal(f"``term={text!r}`` holds {len(weights)} contrasts. Plan for one at a time.")
    if constants.any():
        raise refusal(
            f"``term={text!r}`` holds a constant. Give that as ``effect=`` or ``margin=``."
        )
    if any(weight and name not in terms for name, weight in zip(names, weights[0], strict=True)):
        raise refusal(f"{unknown} {nearest(text, terms)}")
    return weights[0]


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
