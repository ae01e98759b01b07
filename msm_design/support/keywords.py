"""Help for public functions that spell out many keywords."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from .checks import check_keywords

_Function = TypeVar("_Function", bound=Callable[..., Any])


def explains_keywords(
    known_elsewhere: Collection[str] = (), refuse: Callable[[dict[str, Any]], None] | None = None
) -> Callable[[_Function], _Function]:
    """Suggest the right spelling of an unknown keyword, which Python does not.

    Keywords `known_elsewhere` go to `refuse`, which says why they have no place here. If it lets
    them pass, they change nothing, and are dropped.
    """

    def decorate(function: _Function) -> _Function:
        known = [
            name for name in inspect.signature(function).parameters if name not in ("self", "cls")
        ]

        @wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            misplaced = {name: keywords.pop(name) for name in known_elsewhere if name in keywords}
            check_keywords(keywords, known)
            if misplaced and refuse:
                refuse(misplaced)
            return function(*args, **keywords)

        return cast(_Function, checked)

    return decorate


def picked(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those of a function's `locals()` that it hands on under the same names."""
    return {name: arguments[name] for name in names if name in arguments}


def changed(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that differ from the function's defaults."""
    parameters = inspect.signature(function).parameters
    return {
        name: value
        for name, value in arguments.items()
        if type(value) is not type(parameters[name].default) or value != parameters[name].default
    }
