"""Marginal structural models by weighting, and study sizes from pilot data.

The names in `__all__` are the public interface; modules are private and may change. Each name is
imported on first use, so that the command line can give its help without loading statsmodels.
"""

import sys
import warnings
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import scenarios
    from .api.designs.design_results import DesignResults
    from .api.designs.from_summary import design_from_summary
    from .api.designs.outcome_free import design_outcome_free
    from .api.designs.power_results import PowerResults
    from .api.models.cox import StackedCox
    from .api.models.gee import StackedGEE, stacked_gee
    from .api.models.gee_results import StackedGEEResults
    from .api.models.longitudinal import StackedLongitudinal
    from .api.models.longitudinal_results import StackedLongitudinalResults
    from .api.models.survival import StackedSurvival
    from .api.models.time_to_event_results import StackedCoxResults, StackedSurvivalResults
    from .planning.pilot.rules import ucb
    from .readers import read_pilot
    from .scenarios.scenario import Scenario
    from .scenarios.scenario_power import simulate_power
    from .scenarios.validation import validate
    from .scenarios.validation_results import ValidationResults

__all__ = [
    "DesignResults",
    "PowerResults",
    "Scenario",
    "StackedCox",
    "StackedCoxResults",
    "StackedGEE",
    "StackedGEEResults",
    "StackedLongitudinal",
    "StackedLongitudinalResults",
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

_HOMES = {
    "DesignResults": ".api.designs.design_results",
    "PowerResults": ".api.designs.power_results",
    "Scenario": ".scenarios.scenario",
    "StackedCox": ".api.models.cox",
    "StackedCoxResults": ".api.models.time_to_event_results",
    "StackedGEE": ".api.models.gee",
    "StackedGEEResults": ".api.models.gee_results",
    "StackedLongitudinal": ".api.models.longitudinal",
    "StackedLongitudinalResults": ".api.models.longitudinal_results",
    "StackedSurvival": ".api.models.survival",
    "StackedSurvivalResults": ".api.models.time_to_event_results",
    "ValidationResults": ".scenarios.validation_results",
    "design_from_summary": ".api.designs.from_summary",
    "design_outcome_free": ".api.designs.outcome_free",
    "read_pilot": ".readers",
    "simulate_power": ".scenarios.scenario_power",
    "stacked_gee": ".api.models.gee",
    "ucb": ".planning.pilot.rules",
    "validate": ".scenarios.validation",
}


_EARLIER_FILTERS = list(warnings.filters)


def _imported(module: str) -> ModuleType:
    """statsmodels adds warning filters, which must not outrank those that the user set since."""
    since = [entry for entry in warnings.filters if entry not in _EARLIER_FILTERS]
    found = import_module(module, __name__)
    others = [entry for entry in warnings.filters if entry not in since]
    warnings.filters[:] = [*since, *others]  # type: ignore[index]
    return found


def __getattr__(name: str) -> Any:
    if name == "scenarios":
        return _imported(".scenarios")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(_imported(_HOMES[name]), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _ModuleOfFormat1(ModuleType):
    """A fit that release 0.1.0 saved starts by naming a class of such a module."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("Stacked"):
            _imported("._legacy").install()
        return super().__getattribute__(name)


for _name in ("base_results", "cox", "model", "results"):
    sys.modules.setdefault(f"{__name__}.{_name}", _ModuleOfFormat1(f"{__name__}.{_name}"))
