"""Small operations on a batch of per-row arrays."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def indicators(arm: Array, n_arms: int) -> Array:
    """A 0/1 column for each arm: (K, n) or (B, K, n)."""
    return (arm[..., None, :] == np.arange(n_arms)[:, None]).astype(float)


def row_dot(first: Array, second: Array) -> Array:
    """The inner product within each data set, from (B, n) to (B,)."""
    return (first[..., None, :] @ second[..., None])[..., 0, 0]


def effective_size(weights: Array, counts: Array | int = 1) -> Any:
    """Kish's, along the last axis. Each of `weights` is the total of `counts` equal ones."""
    scaled = weights / weights.max(axis=-1, keepdims=True)
    return np.square(scaled.sum(axis=-1)) / (np.square(scaled) / counts).sum(axis=-1)


def parts_of(values: Array, size: int) -> list[Array]:
    """Runs of `size` along the first axis, and then the rest."""
    return np.split(values, range(size, len(values), size))


def quietly(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Data sets with no solution overflow or divide by zero; they are reported as unusable."""

    @wraps(function)
    def quiet(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet
