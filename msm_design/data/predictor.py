"""The MSM's matrix for rows that the model has not seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from .columns import Column, as_floats, clean_column, complete_in
from .encoder import Encoder
from .history.history_encoder import HistoryEncoder
from .levels import Coding
from .privacy import is_identifier
from .rows import named_column
from .term_matrix import TermMatrix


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


@dataclass(frozen=True)
class Levels:
    """The categories that a column had in the fit."""

    values: pd.Index
    is_ordered: bool


@dataclass(frozen=True)
class Predictor:
    """Keeps the levels and transforms of the fit, but none of its rows.

    Attributes
    ----------
    n_skipped : int
        The encoder's first columns that have no coefficient.
    pooled_terms : str
        Terms whose value in a row depends on the other rows, quoted.
    levels : dict
        For each column of categories. None for an identifier, whose values are taken as they come.
    personal : list
        The objects of the formula's context that `remove_data` drops.
    recall : Recall, optional
        For long data: works out the history terms, which the encoder takes as columns.
    """

    encoder: Encoder
    treatment: Treatment
    n_skipped: int
    n_columns: int
    pooled_terms: str
    levels: dict[str, Levels | None]
    personal: list[str]
    recall: HistoryEncoder | None = None

    @classmethod
    def of(
        cls,
        encoder: Encoder,
        matrix: TermMatrix,
        columns: Mapping[str, Column],
        treatment: Treatment,
        n_skipped: int,
    ) -> Predictor:
        levels: dict[str, Levels | None] = {}
        for name in encoder.columns:
            if isinstance(column := columns[name], pd.Categorical):
                is_listed = encoder.side.is_variable(name) or not is_identifier(column)
                levels[name] = Levels(column.categories, column.ordered) if is_listed else None
        return cls(
            encoder,
            treatment,
            n_skipped,
            n_columns=len(matrix.names) - n_skipped,
            pooled_terms=encoder.pooled_terms(columns, matrix),
            levels=levels,
            personal=encoder.personal_objects(columns),
        )

    def without_people(self) -> Predictor:
        recall = self.recall and self.recall.without_people()
        return replace(self, encoder=self.encoder.without(self.personal), recall=recall)

    def matrix(self, data: pd.DataFrame) -> Array:
        """A row with a missing value gets NaN."""
        if self.pooled_terms:
            raise ValueError(
                f"The terms {self.pooled_terms} depend on the other rows, so they would change "
                "their meaning on new data. Use center(x) or scale(x), or add a column."
            )
        columns = {n: self._as_fitted(n, named_column(data, n)) for n in self.encoder.columns}
        rows = np.flatnonzero(complete_in(columns.values()))
        values = np.full((len(data), self.n_columns), np.nan)
        if len(rows):
            matrix = self.encoder.matrix({n: c[rows] for n, c in columns.items()}, len(rows))
            values[rows] = matrix.values[:, self.n_skipped :]
        return values

    def _as_fitted(self, name: str, series: pd.Series) -> Column:
        if name == self.treatment.name:
            return self.treatment.column(self.treatment.arms.encode(name, series))
        if name not in self.levels:
            column = clean_column(name, series)
            return as_floats(f"Column {name!r}", column, "It was numeric in the fit.")
        if (levels := self.levels[name]) is None:
            return clean_column(name, series, "verbatim")
        coding = Coding(tuple(levels.values), tuple(map(str, levels.values)))
        codes = coding.encode(name, series)
        return pd.Categorical.from_codes(codes, levels.values, levels.is_ordered)
