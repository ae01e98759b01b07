"""Linear algebra on a batch of information matrices, formed or not."""

import numpy as np

from ..arrays import Array, row_dot
from ..model_matrix import ModelMatrix

# Keeps the information invertible when a data set lacks a factor level.
_RIDGE = 1e-13
# Covers single precision's rounding too, where a level is lacking or separated.
ROUGH_RIDGE = 1e-5
# A row's influence is nearly orthogonal to the scores, so the variance errs far less than this.
_ADJOINT_TOLERANCE = 1e-6
_MOST_STEPS = 15


def ridged(matrices: Array, ridge: float = _RIDGE) -> Array:
    """A copy of `matrices`, (B, p, p), with `ridge` times the mean diagonal added to it."""
    size, width = matrices.shape[:2]
    matrices = np.array(matrices, dtype=float, order="C")
    diagonal = matrices.reshape(size, -1)[:, :: width + 1]
    diagonal += ridge / width * np.abs(diagonal).sum(axis=1, keepdims=True) + 1e-300
    return matrices


def solve_linear(matrices: Array, right: Array, ridge: float = _RIDGE) -> Array:
    """Solve matrices @ x = right, (B, p). A single matrix serves every row of `right`."""
    matrices = ridged(matrices, ridge)
    if len(matrices) == 1:
        return np.linalg.solve(matrices[0], right.T).T
    return np.linalg.solve(matrices, right[:, :, None])[:, :, 0]


def bfgs_update(inverse: Array, step: Array, fall: Array) -> Array:
    """Correct inverse informations, (B, p, p), so that each maps its `fall` to its `step`.

    `fall`, y, is by how much the score fell over the step s. With c = s'y, the inverse H gains
    u s'/c + s u'/c, where u = (c + y'H y) s / 2c - H y. A step with c <= 0 teaches nothing.
    """
    bend = row_dot(step, fall)
    scaled = np.where(bend[:, None] > 0, step / bend[:, None], 0.0)
    image = (inverse @ fall[:, :, None])[:, :, 0]
    half = (0.5 * (bend + row_dot(fall, image)))[:, None] * scaled - image
    update = half[:, :, None] * scaled[:, None, :]
    return inverse + update + update.swapaxes(1, 2)


def conjugate_gradients(
    matrix: ModelMatrix, curvature: Array, right: Array, guide: Array
) -> tuple[Array, Array]:
    """Solve X' diag(curvature) X x = right without forming the matrix.

    `curvature` is (B, n) and `right` (B, p). `guide`, (p, p), is close to the inverse and serves
    as the preconditioner. Returns x, and which data sets are left unsolved, (B,).
    """
    solution, residual = np.zeros(right.shape), right
    direction = residual @ guide
    error = row_dot(residual, direction)
    limit = error * _ADJOINT_TOLERANCE**2

    def weighted(values: Array, rows: slice) -> Array:
        return np.multiply(values, curvature[:, rows], out=values)

    for iteration in range(_MOST_STEPS):
        unsolved = error > limit
        if not unsolved.any():
            break
        if iteration == 0:
            image = matrix.sweep(direction, weighted)
        else:  # what is left to correct is small enough for single precision
            scale = np.abs(direction).max(axis=1, keepdims=True) + 1e-300
            rounded = (direction / scale).astype(np.float32)
            image = scale * matrix.single_precision.sweep(rounded, weighted)
        length = np.where(unsolved, error / row_dot(direction, image), 0.0)[:, None]
        solution += length * direction
        residual = residual - length * image
        guided = residual @ guide
        error, previous = row_dot(residual, guided), error
        direction = guided + np.where(unsolved, error / previous, 0.0)[:, None] * direction
    return solution, ~(error <= limit)
