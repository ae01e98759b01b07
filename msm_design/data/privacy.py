"""Which of the things that a formula uses could tell of single people.

`remove_data` drops those, and keeps what prediction needs and is about no one: functions, knots,
cut-offs, or a short table of regions.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .columns import Column

# A column with more values than this, some of them rare, may be an identifier.
_MOST_CATEGORIES = 12
# A value that fewer rows hold points to single people.
_LEAST_SHARED = 5
# A longer list or table is taken for data, whatever it holds.
_MOST_ENTRIES = 50


def rare_values(column: Column) -> set[Any]:
    """The values by which a column could single people out."""
    counts = pd.Series(column, copy=False).value_counts(sort=False)
    if len(counts) <= _MOST_CATEGORIES:
        return set()
    return set(counts.index[counts < _LEAST_SHARED])


def is_identifier(column: Column) -> bool:
    """Whether a column of text has so many rare levels that it names people, not categories."""
    if not isinstance(column, pd.Categorical):
        return False
    n_levels = len(column.categories)
    return n_levels > _MOST_ENTRIES or 2 * len(rare_values(column)) > n_levels


def is_code(value: Any) -> bool:
    """Whether the value is saved as a name alone, so that no data can go with it."""
    owner = getattr(value, "__self__", None)
    is_function = inspect.isroutine(value) and (owner is None or inspect.ismodule(owner))
    return is_function or isinstance(value, ModuleType | type | np.ufunc)


def may_be_personal(value: Any, columns: Sequence[Column]) -> bool:
    """Whether an object of the caller's, used together with `columns`, could describe people."""
    if is_code(value):
        return False
    entries = _entries(value)
    if entries is None or len(entries) > _MOST_ENTRIES:
        return True
    for rare in filter(None, map(rare_values, columns)):
        # Either it names a person, or it is long enough to be looked up by each one's number.
        if rare.intersection(entries) or len(entries) >= max(len(rare), _MOST_CATEGORIES):
            return True
    return False


def _entries(value: Any) -> list[Any] | None:
    """The plain values in a container, its keys included; None if it holds anything else."""
    if value is None or np.isscalar(value):
        return [value]
    if not isinstance(value, Mapping | pd.Series | list | tuple | set | range | np.ndarray):
        return None
    if isinstance(value, np.ndarray):
        value = value.ravel()
    if len(value) > _MOST_ENTRIES:
        return None
    members = value.items() if isinstance(value, Mapping | pd.Series) else value
    found = [_entries(member) for member in members]
    return None if None in found else [entry for part in found for entry in part or ()]
