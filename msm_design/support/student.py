"""Student's t distribution, which with infinite degrees of freedom is the normal."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special


def quantile(level: Any, freedom: Any) -> Any:
    return special.ndtri(level) if np.all(np.isinf(freedom)) else special.stdtrit(freedom, level)


def probability_below(value: Any, freedom: Any) -> Any:
    return special.ndtr(value) if np.all(np.isinf(freedom)) else special.stdtr(freedom, value)
