"""Which level is the treated one, and which the event. Sort order never decides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from ..support.messages import listing
from ..support.spelling import refusal
from .columns import Column, are_answers, as_number, looks_missing, tidy, yes_or_no

MOST_ARMS = 12
# Rows that suffice to show that most measurements have many values.
_GLANCE = 100
ValueLabels = Mapping[Any, str]


@dataclass(frozen=True)
class Coding:
    """The user's `levels` and their printed `names`, by code. Of two, the second is coded 1."""

    levels: tuple[Any, ...]
    names: tuple[str, ...]

    @property
    def is_identity(self) -> bool:
        return self.levels == (0, 1)

    def encode(self, name: str, series: pd.Series) -> Array:
        """The code of each new value, or -1 where it is missing."""
        codes, values = pd.factorize(series)
        found = [tidy(value) for value in values]
        recode = [find_level(level, self.levels, self.names) for level in found]
        pairs = zip(found, recode, strict=True)
        unknown = [v for v, code in pairs if code is None and not (v is None or looks_missing(v))]
        if unknown:
            raise refusal(
                f"{name!r} holds {listing(unknown)}, but the model knows only "
                f"{listing(self.levels)}. Use those levels."
            )
        return np.array([-1 if code is None else code for code in (*recode, None)])[codes]

    def starting_with(self, first: int, arm: Array) -> tuple[Array, Coding]:
        """The same levels with another reference, and the codes `arm` to match."""
        order = sorted(range(len(self.levels)), key=lambda code: code != first)
        coding = Coding(tuple(self.levels[i] for i in order), tuple(self.names[i] for i in order))
        return np.argsort(order)[arm], coding


def value_labels(series: pd.Series) -> ValueLabels:
    """The labels of a column's codes, which a Series inherits from its frame's `attrs`."""
    if pd.api.types.infer_dtype(series) == "boolean":
        return {0: "False", 1: "True"}
    by_column = series.attrs.get("value_labels")
    labels = by_column.get(series.name) if isinstance(by_column, Mapping) else None
    if not isinstance(labels, Mapping):
        return {}
    # Parquet and JSON turn numeric keys into text.
    return {as_number(code): text for code, text in labels.items()} | dict(labels)


def labels_of(levels: Sequence[Any], labels: ValueLabels) -> list[str] | None:
    """Each level's label. Labels that miss a level may date from before a recoding."""
    if all(level in labels for level in levels):
        return [str(labels[level]) for level in levels]
    return None


def factorize(column: Column) -> tuple[Array, list[Any]]:
    if isinstance(column, pd.Categorical):
        return column.codes.astype(np.intp), [tidy(level) for level in column.categories]
    is_one = column == 1
    if is_one.any() and not is_one.all() and np.array_equal(column, is_one):
        return is_one.astype(np.intp), [0, 1]
    codes, levels = pd.factorize(column, sort=True)
    return codes, [tidy(level) for level in levels]


def _truth(level: object) -> bool | None:
    number = as_number(level)
    return bool(number) if number in (0, 1) else yes_or_no(level)


def _are_truths(levels: Sequence[Any]) -> bool:
    return are_answers(level for level in levels if as_number(level) not in (0, 1))


def find_level(wanted: object, levels: tuple[Any, ...], names: tuple[str, ...]) -> int | None:
    """The place of a level, given as itself, as text, by its label, or as another yes or no."""
    if wanted is None:
        return None
    for key in (str, as_number, lambda value: str(value).strip().casefold(), _truth):
        for candidates in (levels, names):
            if key is _truth and not _are_truths(candidates):
                continue
            places = [i for i, level in enumerate(candidates) if key(level) == key(wanted)]
            if len(places) == 1 and key(wanted) is not None:
                return places[0]
    return None


def level_text(level: object) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def level_names(levels: list[Any], labels: ValueLabels) -> tuple[str, ...]:
    names = labels_of(levels, labels) or []
    return tuple(names if len(set(names)) == len(levels) else map(str, levels))


def described(levels: list[Any], labels: ValueLabels) -> str:
    if len(levels) > MOST_ARMS or not labels_of(levels, labels):
        return listing(levels)
    return ", ".join(f"{level!r} ({labels[level]})" for level in levels)


def code_binary(
    name: str, column: Column, chosen: object, option: str, labels: ValueLabels
) -> tuple[Array, Coding]:
    """Code a column as 0/1, with `chosen`, the value of the argument `option`, as 1."""
    codes, levels = factorize(column)
    found = f"{name!r} holds {described(levels, labels)}"
    if len(levels) > 2:
        raise ValueError(f"{found}, but it must have two levels. Recode it as 0 and 1.")
    names = level_names(levels, labels)
    if chosen is not None:
        place = find_level(tidy(chosen), tuple(levels), names)
        if place is None and len(levels) == 2:
            raise refusal(f"``{option}={chosen!r}`` is not a level: {found}. Choose one of those.")
        is_one = [i == place for i in range(len(levels))]
    else:
        readings = {
            tuple(bool(_truth(level)) for level in spelling)
            for spelling in (levels, names)
            if _are_truths(spelling) and len(set(map(_truth, spelling))) == len(levels)
        }
        if len(readings) != 1:
            raise refusal(
                f"{found}, and it is not clear which one is meant. Name it with ``{option}=``, for "
                f"example ``{option}={levels[-1]!r}``."
            )
        is_one = list(readings.pop())
    by_code = {int(one): (v, text) for one, v, text in zip(is_one, levels, names, strict=True)}
    ordered = [by_code.get(code, (code, str(code))) for code in (0, 1)]
    return np.array(is_one, dtype=np.intp)[codes], Coding(*zip(*ordered, strict=True))


def code_treatment(
    name: str, column: Column, treated: object, labels: ValueLabels
) -> tuple[Array, Coding]:
    codes, levels = factorize(column)
    found = f"The treatment {name!r} holds {described(levels, labels)}"
    if len(levels) < 2:
        raise ValueError(f"{found} in every row used. A comparison needs rows from both arms.")
    if len(levels) == 2:
        return code_binary(name, column, treated, "treated", labels)
    if len(levels) > MOST_ARMS:
        raise ValueError(f"{found}. Group it into at most {MOST_ARMS} levels.")
    if len({str(level).casefold() for level in levels}) < len(levels):
        raise ValueError(f"{found}, some of which differ only in letter case. Spell each one way.")
    return codes, Coding(tuple(levels), level_names(levels, labels))


def treated_arm(name: str, arms: Coding, treated: object, estimand: str) -> int:
    """The arm of the ATT. Of three or more, `treated` names it, and has no other use."""
    if len(arms.levels) == 2 or (treated is None and estimand != "ATT"):
        return 1
    labels = {v: text for v, text in zip(arms.levels, arms.names, strict=True) if text != str(v)}
    found = f"The treatment {name!r} holds {described(list(arms.levels), labels)}"
    if estimand != "ATT":
        raise refusal(
            f"{found}, but ``treated=`` is for two levels, or for ``estimand='ATT'``. Correct the "
            "column, keep two levels with ``subset=``, or leave ``treated=`` out to compare each "
            "level with the first."
        )
    if treated is None:
        raise refusal(
            f"{found}, so ``estimand='ATT'`` must be told in whom to average the effects. Name "
            f"that level with ``treated=``, for example ``treated={arms.levels[-1]!r}``."
        )
    place = find_level(tidy(treated), arms.levels, arms.names)
    if place is None:
        raise refusal(f"``treated={treated!r}`` is not a level. {found}: choose one of those.")
    return place


@dataclass(frozen=True)
class Category:
    """A variable with a few levels: each row's code, and each code's name."""

    codes: Array
    names: list[str]
    is_factor: bool

    @classmethod
    def of(cls, column: Column, is_factor: bool) -> Category | None:
        """None for a measurement, or for an identifier."""
        if not is_factor and len(pd.unique(column[:_GLANCE])) > MOST_ARMS:
            return None
        codes, levels = pd.factorize(column, sort=True)
        if len(levels) > MOST_ARMS and not is_factor:
            return None
        names = [level_text(level) for level in levels]
        return cls(codes.astype(np.min_scalar_type(len(levels))), names, is_factor)
