"""The user's overrides, checked, and the matching of column names."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from ..support.messages import listing, nearest
from ..support.spelling import Message, refusal
from .cells import tidy
from .problems import quoted
from .values import ColumnRequest

Names = str | Iterable[str]
Columns = Names | Callable[[list[str]], Names]
Codes = str | float | Iterable[str | float]


@dataclass(frozen=True)
class Options:
    """The overrides of `read_pilot`; None asks for detection."""

    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    na_values: Codes | Mapping[Any, Codes] | None = None
    text_columns: Names | None = None
    columns: Columns | None = None

    def __post_init__(self) -> None:
        for name in ("sep", "decimal", "thousands", "encoding", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                kind = "the sheet's name" if name == "sheet" else "a string"
                raise TypeError(Message(f"``{name}`` must be {kind}, not {value!r}."))
        if isinstance(self.text_columns, Iterator):  # It is consulted more than once.
            object.__setattr__(self, "text_columns", list(self.text_columns))
        sep, row = self.sep, self.header_row
        if sep is not None and (len(sep) != 1 or not sep.isascii() or sep in '"\r\n\0'):
            raise refusal(f'``sep`` must be one character, such as ``sep=";"``, not {sep!r}.')
        if self.decimal not in (None, ".", ","):
            raise refusal(f'``decimal`` must be "." or ",", not {self.decimal!r}.')
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise refusal(f'``thousands`` must be ".", ",", " " or "\'", not {self.thousands!r}.')
        if self.decimal and self.decimal == self.thousands:
            raise refusal(
                f"``decimal`` and ``thousands`` must differ, but both are {self.decimal!r}."
            )
        if isinstance(row, bool) or not isinstance(row, Integral | None):
            raise TypeError(Message(f"``header_row`` must be a whole number, not {row!r}."))
        if row is not None and row < 1:
            raise refusal(f"``header_row`` counts from 1, as an editor does; it cannot be {row}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise refusal(
                    f'``encoding={self.encoding!r}`` is unknown. Use a name such as "cp1252".'
                ) from None

    @property
    def mark(self) -> str | None:
        """The decimal mark that `decimal` states or `thousands` implies."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")

    def kept(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns to return."""
        wanted = self.columns
        if callable(wanted):
            wanted = wanted(list(dict.fromkeys(names)))
            if wanted is None:
                raise TypeError("The function given as columns must return the names to keep.")
        if wanted is None:
            return list(range(len(names)))
        if not (found := _positions(wanted, names, "columns")):
            raise ValueError(f"columns names no column. The choices are {listing(names, 20)}.")
        return found

    def as_text(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns that stay text."""
        wanted = self.text_columns
        return [] if wanted is None else _positions(wanted, names, "text_columns")

    def requests(self, names: Sequence[str]) -> list[ColumnRequest]:
        """What is asked of each column."""
        text, given = self.as_text(names), self.na_values
        shared = self.mark, self.columns is not None
        found = [ColumnRequest(name, set(), i in text, *shared) for i, name in enumerate(names)]
        for name, codes in given.items() if isinstance(given, Mapping) else [(None, given)]:
            texts = {tidy(str(code)) for code in _listed(codes) if code is not None}
            for i in range(len(names)) if name is None else _positions(name, names, "na_values"):
                found[i].missing.update(texts)
        return found

    def chosen(self, names: Sequence[str], kind: str) -> int:
        """The position of the sheet or data set to read, which is never guessed."""
        if self.sheet is not None:
            return match(self.sheet, [tidy(name) for name in names], "sheet")[0]
        if len(names) > 1:
            raise refusal(
                f"Several {kind} could hold the data: {listing(names)}. Name one, as in "
                f"``sheet={quoted(names[0])}``."
            )
        return 0


def match(name: str, names: Sequence[str], argument: str) -> list[int]:
    """The positions of `name`, in another letter case if that is unambiguous."""
    name = tidy(name)
    found = [i for i, other in enumerate(names) if other == name] or [
        i for i, other in enumerate(names) if other.casefold() == name.casefold()
    ]
    if not found:
        raise refusal(f"``{argument}`` names {name!r}, which is not there. {nearest(name, names)}")
    if len(spellings := sorted({names[i] for i in found})) > 1:
        raise refusal(
            f"``{argument}`` names {name!r}, which could be {listing(spellings)}. Match the case."
        )
    return found


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]


def _positions(wanted: Names, names: Sequence[str], argument: str) -> list[int]:
    found = []
    for name in _listed(wanted):
        if not isinstance(name, str):
            raise TypeError(Message(f"``{argument}`` takes column names, not {name!r}."))
        found += match(name, names, argument)
    return list(dict.fromkeys(found))
