"""Seeds. Randomness belongs to a numbered piece of work, never to the worker that does it."""

import secrets
from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np

from .spelling import Message, refusal


class Purpose(IntEnum):
    """Separate streams of one seed. A recorded seed reproduces only while these numbers stay."""

    RESAMPLES = 0
    UPPER_BOUND = 1
    STUDIES = 2
    PILOTS = 3


def resolve_seed(rng: Any) -> int:
    """A whole number that, passed as `rng`, repeats the run."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**32, dtype=np.int64))
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))
    if isinstance(rng, bool) or not isinstance(rng, Integral):
        raise TypeError(
            Message(f"``rng`` must be a whole number, a NumPy Generator or None, not {rng!r}.")
        )
    if int(rng) < 0:
        raise refusal(f"``rng`` must be zero or more, not {rng}.")
    return int(rng)


def stream(seed: int, purpose: Purpose, *piece: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *piece)))
