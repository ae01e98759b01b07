"""Which level is the treated one, and which the event. Sort order never decides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..equations.matrices import Array
from ..support.messages import listing
from .columns import Column, as_number, yes_or_no

MOST_ARMS = 12
ValueLabels = Mapping[Any, str]


@dataclass(frozen=True)
class Coding:
    """The user's `levels` and their printed `names`, by code. Of two, the second is coded 1."""

    levels: tuple[Any, ...]
    names: tuple[str, ...]

    @property
    def is_identity(self) -> bool:
        return self.levels == (0, 1)

    def encode(self, name: str, column: Column) -> Array:
        codes, found = _factorize(column)
        recode = [_find(level, self.levels, self.names) for level in found]
        if None in recode:
            unknown = [level for level, code in zip(found, recode, strict=True) if code is None]
            raise ValueError(
                f"{name!r} holds {listing(unknown)}, but the model knows only "
                f"{listing(self.levels)}. Use those levels."
            )
        return np.array(recode, dtype=np.intp)[codes]


def _factorize(column: Column) -> tuple[Array, list[Any]]:
    if isinstance(column, pd.Categorical):
        return column.codes.astype(np.intp), [_plain(level) for level in column.categories]
    codes, levels = pd.factorize(column, sort=True)
    return codes, [_plain(level) for level in levels]


def _plain(level: Any) -> Any:
    level = level.item() if isinstance(level, np.generic) else level
    return int(level) if isinstance(level, float) and level.is_integer() else level


def _truth(level: object) -> bool | None:
    number = as_number(level)
    return bool(number) if number in (0, 1) else yes_or_no(level)


def _find(wanted: object, levels: tuple[Any, ...], names: tuple[str, ...]) -> int | None:
    """The place of a level, given as itself, as text, by its label, or as another yes or no."""
    for key in (as_number, lambda value: str(value).strip().casefold(), _truth):
        if key is _truth and None in map(_truth, levels):
            continue
        for candidates in (levels, names):
            places = [i for i, level in enumerate(candidates) if key(level) == key(wanted)]
            if len(places) == 1 and key(wanted) is not None:
                return places[0]
    return None


def _names(levels: list[Any], labels: ValueLabels) -> tuple[str, ...]:
    names = tuple(str(labels.get(level, level)) for level in levels)
    return names if len(set(names)) == len(names) else tuple(map(str, levels))


def _described(levels: list[Any], labels: ValueLabels) -> str:
    if not labels or len(levels) > MOST_ARMS:
        return listing(levels)
    return ", ".join(f"{v!r} ({labels[v]})" if v in labels else repr(v) for v in levels)


def code_binary(
    name: str, column: Column, chosen: object, option: str, labels: ValueLabels
) -> tuple[Array, Coding]:
    """Code a column as 0/1, with `chosen`, the value of the argument `option`, as 1."""
    codes, levels = _factorize(column)
    found = f"{name!r} holds {_described(levels, labels)}"
    if len(levels) > 2:
        raise ValueError(f"{found}, but it must have two levels. Recode it as 0 and 1.")
    names = _names(levels, labels)
    if chosen is not None:
        place = _find(chosen, tuple(levels), names)
        if place is None and len(levels) == 2:
            raise ValueError(f"{option}={chosen!r} is not a level: {found}. Choose one of those.")
        is_one = [i == place for i in range(len(levels))]
    else:
        readings = {
            tuple(bool(truth) for truth in reading)
            for reading in ([_truth(v) for v in levels], [yes_or_no(v) for v in names])
            if None not in reading and len(set(reading)) == len(levels)
        }
        if len(readings) != 1:
            raise ValueError(
                f"{found}, and it is not clear which one is meant. "
                f"Name it with {option}=, for example {option}={levels[-1]!r}."
            )
        is_one = list(readings.pop())
    by_code = {int(one): (v, text) for one, v, text in zip(is_one, levels, names, strict=True)}
    ordered = [by_code.get(code, (code, str(code))) for code in (0, 1)]
    return np.array(is_one, dtype=np.intp)[codes], Coding(*zip(*ordered, strict=True))


def code_treatment(
    name: str, column: Column, treated: object, labels: ValueLabels
) -> tuple[Array, Coding]:
    codes, levels = _factorize(column)
    found = f"The treatment {name!r} holds {_described(levels, labels)}"
    if len(levels) < 2:
        raise ValueError(f"{found} in every row used. A comparison needs rows from both arms.")
    if len(levels) == 2:
        return code_binary(name, column, treated, "treated", labels)
    if len(levels) > MOST_ARMS:
        raise ValueError(f"{found}. Group it into at most {MOST_ARMS} levels.")
    if len({str(level).casefold() for level in levels}) < len(levels):
        raise ValueError(f"{found}, some of which differ only in letter case. Spell each one way.")
    if treated is not None:
        raise ValueError(
            f"{found}, but treated= is for two levels. Correct the column, keep two levels with "
            "subset=, or leave treated= out to compare each level with the first."
        )
    return codes, Coding(tuple(levels), _names(levels, labels))
