"""What the solver needs to know of one block of estimating equations.

A block with model matrix X, (n, p), has the score U(b) = X' (mass * residual(b)), and the
information I(b) = -dU/db. Most blocks have I = X' diag(curvature) X.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, row_dot
from ..model_matrix import ModelMatrix

_WIDEST_CORRECTED = 15


class Point(NamedTuple):
    """The equations at some coefficients.

    Attributes
    ----------
    score : (B, p)
        U(b), which is zero at the root.
    curvature : (B, n)
        Each row's weight in the information, mass included.
    residual : (B, n)
        Each row's score for one unit of mass, as a multiple of its row of X.
    fitted : (B, n)
        What the block predicts for each row. The block says on which scale.
    """

    score: Array
    curvature: Array
    residual: Array
    fitted: Array


class Start(NamedTuple):
    """Coefficients near the root, and what was learnt there. A resample starts at the pilot's.

    Attributes
    ----------
    coef : (1, p) or (B, p)
    inverse_information : (p, p), optional
        The pilot's. It stands in for each resample's own where forming that would be costly.
    step_correction : (p * p, p), optional
        Turns the outer product of a Newton step into that step's second-order correction.
    """

    coef: Array
    inverse_information: Array | None = None
    step_correction: Array | None = None


# By the name of the block.
Starts = Mapping[str, Start]


@dataclass(frozen=True)
class Equations(ABC):
    """Score equations with a linear predictor, for data sets whose rows have `mass`, (B, n)."""

    matrix: ModelMatrix
    mass: Array

    @abstractmethod
    def evaluate(self, coef: Array) -> Point:
        """The equations at `coef`, (B, p)."""

    @abstractmethod
    def first_guess(self) -> Array:
        """Coefficients to start from when nothing better is known, (B, p) or (1, p)."""

    def score(self, coef: Array) -> Array:
        return self.evaluate(coef).score

    @property
    def saturates(self) -> bool:
        """Whether the curvature vanishes at large predictors, so that long steps are unsafe."""
        return True

    @property
    def single_index(self) -> bool:
        """Whether the information is X' diag(curvature) X."""
        return True

    @property
    def costly_information(self) -> bool:
        """Whether a resample should step by the pilot's information, and not form its own."""
        return self.single_index and not self.matrix.cheap_gram

    def information(self, point: Point) -> Array:
        """Minus the observed Jacobian, (B, p, p)."""
        return self.matrix.gram(point.curvature)

    def search_information(self, point: Point) -> Array:
        """A positive semi-definite stand-in for `information`, to step uphill."""
        return self.information(point)

    def skew(self, point: Point) -> Array | None:
        """Minus the derivative of `curvature` by a row's predictor, where that is simple."""
        return None

    def second_derivatives(self, point: Point) -> Array | None:
        """Those of one data set's score, (p * p, p), where they are cheap."""
        matrix, skew = self.matrix, self.skew(point)
        if skew is None or type(matrix) is not ModelMatrix or matrix.width > _WIDEST_CORRECTED:
            return None
        return matrix.gram(skew * matrix.columns).reshape(-1, matrix.width)

    def residual_size(self, point: Point) -> Array:
        """The scale against which a score counts as zero, (B,)."""
        return row_dot(self.mass, np.abs(point.residual))

    def has_no_root(self, coef: Array, point: Point) -> Array:
        """The data sets, (B,), for which this point proves that further steps are in vain."""
        return np.zeros(len(coef), dtype=bool)

    def constant(self, level: Array) -> Array:
        """Coefficients that come closest to the linear predictor `level`, (B,), in every row."""
        return level[:, None] * self.matrix.unit

    def in_single_precision(self) -> Equations:
        """For cheap steps towards the root."""
        changes: dict[str, Any] = {"matrix": self.matrix.single_precision}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray) and value.dtype == float:
                changes[field.name] = value.astype(np.float32)
        return replace(self, **changes)

    def members(self, chosen: Array) -> Equations:
        """The equations of some data sets of the batch."""
        changes: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, ModelMatrix):
                changes[field.name] = value.members(chosen)
            elif isinstance(value, np.ndarray) and value.ndim > 1 and len(value) > 1:
                changes[field.name] = value[chosen]
        return replace(self, **changes)
