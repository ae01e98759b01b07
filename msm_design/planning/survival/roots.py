"""The root of an increasing function, for a batch at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...equations.arrays import Array

_TOLERANCE = 1e-9
_MOST_STEPS = 60
_LONGEST_STEP = 3.0
_FARTHEST = 40.0


def increasing_root(function: Callable[[Array], Array], start: Array) -> Array:
    """Secant steps, kept within what brackets the root. NaN where there is none.

    `function` takes and gives (B,), and should have a slope near 1.
    """
    x, slope = np.array(start, dtype=float), np.ones(len(start))
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    value = function(x)
    for _ in range(_MOST_STEPS):
        unsolved = (np.abs(value) > _TOLERANCE) & (np.abs(x - start) < _FARTHEST)
        if not unsolved.any():
            break
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        guess = x - np.clip(value / slope, -_LONGEST_STEP, _LONGEST_STEP)
        guess = np.where((guess > low) & (guess < high), guess, (low + high) / 2)
        guess = np.where(unsolved, guess, x)
        found = function(guess)
        secant = (found - value) / (guess - x)
        x, value, slope = guess, found, np.where((secant > 0) & (secant < np.inf), secant, 1e-3)
    return np.where(np.abs(value) <= _TOLERANCE, x, np.nan)
