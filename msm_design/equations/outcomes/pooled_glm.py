"""An MSM of histories, whose rows often repeat a few: a count, a period, and a yes or no."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from statsmodels.genmod.families import Family

from ..arrays import Array
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.score_equations import Starts
from ..units import Clusters
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit
from .glm import WeightedGlm

# With fewer rows than this for each distinct one, pooling costs more than it saves.
_REPEATS = 4


def _patterns(columns: list[Array]) -> tuple[Array, Array] | None:
    """One row of each pattern of values, and each row's pattern; None if there are too many."""
    examples, codes = np.zeros(1, dtype=np.intp), np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, examples, codes = np.unique(len(values) * codes + own, True, True)
        if _REPEATS * len(examples) > len(codes):
            return None
    return examples, codes


class PooledGlm:
    """`WeightedGlm`, but a batch is solved on the distinct rows, each with its repeats' weight."""

    def __init__(self, sample: Sample, matrix: ModelMatrix, family: Family) -> None:
        self._sample, self._matrix, self._family = sample, matrix, family
        self._whole = WeightedGlm(sample, matrix, family)

    @cached_property
    def _pooled(self) -> tuple[WeightedGlm, Clusters] | None:
        sample, offset = self._sample, self._sample.offset
        found = _patterns(
            [sample.outcome, *self._matrix.columns, *([] if offset is None else [offset])]
        )
        if found is None:
            return None
        rows, codes = found
        distinct = replace(
            sample,
            arm=sample.arm[rows],
            outcome=sample.outcome[rows],
            offset=None if offset is None else offset[rows],
        )
        matrix = ModelMatrix(self._matrix.columns.take(rows, axis=1))
        return WeightedGlm(distinct, matrix, self._family), Clusters(codes)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        if len(weighting.mass) == 1 or self._pooled is None:
            return self._whole.fit(weighting, starts)
        glm, patterns = self._pooled
        totals = patterns.totals(weighting.mass * weighting.values)
        fitted = glm.fit(replace(weighting, mass=totals, values=np.ones((1, 1))), starts)

        def derivatives(contrast: Array) -> Derivatives:
            by_weight = patterns.to_rows(fitted.derivatives(contrast).by_weight)
            return Derivatives(weighting.values * by_weight, by_weight)

        return replace(fitted, derivatives=derivatives)
