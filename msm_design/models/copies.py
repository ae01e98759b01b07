"""Copies in memory."""

from __future__ import annotations

import copy
from typing import Any


class CopiedInMemory:
    """By default a copy would go through `__reduce__`, like saving, and so lose any lambda."""

    def __copy__(self) -> Any:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        duplicate = memo[id(self)] = object.__new__(type(self))
        vars(duplicate).update(copy.deepcopy(vars(self), memo))
        return duplicate
