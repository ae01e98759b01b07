"""The values of `ps_method`. Each also needs its wording, in `reporting.weight_wording`."""

from __future__ import annotations

from .factor import TreatmentFactor
from .propensity import PropensityFactor

PS_METHODS: dict[str, type[TreatmentFactor]] = {
    "glm": PropensityFactor,
}
