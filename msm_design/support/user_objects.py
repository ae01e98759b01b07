"""Users' functions and objects in a saved fit, which must open even where they cannot be had."""

from __future__ import annotations

import importlib
import pickle
from dataclasses import dataclass
from typing import Any


class _ModuleByName:
    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self._name,)


@dataclass(frozen=True)
class SavedObject:
    """An object of the user's that is not read until it is needed.

    `pickled` is None if it could not be saved, or was removed. For a function at the top level of
    a module, it holds no more than the function's name.
    """

    name: str
    pickled: bytes | None
    is_removed: bool = False

    @classmethod
    def of(cls, name: str, value: Any) -> SavedObject:
        try:
            return cls(name, pickle.dumps(value, protocol=4))
        except Exception:  # whatever the object's own pickling raises
            return cls(name, None)

    @classmethod
    def of_module(cls, name: str) -> SavedObject:
        return cls.of(name, _ModuleByName(name))

    def open(self) -> Any:
        if self.is_removed:
            raise ValueError(
                f"This needs {self.name!r}, which remove_data() took away because it could "
                "describe single people. Fit the model again."
            )
        if self.pickled is None:
            raise ValueError(
                f"This needs {self.name!r}, which is gone: it was local, a lambda, or not to be "
                "found. Define it at the top level of a module and fit again."
            )
        try:
            return pickle.loads(self.pickled)
        except Exception as error:
            raise ValueError(
                f"This needs {self.name!r}, which is gone: the saved fit holds only where it was "
                f"defined ({error}). Define or install it there again, or fit the model again."
            ) from None


def opened(value: Any) -> Any:
    return value.open() if isinstance(value, SavedObject) else value
