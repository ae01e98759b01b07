"""An orthonormal basis of a model matrix, so that units and redundant columns cannot matter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .model_matrix import ModelMatrix

# A column is redundant when the earlier ones leave less than this share of its spread.
_REDUNDANT = 1e-7
_ROUNDING = 1e-13
_CHUNK_CELLS = 1 << 16


@dataclass(frozen=True)
class Basis:
    """`orthonormal` spans the columns of a matrix, with mean square 1 and any constant first.

    Coefficients b on the basis are `transform @ b` on the matrix, where the `redundant`
    columns get zero.
    """

    orthonormal: ModelMatrix
    transform: Array
    redundant: tuple[int, ...]


def orthonormalize(matrix: Array) -> Basis:
    """Find the basis of an (n, p) matrix. Of columns that depend on each other, the last goes."""
    n_rows, width = matrix.shape
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    size = np.maximum(-low, high)
    flat = high - low <= _ROUNDING * size
    constant = np.flatnonzero(flat & (size > 0))[:1]
    center = np.where(flat, 0.0, matrix.mean(axis=0)) if len(constant) else np.zeros(width)
    scale = np.where(flat, size, np.maximum(high - center, center - low))
    scale[scale == 0] = 1.0

    def chunks() -> Iterator[tuple[slice, Array]]:
        span = max(_CHUNK_CELLS // width, 8 * width)
        for start in range(0, n_rows, span):
            rows = slice(start, start + span)
            yield rows, (matrix[rows] - center) / scale

    # QR, not a Gram matrix: squaring the condition number would lose a calendar year's cube.
    triangle: Any = np.empty((0, width))
    for _, chunk in chunks():
        triangle = np.linalg.qr(np.vstack([triangle, chunk]), mode="r")
    kept = _independent(triangle, [*constant, *np.flatnonzero(~flat)])
    triangle = np.linalg.qr(triangle[:, kept], mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None] / np.sqrt(n_rows)
    rotation = np.zeros((width, len(kept)))
    rotation[kept] = np.linalg.inv(triangle)

    columns = np.empty((len(kept), n_rows))
    for rows, chunk in chunks():
        columns[:, rows] = rotation.T @ chunk.T
    transform = rotation / scale[:, None]
    if len(constant):
        transform[constant[0]] -= center @ transform / high[constant[0]]
    return Basis(ModelMatrix(columns), transform, tuple(sorted(set(range(width)) - set(kept))))


def _independent(columns: Array, order: list[int]) -> list[int]:
    kept: list[int] = []
    directions = np.empty((len(order), len(columns)))
    for index in order:
        rest, found = columns[:, index], directions[: len(kept)]
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - (found @ rest) @ found
        length = np.linalg.norm(rest)
        if length > _REDUNDANT * np.linalg.norm(columns[:, index]):
            directions[len(kept)] = rest / length
            kept.append(int(index))
    return kept
