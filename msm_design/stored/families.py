"""statsmodels' families and links by name, since its classes move and its aliases go.

A class of the user's own is kept as a `SavedObject`. If that is gone when the fit is opened, a
stand-in takes its place, and says so when it is called.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import ModuleType
from typing import Any

from statsmodels.genmod.families import Family, links, varfuncs

from ..spec.names import FAMILIES
from ..support.user_objects import SavedObject

_FAMILIES = {kind.__name__: kind for kind in FAMILIES.values()}
_PLAIN_LINKS = (
    *("Logit", "Probit", "Cauchy", "CLogLog", "LogLog", "Log", "LogC"),
    *("Identity", "Sqrt", "InversePower", "InverseSquared"),
)
# The classes that have a parameter, and its name.
_LINKS = dict.fromkeys(_PLAIN_LINKS) | {"Power": "power", "NegativeBinomial": "alpha"}
_VARIANCES = {
    "VarianceFunction": None,
    "Power": "power",
    "Binomial": "n",
    "NegativeBinomial": "alpha",
}
_FAMILY_PARAMETERS = {"NegativeBinomial": ("alpha",), "Tweedie": ("var_power", "eql")}


class _Lost(links.Link):
    """Stands for a link or a variance function that could not be opened."""

    def __init__(self, saved: SavedObject) -> None:
        self.saved = saved

    def __call__(self, values: Any) -> Any:
        return self.saved.open()(values)

    def inverse(self, values: Any) -> Any:
        return self.saved.open().inverse(values)

    def deriv(self, values: Any) -> Any:
        return self.saved.open().deriv(values)


def _part_to_dict(part: Any, module: ModuleType, known: Mapping[str, str | None]) -> dict[str, Any]:
    kind = type(part)
    # The lower-case aliases are subclasses that add nothing.
    if kind.__module__ == module.__name__ and kind.__name__.islower():
        kind = kind.__mro__[1]
    if kind.__module__ == module.__name__ and kind.__name__ in known:
        parameter = known[kind.__name__]
        return {"name": kind.__name__, "parameter": parameter and float(getattr(part, parameter))}
    saved = part.saved if isinstance(part, _Lost) else SavedObject.of(kind.__name__, part)
    return {"name": saved.name, "pickled": saved.pickled}


def _part_from_dict(state: Mapping[str, Any], module: ModuleType) -> Any:
    if "pickled" not in state:
        kind = getattr(module, state["name"])
        return kind() if state["parameter"] is None else kind(state["parameter"])
    saved = SavedObject(state["name"], state["pickled"])
    try:
        return saved.open()
    except ValueError:
        return _Lost(saved)


def link_to_dict(link: links.Link) -> dict[str, Any]:
    return _part_to_dict(link, links, _LINKS)


def link_from_dict(state: Mapping[str, Any]) -> links.Link:
    return _part_from_dict(state, links)


def family_to_dict(family: Family) -> dict[str, Any]:
    """A subclass is kept as the family that it extends: the fit uses only its link and variance."""
    name = next((name for name, kind in _FAMILIES.items() if isinstance(family, kind)), None)
    return {
        "name": name,
        "parameters": {
            key: float(getattr(family, key)) for key in _FAMILY_PARAMETERS.get(name or "", ())
        },
        "link": link_to_dict(family.link),
        "variance": _part_to_dict(family.variance, varfuncs, _VARIANCES),
    }


def family_from_dict(state: Mapping[str, Any]) -> Family:
    link, variance = link_from_dict(state["link"]), _part_from_dict(state["variance"], varfuncs)
    if state["name"] is None:
        return Family(link, variance, check_link=False)
    family = _FAMILIES[state["name"]](link, check_link=False, **state["parameters"])
    family.variance = variance
    return family
