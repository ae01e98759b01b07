"""A saturated model of a yes-or-no response: its share in each cell, in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..solver.score_equations import Start
from ..units import Clusters


class ShareModel:
    """Stands in for a `ProbabilityModel`. A *group* is the rows of one cell with one response."""

    def __init__(self, cells: Array, response: Array) -> None:
        found, codes = np.unique(2 * cells + response, return_inverse=True)
        self.groups, self.cells = Clusters(codes), Clusters(found // 2)

    def fit(self, mass: Array, start: Start | None) -> ShareFit:
        in_group = self.groups.totals(mass)
        in_cell = self.cells.to_rows(self.cells.totals(in_group))
        # A group that a resample lacks holds no one who counts, so any finite value will do.
        is_held = in_group > 0
        return ShareFit(self, np.where(is_held, in_group, 1.0), np.where(is_held, in_cell, 1.0))


@dataclass(frozen=True)
class ShareFit:
    """The mass of each group, and of its cell, (B, groups)."""

    model: ShareModel
    in_group: Array
    in_cell: Array

    @property
    def inverse(self) -> Array:
        """One over the share of each row's own response."""
        return self.model.groups.to_rows(self.in_cell / self.in_group)

    def influence(self, sensitivity: Array) -> Array:
        """Each row's influence, by these shares, on the sum of `sensitivity` log(1 / share)."""
        groups, cells = self.model.groups, self.model.cells
        of_group = groups.totals(sensitivity)
        of_cell = cells.to_rows(cells.totals(of_group))
        return groups.to_rows(of_cell / self.in_cell - of_group / self.in_group)
