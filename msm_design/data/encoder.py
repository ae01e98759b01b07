"""One side of a formula, evaluated on clean columns."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from math import prod
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError

from ..equations.arrays import Array
from ..support.messages import listing, own_warning_filters
from ..support.spelling import refusal
from ..support.user_objects import SavedObject, opened
from .columns import Column
from .formulaic_compat import (
    evaluate,
    formula_of,
    is_marked_categorical,
    learnt_state,
    new_spec,
    plain_terms,
    unwrapped,
)
from .limits import Width, check_size, count_columns
from .privacy import may_be_personal
from .term_matrix import TermMatrix, agree, check_finite, same_values
from .terms import Factor, Side, alias, brief, readable, stand_in

_TRIAL_ROWS = 25
_DTYPES = {"object": object, "int64": np.int64, "bool": bool}
_EVALUATION_ERRORS = (
    *(FormulaicError, ValueError, TypeError, LookupError),
    *(SyntaxError, NameError, AttributeError, ArithmeticError, RuntimeError),
)


class Encoder:
    """Builds a side's matrix. The first rows that it sees fix the levels and spline knots."""

    def __init__(self, side: Side, columns: list[str], context: dict[str, Any]) -> None:
        self.side, self.columns, self._context = side, columns, context
        self._spec: ModelSpec | None = None
        self._dtypes: dict[str, type | None] = {}
        self._names: list[str] = []

    @classmethod
    def for_data(cls, side: Side, data: pd.DataFrame, scope: Mapping[str, Any]) -> Encoder:
        return cls(side, *side.resolve(data, scope))

    def to_dict(self) -> dict[str, Any]:
        assert self._spec is not None
        return {
            "option": self.side.option,
            "terms": plain_terms(self.side.terms),
            "columns": self.columns,
            "context": self._context,
            "dtypes": {
                name: dtype and np.dtype(dtype).name for name, dtype in self._dtypes.items()
            },
            "names": self._names,
            "learnt": learnt_state(self._spec),
        }

    @classmethod
    def from_dict(cls, state: Mapping[str, Any]) -> Encoder:
        side = Side(state["option"], formula_of(state["terms"]))
        encoder = cls(side, state["columns"], state["context"])
        encoder._dtypes = {name: _DTYPES.get(dtype) for name, dtype in state["dtypes"].items()}
        encoder._spec, encoder._names = new_spec(side.terms, state["learnt"]), state["names"]
        return encoder

    def personal_objects(self, columns: Mapping[str, Column]) -> list[str]:
        """The names of the caller's objects that could describe single people."""
        personal = []
        for name, value in self._context.items():
            factors = [f for f in self.side.factors.values() if name in (*f.names, *f.called)]
            partners = [columns[n] for factor in factors for n in factor.names if n in self.columns]
            if may_be_personal(value, partners):
                personal.append(name)
        return personal

    def without(self, names: Collection[str]) -> Encoder:
        """A copy that lacks some of the caller's objects, and says so when it needs them."""
        stripped = copy.copy(self)
        removed = {name: SavedObject(readable(name), None, is_removed=True) for name in names}
        stripped._context = self._context | removed
        return stripped

    def __deepcopy__(self, memo: dict[int, Any]) -> Encoder:
        """Nothing changes after the first matrix, and the caller's modules cannot be copied."""
        return self

    def _dtype(self, name: str, column: Column) -> type | None:
        """Floats cannot overflow, so a column changes only if the formula needs another type."""
        uses = self.side.uses(name)
        expressions = [factor for factor in uses if not factor.variable]
        if isinstance(column, pd.Categorical):
            # Mapped to numbers, a categorical would still give a factor.
            is_text = all(isinstance(level, str) for level in column.categories)
            keeps_order = expressions == uses or column.categories.is_monotonic_increasing
            return (
                object if expressions and is_text and keeps_order and not column.ordered else None
            )
        if all(factor.categorized == name for factor in uses):
            is_whole = (column % 1 == 0).all() and np.abs(column).max(initial=0) < 2**53
            return np.int64 if is_whole else None
        negating = [factor for factor in uses if name in factor.negated]
        if not negating and not any(name in factor.combined for factor in uses):
            return None
        if not np.isin(column, (0, 1)).all():
            return None
        # As booleans, two such columns would add up to at most 1.
        if negating and any("+" in factor.code for factor in expressions):
            raise refusal(
                f"``{self.side.option}`` uses {name!r} both as a truth value and in a sum. Write "
                f"({name} == 0) in place of ~{name}."
            )
        return bool if negating else np.int64

    def _frame(self, columns: Mapping[str, Column], n_rows: int) -> pd.DataFrame:
        typed = {}
        for name in self.columns:
            column = columns[name]
            if name not in self._dtypes:
                self._dtypes[name] = self._dtype(name, column)
            if dtype := self._dtypes[name]:
                cast: Array = np.asarray(column).astype(dtype)
                if dtype is not object and not np.array_equal(cast, column):
                    found = listing(np.unique(column[cast != column]))
                    raise ValueError(f"{name!r} holds {found}. Use only the model's levels.")
                column = pd.Series(cast, dtype=dtype, copy=False)
            # A keyword such as `in` keeps its own name where it is a term by itself.
            typed[alias(name)] = typed[name] = column
            if any(stand_in(name) in code for code in self.side.factors):
                typed[stand_in(name)] = column
        return pd.DataFrame(typed, index=pd.RangeIndex(n_rows), copy=False)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        option = self.side.option
        try:
            with own_warning_filters(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                yield
        except DataMismatchWarning as error:
            found = str(error).split(". They")[0]
            raise refusal(f"In ``{option}``: {found}. Use only the model's levels.") from None
        except _EVALUATION_ERRORS as e:
            raise refusal(
                f"``{option}`` could not be evaluated: {brief(e)} Check that term, and that the "
                "columns in it hold numbers where it needs them."
            ) from e

    def _values(self, code: str, frame: pd.DataFrame) -> Any:
        if code in self.side.factors and not self.side.factors[code].is_code:
            return frame[code]
        with self._evaluating():
            return evaluate(code, frame, self._context)

    def _width(self, factor: Factor, frame: pd.DataFrame) -> Width:
        option, label = self.side.option, factor.label
        check_size(option, len(frame), factor.basis_size, f" {label!r} alone makes them.")
        values = self._values(factor.code, frame)
        is_marked, values = is_marked_categorical(values), unwrapped(values)
        if isinstance(values, dict):
            return Width(len(values))
        if np.ndim(values) != 1:
            return Width(prod(np.shape(values)[1:]))
        series = pd.Series(values, copy=False)
        if not is_marked and series.dtype.kind not in "OUS":
            return Width(1)
        if series.isna().any():
            raise refusal(
                f"In ``{option}``, {label!r} gives no level to {series.isna().sum():,} rows. "
                "Make its categories cover every value."
            )
        is_declared = isinstance(series.dtype, pd.CategoricalDtype)
        n_levels = len(series.cat.categories) if is_declared else series.nunique()
        if factor.levels and (listed := self._values(factor.levels, frame)) is not None:
            return Width(len(listed), is_categorical=True)
        if n_levels > max(20, len(frame) // 2) + 1:
            raise refusal(
                f"In {option}, {label!r} has {n_levels:,} levels in {len(frame):,} rows. If it is "
                "an identifier, leave it out or pass it as ``groups=``; if it is a measurement, "
                "make it numeric."
            )
        return Width(n_levels, is_categorical=True)

    def _refuse_oversize(self, frame: pd.DataFrame) -> None:
        widths = {code: self._width(factor, frame) for code, factor in self.side.factors.items()}
        terms = (frozenset(f.expr for f in t.factors if f.expr in widths) for t in self.side.terms)
        code, (most, _) = max(widths.items(), key=lambda item: item[1], default=("", Width(0)))
        cause = f" {readable(code)!r} alone makes {most:,}." if most > 20 else ""
        check_size(self.side.option, len(frame), count_columns(terms, widths), cause)

    def _refuse_outside_rows(self, frame: pd.DataFrame) -> None:
        """Rows from a Series, dict or attribute in the scope stay put when ours are moved."""
        outside = {
            name
            for name, value in self._context.items()
            if not (callable(value) or np.isscalar(value) or isinstance(value, ModuleType))
        }
        for code, factor in self.side.factors.items():
            if found := outside.intersection(factor.names):
                order = np.roll(np.arange(len(frame)), 1)
                moved = self._values(code, frame.iloc[order].reset_index(drop=True))
                if not _follows(self._values(code, frame), moved, order):
                    raise refusal(
                        f"In ``{self.side.option}``, {factor.label!r} takes rows from "
                        f"{listing(sorted(found))}. Add them to the data as a column: rows from "
                        "outside cannot be matched safely."
                    )

    def left_column(self, columns: Mapping[str, Column], n_rows: int) -> pd.Series:
        """The values of a left side, before any coding."""
        (code,) = self.side.factors
        frame = self._frame(columns, n_rows)
        self._refuse_outside_rows(frame)
        values = unwrapped(self._values(code, frame))
        if np.shape(values) != (n_rows,):
            what = "The left side of formula" if self.side.option == "formula" else self.side.option
            raise ValueError(f"{what} must be a single column, with a value for each row.")
        return pd.Series(values)

    def matrix(self, columns: Mapping[str, Column], n_rows: int) -> TermMatrix:
        frame = self._frame(columns, n_rows)
        spec = self._spec
        if spec is None:
            self._refuse_oversize(frame)
            self._refuse_outside_rows(frame)
            spec = new_spec(self.side.terms)
        context = {name: opened(value) for name, value in self._context.items()}
        with self._evaluating():
            built = spec.get_model_matrix(frame, context=context)
            values = np.asarray(built, dtype=float).reshape(n_rows, -1)
        self._spec = spec = built.model_spec
        names = [readable(name) for name in spec.column_names]
        if self._names and names != self._names:
            raise refusal(
                f"``{self.side.option}`` gives the columns {listing(names)} here, but gave "
                f"{listing(self._names)} in the fit. Give each variable the type that it had there."
            )
        self._names = names
        terms = {readable(t): list(at) for t, at in spec.term_indices.items()}
        if not names:
            raise refusal(
                f"``{self.side.option}`` has no terms. For a constant alone, write '~ 1'."
            )
        check_size(self.side.option, *values.shape)
        matrix = TermMatrix(values, names, terms)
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

    def pooled_terms(self, columns: Mapping[str, Column], matrix: TermMatrix) -> str:
        """The terms whose value in a row depends on other rows, as `x - x.mean()` does."""
        expressions = [factor for factor in self.side.factors.values() if not factor.variable]
        same = np.ones(len(matrix.names), dtype=bool)
        names = {name for factor in expressions for name in factor.names} & set(self.columns)
        for rows in trial_rows(columns[name] for name in names):
            try:
                alone = self.matrix({n: columns[n][rows] for n in self.columns}, len(rows))
            except ValueError:
                return listing(factor.label for factor in expressions)
            same &= agree(alone.values, matrix.values[rows]).all(axis=0)
        return listing(np.array(matrix.names)[~same])


def trial_rows(columns: Iterable[Column]) -> Iterator[Array]:
    """Each column's lowest rows, then its highest: alone, they move any mean, quantile or range."""
    for column in columns:
        order = np.argsort(getattr(column, "codes", column))
        n_rows = min(_TRIAL_ROWS, len(order) // 3 + 1)
        yield from (order[:n_rows], order[-n_rows:])


def _follows(values: Any, moved: Any, order: Array) -> bool:
    """Whether a factor's `moved` values are its `values` in this `order`."""
    tables = []
    for given in (values, moved):
        given = unwrapped(given)
        if isinstance(given, dict):
            given = np.column_stack(list(given.values()))
        if np.shape(given)[:1] != order.shape:
            return False
        tables.append(np.asarray(given))
    return same_values(tables[0][order], tables[1])
