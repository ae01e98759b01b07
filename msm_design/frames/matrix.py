"""One side of a formula, evaluated on clean columns."""

from __future__ import annotations

import importlib
import pickle
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import prod
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

from ..equations.matrices import Array
from ..support.messages import listing
from .columns import Column
from .terms import CALL_PREFIX, Side, brief

MOST_COLUMNS = 2_000
MOST_CELLS = 500_000_000


@dataclass
class Matrix:
    """A design matrix, (n, p). `terms` maps each term to its columns; some have none.

    `treatment_columns` involve the treatment, and `under` holds their values under each arm.
    """

    values: Array
    names: list[str]
    terms: dict[str, list[int]] = field(default_factory=dict)
    treatment_columns: list[int] = field(default_factory=list)
    under: list[Array] = field(default_factory=list)


def check_size(option: str, n_rows: int, n_columns: int, cause: str = "") -> None:
    if n_columns > MOST_COLUMNS or n_rows * n_columns > MOST_CELLS:
        raise ValueError(
            f"{option} would need {n_rows:,} rows by about {n_columns:,} columns; the limits are "
            f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells.{cause} Use fewer terms or rows."
        )


def check_finite(option: str, matrix: Matrix) -> None:
    for name, column in zip(matrix.names, matrix.values.T, strict=True):
        n_bad = len(column) - np.count_nonzero(np.isfinite(column))
        if n_bad:
            raise ValueError(
                f"In {option}, {name!r} is infinite or undefined in {n_bad:,} rows. Correct those "
                "values, or change the transformation (a log needs positive values)."
            )


class Encoder:
    """Builds a side's matrix. The first rows that it sees fix the levels and spline knots."""

    def __init__(self, side: Side, data: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        self.side = side
        self.columns, self._context = side.resolve(data, scope)
        self._spec: ModelSpec | None = None

    def __getstate__(self) -> dict[str, Any]:
        context = {name: _storable(value) for name, value in self._context.items()}
        return self.__dict__ | {"_context": context}

    def _frame(self, columns: Mapping[str, Column], n_rows: int) -> pd.DataFrame:
        """Floats, which cannot overflow, except where the formula needs codes or truth values."""
        typed = {}
        for name in self.columns:
            column = columns[name]
            uses = [factor for factor in self.side.factors.values() if name in factor.names]
            if isinstance(column, np.ndarray):
                if all(factor.categorized == name for factor in uses):
                    is_whole = (column % 1 == 0).all() and np.abs(column).max(initial=0) < 2**53
                    column = column.astype(np.int64) if is_whole else column
                elif any(factor.is_logical for factor in uses) and np.isin(column, (0, 1)).all():
                    column = column.astype(bool)
            typed[name] = column
        return pd.DataFrame(typed, index=pd.RangeIndex(n_rows), copy=False)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        option = self.side.option
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                yield
        except DataMismatchWarning as error:
            found = str(error).split(". They")[0]
            raise ValueError(f"In {option}: {found}. Use only the model's levels.") from None
        except (FormulaicError, ValueError, TypeError, LookupError, NameError, AttributeError) as e:
            raise ValueError(
                f"{option} could not be evaluated: {brief(e)} Check that term, and that the "
                "columns in it hold numbers where it needs them."
            ) from e

    def _values(self, code: str, frame: pd.DataFrame) -> Any:
        if not self.side.factors[code].is_code:
            return frame[code]
        scope = LayeredMapping(
            LayeredMapping(dict(frame.items()), name="data"), self._context, TRANSFORMS
        )
        with self._evaluating():
            return stateful_eval(code, scope, {}, {}, None)

    def _refuse_oversize(self, frame: pd.DataFrame) -> None:
        widths = {}
        for code in self.side.factors:
            values = self._values(code, frame)
            kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
            values = getattr(values, "__wrapped__", values)
            if isinstance(values, dict) or np.ndim(values) != 1:
                widths[code] = (
                    len(values) if isinstance(values, dict) else prod(np.shape(values)[1:])
                )
                continue
            series = pd.Series(values, copy=False)
            is_factor = getattr(kind, "value", "") == "categorical" or series.dtype.kind in "OUS"
            if is_factor and series.isna().any():
                raise ValueError(
                    f"In {self.side.option}, {code!r} gives no level to {series.isna().sum():,} "
                    "rows. Make its categories cover every value."
                )
            widths[code] = max(series.nunique() - 1, 1) if is_factor else 1
            if is_factor and widths[code] > max(20, len(frame) // 2):
                raise ValueError(
                    f"In {self.side.option}, {code!r} has {widths[code] + 1:,} levels in "
                    f"{len(frame):,} rows. If it is an identifier, leave it out or pass it as "
                    "groups=; if it is a measurement, make it numeric."
                )
        total = sum(prod(widths.get(f.expr, 1) for f in term.factors) for term in self.side.terms)
        widest = max(widths, key=widths.__getitem__, default="")
        cause = f" {widest!r} alone makes {widths[widest]:,}." if widths.get(widest, 0) > 20 else ""
        check_size(self.side.option, len(frame), total, cause)

    def left_column(self, columns: Mapping[str, Column], n_rows: int) -> pd.Series:
        """The values of a left side, before any coding."""
        (code,) = self.side.factors
        values = self._values(code, self._frame(columns, n_rows))
        values = getattr(values, "__wrapped__", values)
        if np.shape(values) != (n_rows,):
            raise ValueError(f"The left side of {self.side.option} must be a single column.")
        return pd.Series(values)

    def matrix(self, columns: Mapping[str, Column], n_rows: int) -> Matrix:
        frame = self._frame(columns, n_rows)
        spec = self._spec
        if spec is None:
            self._refuse_oversize(frame)
            # Missing inputs are already gone; undefined results are named by `check_finite`.
            spec = ModelSpec(self.side.terms, output="numpy", na_action="ignore")
        with self._evaluating():
            built = spec.get_model_matrix(frame, context=self._context)
            values = np.asarray(built, dtype=float).reshape(n_rows, -1)
        self._spec = spec = self._spec or built.model_spec
        names = [name.replace(CALL_PREFIX, "") for name in spec.column_names]
        terms = {str(t).replace(CALL_PREFIX, ""): list(at) for t, at in spec.term_indices.items()}
        if not names:
            raise ValueError(f"{self.side.option} has no terms. For a constant alone, write '~ 1'.")
        matrix = Matrix(values, names, terms)
        check_finite(self.side.option, matrix)
        return matrix

    def columns_using(self, name: str) -> list[int]:
        assert self._spec is not None
        factors = self.side.factors
        return [
            index
            for term, indices in self._spec.term_indices.items()
            if any(f.expr in factors and name in factors[f.expr].names for f in term.factors)
            for index in indices
        ]

    def pooled_terms(self, columns: Mapping[str, Column], matrix: Matrix) -> str:
        """The terms whose value in a row depends on other rows, as `x - x.mean()` does."""
        factors = self.side.factors.values()
        if all(factor.plain or factor.categorized for factor in factors):
            return ""
        rows = np.arange(0, len(matrix.values), max(2, len(matrix.values) // 3))
        try:
            alone = self.matrix({name: columns[name][rows] for name in self.columns}, len(rows))
        except ValueError:
            return listing(factor.code for factor in factors if not factor.plain)
        same = np.isclose(alone.values, matrix.values[rows], rtol=1e-9, atol=1e-12).all(axis=0)
        return listing(np.array(matrix.names)[~same])


class _ModuleByName:
    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self._name,)


@dataclass
class _LostFunction:
    """Stands in a pickle for a lambda or a local function, so that the rest can be saved."""

    name: str

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        raise ValueError(
            f"The function {self.name!r} was local or a lambda, so it was not saved with the "
            "model. Define it at the top level of a module and fit again."
        )


def _storable(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _ModuleByName(value.__name__)
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _LostFunction(getattr(value, "__name__", repr(value)))
    return value
