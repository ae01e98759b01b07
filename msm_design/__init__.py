"""Marginal structural models by weighting, and study sizes from pilot data.

The names in `__all__` are the public interface; modules are private and may change.
"""

from . import scenarios
from ._version import __version__
from .cox import StackedCox, StackedCoxResults
from .model import StackedGEE, stacked_gee
from .planning.from_summary import design_from_summary
from .planning.results import DesignResults
from .planning.rules import ucb
from .planning.without_outcomes import design_outcome_free
from .readers import read_pilot
from .results import StackedGEEResults
from .scenarios.scenario import Scenario
from .simulation.results import PowerResults
from .validation.power import simulate_power
from .validation.procedure import validate
from .validation.results import ValidationResults

__all__ = [
    "DesignResults",
    "PowerResults",
    "Scenario",
    "StackedCox",
    "StackedCoxResults",
    "StackedGEE",
    "StackedGEEResults",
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
