"""Model matrices, and the three products that the equations need of them: X b, X'r and X'W X."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .arrays import Array, indicators

Transform = Callable[[Array, slice], Array]

# Copies that only save time are made up to this many cells.
_SPARE_CELLS = 1 << 22
_CACHED_CELLS = 1 << 17


def _inner_products(values: Array, columns: Array) -> Array:
    """Of each of (B, n) with each of (p, n). A matrix product's set-up is wasted on few columns."""
    if len(values) == 1 or not 0 < len(columns) <= 5:
        return values @ columns.T
    if len(columns) <= 3:
        return np.column_stack([values @ column for column in columns])
    return (columns @ values[:, :, None])[:, :, 0]


@dataclass(frozen=True)
class ModelMatrix:
    """A model matrix held by column: (p, n) if the data sets share it, else (B, p, n)."""

    columns: Array

    @property
    def width(self) -> int:
        return self.columns.shape[-2]

    @property
    def shared(self) -> bool:
        return self.columns.ndim == 2

    @cached_property
    def radius(self) -> float:
        """The greatest length of a row."""
        return float(np.sqrt(np.einsum("...pn,...pn->...n", self.columns, self.columns).max()))

    @cached_property
    def unit(self) -> Array:
        """Coefficients that come closest to predicting 1 in every row, (1, p)."""
        if (np.abs(self.columns[..., 0, :] - 1) < 1e-9).all():
            return np.eye(1, self.width)
        means = self.columns.mean(axis=-1).reshape(-1, self.width)
        return means.mean(axis=0, keepdims=True)  # exact for orthonormal columns

    @cached_property
    def cheap_gram(self) -> bool:
        """Whether `gram` is worth its cost at every Newton step."""
        width, rows = self.width, self.columns.shape[-1]
        return width < 8 or rows < 100 * width or (width < 16 and self._fits_pairs)

    @property
    def _fits_pairs(self) -> bool:
        return self.columns.size * (self.width + 1) // 2 <= _SPARE_CELLS

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Products of all pairs of columns, and where each cell of a Gram matrix finds its own."""
        first, second = np.triu_indices(self.width)
        position = np.empty((self.width, self.width), dtype=np.intp)
        position[first, second] = position[second, first] = np.arange(len(first))
        products = (self.columns[first] * self.columns[second]).T
        # BLAS is a third faster on many single-precision products if they are held by row.
        by_row = products.dtype == np.float32 and self.width > 4
        return np.ascontiguousarray(products) if by_row else products, position

    @property
    def _pieces(self) -> list[slice]:
        """Runs of rows of a shared matrix that stay in cache."""
        n_rows, span = self.columns.shape[1], max(512, _CACHED_CELLS // max(self.width, 16))
        return [slice(start, min(start + span, n_rows)) for start in range(0, n_rows, span)]

    def part(self, rows: slice) -> Array:
        """Every column in some of the rows."""
        return self.columns[..., rows]

    def predict(self, coef: Array) -> Array:
        """X b, from (B, p) to (B, n)."""
        if self.shared:
            return coef @ self.columns if self.width != 1 else coef * self.columns
        return (coef[:, None, :] @ self.columns)[:, 0]

    def score(self, values: Array) -> Array:
        """X' r, from (B, n) to (B, p)."""
        if self.shared:
            return _inner_products(values, self.columns)
        return (self.columns @ values[:, :, None])[:, :, 0]

    def score_of_product(self, first: Array, second: Array) -> Array:
        """`score(first * second)`, without asking the system for a long array's fresh memory."""
        if not self.shared or max(first.size, second.size) <= _SPARE_CELLS:
            return self.score(first * second)
        return reduce(np.add, (self._score_in(rows, first, second) for rows in self._pieces))

    def _score_in(self, rows: slice, *factors: Array) -> Array:
        return reduce(np.multiply, [factor[..., rows] for factor in factors]) @ self.part(rows).T

    def gram(self, weights: Array) -> Array:
        """X' diag(w) X, from (B, n) to (B, p, p)."""
        if self.shared and len(weights) > 1 and self._fits_pairs:
            products, position = self._pairs
            return _inner_products(weights, products.T)[:, position]
        gram = np.zeros((len(weights), self.width, self.width))
        span = max(256, _CACHED_CELLS // (2 * len(weights) * self.width))
        for start in range(0, weights.shape[1], span):
            part = self.part(slice(start, start + span))
            gram += (part * weights[:, None, start : start + span]) @ part.swapaxes(-1, -2)
        return gram

    def sweep(self, coef: Array, transform: Transform) -> Array:
        """X' transform(X b, rows) for a shared matrix, which is read from memory once."""
        total = np.zeros(coef.shape)
        for rows in self._pieces:
            part = self.part(rows)
            total = total + self._transformed(coef @ part, rows, transform) @ part.T
        return total

    def _transformed(self, predictor: Array, rows: slice, transform: Transform) -> Array:
        return transform(predictor, rows)

    @cached_property
    def single_precision(self) -> ModelMatrix:
        return ModelMatrix(self.columns.astype(np.float32))

    def member(self, place: int) -> ModelMatrix:
        """The matrix of one data set of the batch, for its own resamples to share."""
        return ModelMatrix(self.columns[place])

    def members(self, chosen: Array) -> ModelMatrix:
        """The matrix of some data sets of the batch."""
        return self if self.shared else ModelMatrix(self.columns[chosen])

    def rows(self, index: Array) -> ModelMatrix:
        """The data sets whose rows are those in `index`, (B, n), of a shared matrix."""
        return ModelMatrix(self.columns.take(index, axis=1).swapaxes(0, 1))

    def signed(self, signs: Array) -> ModelMatrix:
        """Each row times its sign."""
        if self.shared and self.columns.size > _SPARE_CELLS:
            return RepeatedMatrix(self.columns, self, signs[None].astype(np.int8))
        return ModelMatrix(self.columns * signs[..., None, :])

    def joined(self, extra: Array) -> ModelMatrix:
        """With further columns, (k, n) or (B, k, n), after its own."""
        if self.shared and extra.ndim == 2 and self.columns.size > _SPARE_CELLS:
            return JoinedMatrix(extra, self)
        return ModelMatrix(np.concatenate([self.columns, extra], axis=-2))

    def repeated(self, times: int) -> ModelMatrix:
        """All rows of a shared matrix, then all of them again, and so on."""
        if self.columns.size * times > _SPARE_CELLS:
            return RepeatedMatrix(
                self.columns, self, np.ones((times, self.columns.shape[1]), np.int8)
            )
        return ModelMatrix(np.tile(self.columns, times))


@dataclass(frozen=True)
class RepeatedMatrix(ModelMatrix):
    """Signed repeats of a shared matrix that is too large to copy. `signs` is (repeats, n)."""

    base: ModelMatrix
    signs: Array

    @cached_property
    def single_precision(self) -> ModelMatrix:
        base = self.base.single_precision
        return RepeatedMatrix(base.columns, base, self.signs)

    def _by_repeat(self, values: Array) -> Array:
        return values.reshape(len(values), *self.signs.shape)

    def predict(self, coef: Array) -> Array:
        unsigned = super().predict(coef)[:, None]
        out = unsigned if len(self.signs) == 1 else None
        return np.multiply(unsigned, self.signs, out=out).reshape(len(coef), -1)

    def score(self, values: Array) -> Array:
        return reduce(np.add, (self._score_in(rows, values) for rows in self._pieces))

    def _score_in(self, rows: slice, *factors: Array) -> Array:
        parts = [self._by_repeat(np.atleast_2d(factor))[..., rows] for factor in factors]
        signed = reduce(np.multiply, [*parts, self.signs[:, rows]])
        return reduce(np.add, signed.swapaxes(0, 1)) @ self.part(rows).T

    def gram(self, weights: Array) -> Array:
        return super().gram(self._by_repeat(weights).sum(axis=1))

    def _transformed(self, predictor: Array, rows: slice, transform: Transform) -> Array:
        parts = []
        for repeat, signs in enumerate(self.signs[:, rows]):
            skip = repeat * self.signs.shape[1]
            parts.append(transform(predictor * signs, slice(rows.start + skip, rows.stop + skip)))
            parts[-1] *= signs
        return reduce(np.add, parts)

    def rows(self, index: Array) -> ModelMatrix:
        return super().rows(index % self.columns.shape[1]).signed(self.signs.ravel()[index])

    def signed(self, signs: Array) -> ModelMatrix:
        return replace(self, signs=self.signs * signs.reshape(self.signs.shape).astype(np.int8))


@dataclass(frozen=True)
class JoinedMatrix(ModelMatrix):
    """A shared matrix that is too large to copy, and after it the few `columns`."""

    base: ModelMatrix

    @property
    def width(self) -> int:
        return self.base.width + len(self.columns)

    @cached_property
    def radius(self) -> float:
        """A bound on it, which serves as well."""
        return float(np.hypot(self.base.radius, ModelMatrix(self.columns).radius))

    @cached_property
    def unit(self) -> Array:
        return np.hstack([self.base.unit, np.zeros((1, len(self.columns)))])

    @property
    def _fits_pairs(self) -> bool:
        return False

    @cached_property
    def single_precision(self) -> ModelMatrix:
        return JoinedMatrix(self.columns.astype(np.float32), self.base.single_precision)

    def part(self, rows: slice) -> Array:
        return np.vstack([self.base.part(rows), self.columns[:, rows]])

    def predict(self, coef: Array) -> Array:
        predictor = self.base.predict(coef[:, : self.base.width])
        predictor += coef[:, self.base.width :] @ self.columns
        return predictor

    def score(self, values: Array) -> Array:
        return np.hstack([self.base.score(values), values @ self.columns.T])

    def rows(self, index: Array) -> ModelMatrix:
        return self.base.rows(index).joined(ModelMatrix(self.columns).rows(index).columns)

    def joined(self, extra: Array) -> ModelMatrix:
        return JoinedMatrix(np.vstack([self.columns, extra]), self.base)


@dataclass(frozen=True)
class CounterfactualMatrix:
    """A matrix that involves the treatment, and what it would be under each arm.

    Only the columns that change are stored again: under an arm, a row gains its
    entries in `changes[arm]` times `loadings`.
    """

    factual: ModelMatrix
    changes: tuple[ModelMatrix, ...]
    loadings: Array

    def predict_under(self, coef: Array) -> list[Array]:
        factual, effect = self.factual.predict(coef), coef @ self.loadings.T
        moves = [change.predict(effect) for change in self.changes]
        return [np.add(move, factual, out=move) for move in moves]

    def score_under(self, values: list[Array]) -> Array:
        """The sum over arms of X(arm)' values[arm]."""
        changed = sum(change.score(v) for change, v in zip(self.changes, values, strict=True))
        return self.factual.score(reduce(np.add, values)) + changed @ self.loadings

    def assigned(self, arms: list[int]) -> CounterfactualMatrix:
        """All rows under each of `arms` in turn."""
        moves = [self.changes[arm].columns for arm in arms]
        columns = self.factual.part(slice(None))
        factual = np.hstack([columns + self.loadings.T @ move for move in moves])
        changes = [np.hstack([change.columns - move for move in moves]) for change in self.changes]
        return CounterfactualMatrix(
            ModelMatrix(factual), tuple(map(ModelMatrix, changes)), self.loadings
        )

    def member(self, place: int) -> CounterfactualMatrix:
        changes = tuple(change.member(place) for change in self.changes)
        return CounterfactualMatrix(self.factual.member(place), changes, self.loadings)

    def rows(self, index: Array) -> CounterfactualMatrix:
        changes = tuple(change.rows(index) for change in self.changes)
        return CounterfactualMatrix(self.factual.rows(index), changes, self.loadings)


def with_arms(covariates: ModelMatrix, arm: Array, n_arms: int) -> CounterfactualMatrix:
    """Add a column for each arm but the first."""
    dummies = indicators(arm, n_arms)[..., 1:, :]
    return CounterfactualMatrix(
        covariates.joined(dummies),
        tuple(ModelMatrix(target[1:, None] - dummies) for target in np.eye(n_arms)),
        np.eye(covariates.width + n_arms - 1)[covariates.width :],
    )
