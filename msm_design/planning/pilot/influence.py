"""What the pilot's own rows say of V: how clusters raise it, and how far a model's may be off."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...equations.arrays import Array, effective_size, quietly, row_dot
from ...equations.sample import Sample
from ...equations.stack import Solution
from ...equations.units import Rows, Units

# The model stands if it lies between the sandwich and this many standard errors above it.
_MOST_ABOVE = 2.0
# A sandwich that has met no large weight is too small and seems precise, so it cannot lower V far.
_LEAST_FACTOR = 0.8
# The largest row may raise the sandwich of all the others by at most this share.
_ONE_ROW = 1 / 3
# Rows of the smallest arm for each propensity term. Between these, the sandwich gains its say: with
# fewer it is overfitted itself, and in resamples many times too large.
_ROWS_A_TERM = (3, 10)


def rows_per_term(sample: Sample) -> float:
    return float(np.bincount(sample.arm).min() / max(sample.propensity.width - 1, 1))


@dataclass(frozen=True)
class PilotInfluence:
    """Each row's influence on the estimate. The arrays are (B, n).

    A row was drawn `draws` times and counts `counts` times. Its influence is NaN without a fit.
    """

    influence: Array
    counts: Array
    draws: Array
    units: Units
    trust: float

    @classmethod
    def of(
        cls, solution: Solution, draws: Array, contrast: Array, fixed_weights: bool
    ) -> PilotInfluence:
        influence = solution.influence(contrast, fixed_weights)
        influence[~solution.usable] = np.nan
        trust = np.interp(rows_per_term(solution.sample), _ROWS_A_TERM, (0, 1))
        return cls(influence, solution.counts, draws, solution.sample.units, float(trust))

    @cached_property
    def _squares(self) -> Array:
        """What each draw of a row adds to the sandwich's V."""
        squares = np.square(self.influence)
        squares *= self._n_rows[:, None]
        if self.counts is self.draws:
            return squares
        return squares * self.counts / np.maximum(self.draws, 1)

    @cached_property
    def _n_rows(self) -> Array:
        return self.counts.sum(axis=1)

    def _total_and_error(self, squares: Array, drawn: Array) -> tuple[Array, Array]:
        """The sandwich's V, and its standard error. `drawn` is `squares` times the draws."""
        total = drawn.sum(axis=1)
        return total, np.sqrt(np.maximum(row_dot(drawn, squares) - total**2 / self._n_rows, 0))

    @quietly
    def correction(self, own: Array, margin: float = 0.0) -> Array:
        """The factor on a model whose V at the pilot's effect is `own`; 1 without a sandwich."""
        squares = self._squares
        drawn = self.draws * squares
        total, error = self._total_and_error(squares, drawn)
        most = (total + _MOST_ABOVE * error) / own
        limit = _ONE_ROW * (total - drawn.max(axis=1))
        if (squares.max(axis=1) > limit).any():
            tamed = np.minimum(squares, limit[:, None])
            total, error = self._total_and_error(tamed, self.draws * tamed)
        least = (total + margin * error) / own
        factor = np.maximum(np.clip(1.0, least, most), _LEAST_FACTOR)
        return np.where(np.isfinite(factor), factor, 1.0) ** self.trust

    @quietly
    def design_effect(self) -> Array:
        """The variance with clusters over that of independent rows."""
        if isinstance(self.units, Rows):
            return np.ones(len(self.counts))
        clustered = self.units.sum_of_squares(self.influence, self.counts)
        return clustered / row_dot(self.counts, np.square(self.influence))

    @property
    def n_carriers(self) -> float:
        """How many of the pilot's rows carry its variance, if they carried equal parts."""
        return float(effective_size(self._squares[0]))

    @property
    def largest_share(self) -> float:
        return float(self._squares[0].max() / self._squares[0].sum())
