"""The choices that the equations depend on."""

from dataclasses import dataclass

from .outcomes.kinds import Outcome
from .weights.factor import WeightOptions


@dataclass(frozen=True)
class Estimator(WeightOptions):
    """Which further models there are, such as one of censoring, shows in the `Sample`."""

    outcome: Outcome
    method: str = "ipw"
