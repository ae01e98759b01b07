"""Simulated studies of a time to an event, from the population that a pilot suggests."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....equations.arrays import Array
from ....equations.estimator import Estimator
from ....equations.model_matrix import ModelMatrix
from ....equations.sample import Msm, Sample
from ....equations.stack import Stack
from ...simulation import Draw
from .analyses import Analysis
from .censoring import Censoring
from .hazards import CumulativeHazard
from .survival_rows import ONE_COEFFICIENT, SurvivalFit

_DIFFERENCE_OF_ARMS = Msm(np.array([[-1.0, 1.0]]), None)


@dataclass(frozen=True)
class SurvivalSampler:
    """Draws expanded rows in their `shares`, a time for each cause, and an end of observation.

    Each of `causes` is a baseline, and every row's relative hazard. With a `step`, times are
    recorded as its next multiple.
    """

    rows: Sample
    shares: Array
    causes: list[tuple[CumulativeHazard, Array]]
    ends: Censoring
    step: float | None
    analysis: Analysis
    estimator: Estimator
    contrast: Array
    cov_type: str
    large_sample_lsvf: float

    @classmethod
    def of(
        cls, expected: SurvivalFit, estimator: Estimator, cov_type: str, step: float | None
    ) -> SurvivalSampler:
        written, outcome = expected.solution, expected.calibrated.analysis.outcome
        rows = replace(written.sample, msm=_DIFFERENCE_OF_ARMS)
        if outcome.absorbs_constant:
            rows = replace(rows, exog=ModelMatrix(rows.arm[None] - 0.5), msm=ONE_COEFFICIENT)
        event, rival, _ = expected.pooled.hazards
        scaled = [
            p + x for p, x in zip(event.predictors, expected.calibrated.log_scales, strict=True)
        ]
        causes = [(event.baseline, np.exp(np.hstack(scaled)[0]))]
        if rival:
            causes.append((rival.baseline, np.exp(np.hstack(rival.predictors)[0])))
        return cls(
            rows,
            written.counts[0] / written.counts.sum(),
            causes,
            expected.ends,
            step,
            expected.calibrated.analysis,
            replace(estimator, outcome=outcome),
            expected.contrast,
            cov_type,
            float(expected.lsvf[0]),
        )

    def lsvf(self, rng: np.random.Generator) -> float:
        return self.large_sample_lsvf

    def __call__(self, nobs: int, n_studies: int, rng: np.random.Generator) -> list[Draw]:
        index = rng.choice(len(self.shares), (n_studies, nobs), p=self.shares)
        studies = self.rows.rows(index)
        times = [self.ends.draw(studies.arm, rng)] + [
            baseline.reaches(rng.exponential(size=index.shape) / risks[index])
            for baseline, risks in self.causes
        ]
        time, first = self.analysis.recorded(np.min(times, axis=0)), np.argmin(times, axis=0)
        if self.step:
            time = self.step * np.ceil(time / self.step - 1e-9)
        competing = 1.0 * (first == 2) if len(times) > 2 else None
        studies = replace(studies, outcome=time, status=1.0 * (first == 1), competing=competing)
        return [Draw(Stack(studies, self.estimator), self.contrast, None, self.cov_type)]
