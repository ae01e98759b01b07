"""The MSM's design for rows that the model has not seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..equations.matrices import Array
from .columns import Column, as_floats, clean_column, is_missing
from .levels import Coding
from .matrix import Encoder, Matrix
from .rows import named_column


@dataclass(frozen=True)
class Treatment:
    """`is_factor` means that the user's column holds categories rather than numbers."""

    name: str
    arms: Coding
    is_factor: bool

    def column(self, arm: Array) -> Column:
        """As formulas see it: 0/1 for two arms, otherwise its own levels. Arm -1 is missing."""
        levels = self.arms.levels
        if len(levels) > 2 and self.is_factor:
            return pd.Categorical.from_codes(arm, list(levels))
        return np.array([*(levels if len(levels) > 2 else (0, 1)), np.nan], dtype=float)[arm]


class Predictor:
    """Keeps the levels and transforms of the fit, but none of its rows."""

    def __init__(
        self,
        encoder: Encoder,
        matrix: Matrix,
        columns: Mapping[str, Column],
        treatment: Treatment,
        n_skipped: int,
    ) -> None:
        """The first `n_skipped` columns of the fitted `matrix` have no coefficient."""
        self._encoder, self._treatment, self._n_skipped = encoder, treatment, n_skipped
        self._n_columns = len(matrix.names) - n_skipped
        self._pooled_terms = encoder.pooled_terms(columns, matrix)
        self.columns = encoder.columns
        self._factors = {
            name: column.dtype
            for name in self.columns
            if isinstance(column := columns[name], pd.Categorical)
        }

    def design(self, data: pd.DataFrame) -> Array:
        """A row with a missing value gets NaN."""
        if self._pooled_terms:
            raise ValueError(
                f"The terms {self._pooled_terms} depend on the other rows, so they would change "
                "their meaning on new data. Use center(x) or scale(x), or add a column."
            )
        columns = {name: self._as_fitted(name, named_column(data, name)) for name in self.columns}
        rows = np.flatnonzero(~np.any([is_missing(c) for c in columns.values()], axis=0))
        design = np.full((len(data), self._n_columns), np.nan)
        if len(rows):
            matrix = self._encoder.matrix({n: c[rows] for n, c in columns.items()}, len(rows))
            design[rows] = matrix.values[:, self._n_skipped :]
        return design

    def _as_fitted(self, name: str, series: pd.Series) -> Column:
        if name == self._treatment.name:
            return self._treatment.column(self._treatment.arms.encode(name, series))
        if name not in self._factors:
            column = clean_column(name, series)
            return as_floats(f"Column {name!r}", column, "It was numeric in the fit.")
        dtype = self._factors[name]
        coding = Coding(tuple(dtype.categories), tuple(map(str, dtype.categories)))
        return pd.Categorical.from_codes(coding.encode(name, series), dtype=dtype)
