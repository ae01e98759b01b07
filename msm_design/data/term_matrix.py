"""A model matrix as the user knows it: with the names of its columns and terms."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..equations.arrays import Array
from ..equations.basis import orthonormalize
from ..support.spelling import refusal

# A colon that joins the factors of a column's name, and is not within brackets.
_JOINT = re.compile(r":(?![^\[(]*[\])])")


def factors_of(name: str) -> list[str]:
    """The parts of a column's name, such as "t" and "C(site)[T.2]" in "t:C(site)[T.2]"."""
    return _JOINT.split(name)


@dataclass
class TermMatrix:
    """`values` is (n, p). `terms` maps each term to its columns; some have none.

    `treatment_columns` involve the treatment, and `under` holds their values under each arm.
    `is_recoded` means that they were given as arrays, with codes other than 0 and 1.
    """

    values: Array
    names: list[str]
    terms: dict[str, list[int]] = field(default_factory=dict)
    treatment_columns: list[int] = field(default_factory=list)
    under: list[Array] = field(default_factory=list)
    is_recoded: bool = False

    def treatment_rows(self, arm: Array) -> Array:
        """The treatment columns in the first row of each arm, (K, k)."""
        first = [int(np.argmax(arm == code)) for code in range(arm.max() + 1)]
        return self.values[first][:, self.treatment_columns]

    def arm_indicators(self, arm: Array, n_arms: int) -> dict[str, int]:
        """The columns that are 1 in one arm and 0 elsewhere, with that arm."""
        return {
            self.names[i]: code
            for i in self.treatment_columns
            for code in range(n_arms)
            if np.array_equal(self.values[:, i], arm == code)
        }

    def reference_arm(self, arm: Array, n_arms: int) -> int:
        """Of three or more arms, the one that the indicators leave out; otherwise the first."""
        if n_arms == 2:
            return 0
        rest = set(range(n_arms)) - set(self.arm_indicators(arm, n_arms).values())
        return rest.pop() if len(rest) == 1 else 0


def check_finite(option: str, matrix: TermMatrix) -> None:
    for name, column in zip(matrix.names, matrix.values.T, strict=True):
        n_bad = len(column) - np.count_nonzero(np.isfinite(column))
        if n_bad:
            raise refusal(
                f"In ``{option}``, {name!r} is infinite or undefined in {n_bad:,} rows. Correct "
                "those values, or change the transformation (a log needs positive values)."
            )


def agree(first: Array, second: Array) -> Array:
    """Equality up to rounding, in whatever units each column has."""
    return np.abs(first - second) <= 1e-9 * np.abs(second).max(axis=0)


def same_values(first: Array, second: Array) -> bool:
    """Whether numbers `agree` where they are finite, and anything else is equal."""
    if not first.dtype.kind == second.dtype.kind == "f":
        return np.array_equal(first, second)
    finite = [np.nan_to_num(values, posinf=0.0, neginf=0.0) for values in (first, second)]
    return bool(agree(*finite).all())


def spans_constant(values: Array) -> bool:
    if any(column[0] != 0 and np.ptp(column) == 0 for column in values.T):
        return True
    return bool(orthonormalize(np.column_stack([values, np.ones(len(values))])).redundant)
