"""The terms of the population's outcome model, where the user has given none."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from ...equations.arrays import Array, indicators
from ...equations.basis import orthonormalize
from ...equations.families import is_binary
from ...equations.model_matrix import CounterfactualMatrix, ModelMatrix
from ...equations.sample import Sample
from ...fitting.failures import IMPOSSIBLE

# An arm needs this many events, or rows of a continuous outcome, to have slopes of its own.
_LEAST_FOR_SLOPES = 40
# Slopes are not extrapolated beyond these quantiles of their index.
_INDEX_RANGE = (0.005, 0.995)


def widened(matrix: CounterfactualMatrix, arm: Array, extra: list[Array]) -> CounterfactualMatrix:
    """Add columns, given under each arm as (k, n), but none that the others already span."""
    factual = sum(columns * (arm == code) for code, columns in enumerate(extra))
    basis = orthonormalize(np.vstack([matrix.factual.columns, factual]).T)
    old, added = np.split(basis.transform, [matrix.factual.width])
    changes = [
        ModelMatrix(np.vstack([change.columns, columns - factual]))
        for change, columns in zip(matrix.changes, extra, strict=True)
    ]
    return CounterfactualMatrix(
        basis.orthonormal, tuple(changes), np.vstack([matrix.loadings @ old, added])
    )


def can_afford_slopes(sample: Sample, family: Family, mass: Array) -> bool:
    arms = indicators(sample.arm, sample.n_arms) * (mass[0] > 0)
    if sample.observed is not None:
        arms = arms * sample.observed
    rows, events = arms.sum(axis=1), arms @ (sample.outcome != 0)
    scarcest = np.minimum(events, rows - events) if is_binary(family) else events
    return bool(scarcest.min() >= _LEAST_FOR_SLOPES)


def arm_slopes(scores: list[Array], prognosis: Array) -> list[Array]:
    """Columns that let each arm's effect vary with the odds of that arm, and with prognosis."""
    n_arms, columns = len(scores), []
    for score in scores[1:]:
        log_odds = np.log(np.maximum(score, IMPOSSIBLE) / np.maximum(scores[0], IMPOSSIBLE))
        indexes = [np.clip(v, *np.quantile(v, _INDEX_RANGE)) for v in (log_odds, prognosis)]
        columns.append(np.vstack(indexes))
    return [
        np.vstack([pair * (arm == code) for code, pair in enumerate(columns, 1)])
        for arm in range(n_arms)
    ]
