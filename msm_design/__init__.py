"""Marginal structural models by weighting, and study sizes from pilot data.

The names in `__all__` are the public interface; modules are private and may change.
"""

from . import _legacy, scenarios
from ._version import __version__
from .designs.design_results import DesignResults
from .designs.from_summary import design_from_summary
from .designs.outcome_free import design_outcome_free
from .designs.power_results import PowerResults
from .models.cox import StackedCox
from .models.cox_results import StackedCoxResults
from .models.gee import StackedGEE, stacked_gee
from .models.gee_results import StackedGEEResults
from .models.survival import StackedSurvival
from .models.survival_results import StackedSurvivalResults
from .planning.rules import ucb
from .readers import read_pilot
from .scenarios.scenario import Scenario
from .validation.procedure import validate
from .validation.scenario_power import simulate_power
from .validation.validation_results import ValidationResults

__all__ = [
    "DesignResults",
    "PowerResults",
    "Scenario",
    "StackedCox",
    "StackedCoxResults",
    "StackedGEE",
    "StackedGEEResults",
    "StackedSurvival",
    "StackedSurvivalResults",
    "ValidationResults",
    "__version__",
    "design_from_summary",
    "design_outcome_free",
    "read_pilot",
    "scenarios",
    "simulate_power",
    "stacked_gee",
    "ucb",
    "validate",
]


_legacy.install()
