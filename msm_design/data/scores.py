"""Propensity scores that the user brings."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from ..equations.estimator import Estimator
from ..equations.weights.estimands import is_within
from ..support.messages import listing
from ..support.spelling import refusal
from .columns import Column, as_floats


def checked_scores(column: Column, index: pd.Index) -> Array:
    scores = as_floats("scores", column).copy()
    if (bad := (scores < 0) | (scores > 1)).any():
        raise refusal(
            f"``scores`` must be probabilities, but lie outside [0, 1] in {bad.sum():,} rows, such "
            f"as {scores[bad][0]:.4g} in row {listing(index[bad][:1])}. Give the probability of "
            "the treated level, not its logit, a percentage or a weight."
        )
    if np.isin(scores, (0, 1)).all():
        raise refusal(
            "``scores`` holds only 0 and 1, like predicted classes. Give probabilities, as from "
            "predict_proba(X)[:, 1]."
        )
    return scores


def refuse_certain_scores(scores: Array, estimator: Estimator) -> None:
    used = scores if estimator.trim is None else scores[is_within(scores, estimator.trim)]
    if n_certain := np.isin(np.clip(used, *(estimator.clip or (0, 1))), (0, 1)).sum():
        raise refusal(
            f"``scores`` is exactly 0 or 1 in {n_certain:,} rows, for whom one treatment would be "
            "impossible. Remove them with ``trim=(0.01, 0.99)``, or bound them with "
            "``clip=(0.01, 0.99)``."
        )
