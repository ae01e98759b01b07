"""The terms of the population's outcome model, where the user has given none."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from ...equations.arrays import Array, indicators
from ...equations.families import is_binary
from ...equations.model_matrix import CounterfactualMatrix, ModelMatrix
from ...equations.sample import Sample
from ...fitting.failures import IMPOSSIBLE

# An arm needs this many events, or rows of a continuous outcome, to have slopes of its own.
LEAST_FOR_SLOPES = 40
# Slopes are not extrapolated beyond these quantiles of their index.
_INDEX_RANGE = (0.005, 0.995)
# The share of a column's sum of squares below which it adds nothing to the others.
_REDUNDANT = 1e-12


def widened(matrix: CounterfactualMatrix, arm: Array, extra: list[Array]) -> CounterfactualMatrix:
    """Add columns, given under each arm as (k, n), but only what the others do not span."""
    old = matrix.factual
    factual = np.select([arm == code for code in range(len(extra))], extra)
    gram = old.gram(np.ones((1, len(arm))))[0]
    spanned = np.linalg.lstsq(gram, old.score(factual).T, rcond=None)[0]
    rest = factual - old.predict(spanned.T)
    size = np.maximum(np.linalg.norm(factual, axis=1), np.finfo(float).tiny)
    spreads, directions = np.linalg.eigh(rest @ rest.T / size / size[:, None])
    is_new = spreads > _REDUNDANT
    rotation = directions[:, is_new] / size[:, None] * np.sqrt(len(arm) / spreads[is_new])

    changes = [
        ModelMatrix(np.vstack([change.columns, columns - factual]))
        for change, columns in zip(matrix.changes, extra, strict=True)
    ]
    loadings = np.block(
        [
            [matrix.loadings, -matrix.loadings @ spanned @ rotation],
            [np.zeros((len(factual), old.width)), rotation],
        ]
    )
    return CounterfactualMatrix(old.joined(rotation.T @ rest), tuple(changes), loadings)


def can_afford_slopes(sample: Sample, family: Family, mass: Array) -> bool:
    arms = indicators(sample.arm, sample.n_arms) * (mass[0] > 0)
    if sample.observed is not None:
        arms = arms * sample.observed
    rows, events = arms.sum(axis=1), arms @ (sample.outcome != 0)
    scarcest = np.minimum(events, rows - events) if is_binary(family) else events
    return bool(scarcest.min() >= LEAST_FOR_SLOPES)


def log_odds(chance: Array, reference: Array) -> Array:
    return np.log(np.maximum(chance, IMPOSSIBLE) / np.maximum(reference, IMPOSSIBLE))


def arm_slopes(scores: list[Array], prognosis: Array) -> list[Array]:
    """Columns that let each arm's effect vary with the odds of that arm, and with prognosis."""
    n_arms, columns = len(scores), []
    for score in scores[1:]:
        odds = log_odds(score, scores[0])
        indexes = [np.clip(v, *np.quantile(v, _INDEX_RANGE)) for v in (odds, prognosis)]
        columns.append(np.vstack(indexes))
    return [
        np.vstack([pair * (arm == code) for code, pair in enumerate(columns, 1)])
        for arm in range(n_arms)
    ]
