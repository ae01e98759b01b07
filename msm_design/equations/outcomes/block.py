"""What the stack asks of its last block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, indicators
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.root import Root
from ..solver.score_equations import Starts
from ..weights.weighting import Weighting


class Derivatives(NamedTuple):
    """Derivatives of one contrast of the coefficients, for each row.

    Attributes
    ----------
    by_mass : (B, n)
        By the row's mass, with all weights held fixed.
    by_weight : (B, n)
        By the row's weight, for one unit of mass.
    by_outcome : callable, optional
        Gives the derivative of `by_mass` by the row's own outcome, in which it is linear.
    """

    by_mass: Array
    by_weight: Array
    by_outcome: Callable[[], Array] | None = None


@dataclass(frozen=True)
class OutcomeFit:
    """`coef` is (B, q); `derivatives` takes a contrast of it, (1, q) or, if B is 1, (k, q)."""

    coef: Array
    usable: Array
    derivatives: Callable[[Array], Derivatives]
    roots: dict[str, Root] = field(default_factory=dict)


class OutcomeBlock(Protocol):
    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit: ...


class EventCheck:
    """Each arm needs a row whose value lies above the range's low end, and one below its high."""

    def __init__(self, sample: Sample, values: Array, value_range: tuple[float, float]) -> None:
        low, high = value_range
        arms = indicators(sample.arm, sample.n_arms)
        needed = [arms * rows[..., None, :] for rows in (values > low, values < high)]
        self._rows = ModelMatrix(np.concatenate(needed, axis=-2))

    def __call__(self, mass: Array) -> Array:
        return self._rows.score(mass).min(axis=1) > 0
