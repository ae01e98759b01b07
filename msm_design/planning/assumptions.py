"""What a plan can still work out, under other assumptions, from the rows or summaries behind it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from statsmodels.genmod.families import Family

from ..equations.matrices import Array
from ..fitting.pilot import Pilot
from ..simulation.power import Draw
from .benchmarks import check_baseline, planned_means
from .outcome_surface import AssumedOutcome
from .population import Population
from .resampled import Resampler


class Assumptions(Protocol):
    def means(self, effect: float, baseline: float | None) -> Array | None:
        """Both arms' means, if the MSM has such; ValueError if they are impossible."""

    def rough_lsvf(self, effect: float, baseline: float | None) -> float:
        """The model-based variance factor without a bootstrap."""

    def lsvf(self, effect: float, baseline: float | None) -> float:
        """The model-based variance factor under the plan's rule."""

    def sampler(
        self, effect: float, baseline: float | None
    ) -> Callable[[int, int, np.random.Generator], list[Draw]]: ...


@dataclass
class PilotAssumptions:
    """For a marginal contrast of two arms. `control_mean` serves when no baseline is given."""

    pilot: Pilot
    resampler: Resampler
    fixed_weights: bool
    family: Family
    described_by: Family
    control_mean: float
    outcome: AssumedOutcome | None = None

    @cached_property
    def population(self) -> Population:
        return Population(self.pilot, self.fixed_weights, self.outcome)

    def means(self, effect: float, baseline: float | None) -> Array:
        control = self.control_mean
        if baseline is not None:
            control = check_baseline(self.described_by, check_baseline(self.family, baseline))
        return planned_means(self.family, self.described_by, control, effect)

    def rough_lsvf(self, effect: float, baseline: float | None) -> float:
        return float(self.population.lsvf(effect, baseline, None)[0])

    def lsvf(self, effect: float, baseline: float | None) -> float:
        return self.resampler.model_lsvf(self.population, effect, baseline)

    def sampler(
        self, effect: float, baseline: float | None
    ) -> Callable[[int, int, np.random.Generator], list[Draw]]:
        return self.population.sampler(effect, baseline)
