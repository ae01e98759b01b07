"""Solved equations, and the linear systems in their information that a sandwich needs.

Adding a little mass to row i moves the root by I^-1 x_i residual_i, and so moves g'b by
(I^-1 g)' x_i residual_i. One solve for the *adjoint* I^-1 g thus gives every row's influence.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, row_dot
from .linear_algebra import ROUGH_RIDGE, conjugate_gradients, ridged, solve_linear
from .score_equations import Equations, Point, Start

# Along a runaway coefficient Newton's next step stays near 1 however small the score, so a
# contrast has settled only if that step moves it by less than this share of a typical residual.
_SETTLED = 1e-5
# A contrast that the data cannot identify has an adjoint that only the ridge keeps finite.
_LARGEST_ADJOINT = 1e8


@dataclass(frozen=True)
class Root:
    """`coef`, (B, p), solves `equations` in the data sets that `converged`, (B,).

    With `guide`, an approximate inverse information, (p, p), a single index needs no matrix.
    """

    equations: Equations
    coef: Array
    point: Point
    converged: Array
    guide: Array | None

    @cached_property
    def information(self) -> Array:
        return self.equations.information(self.point)

    def adjoint(self, gradient: Array) -> Array:
        """Solve information @ x = gradient for each data set, (B, p)."""
        if self.guide is None or not self.equations.single_index:
            return solve_linear(self.information, gradient)
        matrix, curvature = self.equations.matrix, self.point.curvature
        solution, unsolved = conjugate_gradients(matrix, curvature, gradient, self.guide)
        if unsolved.any():
            solution[unsolved] = solve_linear(matrix.gram(curvature[unsolved]), gradient[unsolved])
        return solution

    def contrast_adjoint(self, contrast: Array) -> Array:
        """`adjoint`, but NaN where the contrast is not identified or has no finite value."""
        adjoint = self.adjoint(np.broadcast_to(contrast, np.broadcast(contrast, self.coef).shape))
        total_curvature = np.abs(self.point.curvature).sum(axis=1)
        typical_residual = self.equations.residual_size(self.point) / total_curvature
        length = np.linalg.norm(contrast, axis=1)
        next_step = np.abs(row_dot(adjoint, self.point.score))
        settled = next_step <= _SETTLED * length * typical_residual
        identified = np.linalg.norm(adjoint, axis=1) * total_curvature <= _LARGEST_ADJOINT * length
        return np.where((settled & identified)[:, None], adjoint, np.nan)

    def as_start(self) -> Start:
        """Where resamples of this one data set should start."""
        inverse = np.linalg.inv(ridged(self.information, ROUGH_RIDGE))[0]
        if self.equations.costly_information:
            return Start(self.coef, inverse_information=inverse)
        second = self.equations.second_derivatives(self.point)
        return Start(self.coef, step_correction=None if second is None else second @ inverse / 2)
