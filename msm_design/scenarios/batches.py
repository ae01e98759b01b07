"""Simulated DataFrames become batches for the stack."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.from_formulas import Formulas
from ..equations.stack import Stack
from ..fitting.contrast import choose_contrast
from ..fitting.fit import Fit
from ..simulation.power import Draw


@dataclass(frozen=True)
class Batcher:
    formulas: Formulas
    term: str | None
    cov_type: str

    def __call__(self, frames: list[pd.DataFrame]) -> list[Draw]:
        """One batch, unless terms such as splines depend on which rows are encoded together."""
        try:
            pooled = self._encode(frames)
        except ValueError as error:
            raise ValueError(f"In data from the scenario's sample function: {error}") from error
        if not self.formulas.has_expressions or self._is_faithful(pooled, frames[0]):
            return [pooled]
        draws = []
        for frame in frames:
            with suppress(ValueError):  # as with a single arm; the study then counts as unusable
                draws.append(self._encode([frame]))
        return draws

    def _encode(self, frames: list[pd.DataFrame]) -> Draw:
        pooled = pd.concat(frames, ignore_index=True)
        pooled.attrs = frames[0].attrs
        inputs = self.formulas.read(pooled)[0]
        fit = Fit(inputs, self.formulas.spec.estimator)
        # A row that was dropped for a missing value stays as a placeholder with a count of zero.
        index, counts = np.zeros(len(pooled), dtype=np.intp), np.zeros(len(pooled))
        index[inputs.positions], counts[inputs.positions] = np.arange(len(inputs.arm)), 1.0
        stack = Stack(fit.sample.rows(index.reshape(len(frames), -1)), fit.estimator)
        contrast = choose_contrast(fit, self.term).row
        return Draw(stack, contrast, counts.reshape(len(frames), -1), self.cov_type)

    def _is_faithful(self, pooled: Draw, first: pd.DataFrame) -> bool:
        """Whether the first study gets the same answer in the batch as on its own."""
        try:
            alone = self._encode([first]).estimates[:2, 0]
        except ValueError:
            return False
        return bool(np.allclose(pooled.estimates[:2, 0], alone, rtol=0, atol=1e-7 * alone[1]))
