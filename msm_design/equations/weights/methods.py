"""The values of `ps_method`. Each also needs its wording, in `reporting.model_wording`."""

from __future__ import annotations

from ..estimator import Estimator
from .balancing import BalancingFactor
from .cbps import CovariateBalancingScore
from .entropy import EntropyBalancing
from .factor import TreatmentFactor
from .propensity import PropensityFactor
from .tilting import InverseProbabilityTilting

PS_METHODS: dict[str, type[TreatmentFactor]] = {
    "glm": PropensityFactor,
    "cbps": CovariateBalancingScore,
    "ipt": InverseProbabilityTilting,
    "entropy": EntropyBalancing,
}


def balancing_method(estimator: Estimator) -> type[BalancingFactor] | None:
    method = PS_METHODS[estimator.ps_method]
    return method if issubclass(method, BalancingFactor) else None
