"""The same model of the same rows without weights, for the report of an analysis."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.predictor import Predictor
from ...equations.model_matrix import ModelMatrix
from ...equations.sample import Sample
from ...support.parallel import Workers
from ..unweighted import Comparison, estimate_if_any
from .contrasts import coefficient_contrasts
from .fit import LongFit
from .regimes import regimes_of


class _Unweighted(LongFit):
    @cached_property
    def sample(self) -> Sample:
        """A constant propensity score under a constant numerator makes every weight 1."""
        sample = self._assembled[0]
        constant = ModelMatrix(np.ones((1, len(sample.steps[0].response))))
        return replace(
            sample, steps=(replace(sample.steps[0], matrix=constant, numerator=constant),)
        )


def history_comparison(
    fit: LongFit, predictor: Predictor, cov_type: str, workers: Workers
) -> Comparison:
    plain = _Unweighted(fit.inputs, replace(fit.estimator, truncate=None))
    if estimate := estimate_if_any(plain, cov_type, workers):
        with suppress(ValueError):
            estimate = replace(estimate, arms=regimes_of(plain, estimate, predictor, workers).last)
    return Comparison(coefficient_contrasts(fit), estimate and estimate.without_units())
