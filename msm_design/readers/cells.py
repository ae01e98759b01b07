"""What a single cell holds: nothing, a number in some notation, or a word."""

import re
import unicodedata
from collections.abc import Iterable
from string import ascii_letters
from typing import Any

# "None" and "-" are left out: the first is a real category, and either may mean zero.
MISSING = frozenset(
    ["", ".", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NULL", "null", "#NULL!", "NaN", "nan"]
    + ["\\N", "#NV"]
    + [f".{letter}" for letter in ascii_letters + "_"]
)
# Among words these could be real, as "Na" is for sodium.
MISSING_NUMBER = frozenset(["na", "n/a", "n.a.", "nan", "-nan", "null"])
UNCALCULATED = "#UNCALCULATED"
ERRORS = frozenset(
    ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", UNCALCULATED]
)

_INVISIBLE = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\ufeff\u200b\u200e\u200f\0")
_TYPOGRAPHY = str.maketrans("−–‐‑－＋．，’０１２３４５６７８９", "-----+.,'0123456789")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+|inf|infinity)", re.IGNORECASE | re.ASCII)


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def tidy(text: str) -> str:
    """Text without padding or invisible characters, and with accents composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def as_text(cell: Any) -> str:
    """A cell as a text export would write it."""
    if isinstance(cell, str):
        return tidy(cell)
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def number(cell: Any, mark: str) -> float | None:
    """The value of a cell under a decimal mark, or None if it is no number."""
    if not isinstance(cell, str):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if _NOTATIONS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_number(text: str) -> bool:
    """Whether text is a number under either decimal mark."""
    return number(text, ".") is not None or number(text, ",") is not None


def is_word(text: str) -> bool:
    """Whether text is neither missing nor a number."""
    return text not in MISSING and not is_number(text)


def decimal_marks(cells: Iterable[Any]) -> frozenset[str]:
    """The decimal marks proved by cells that are numbers under only one of them."""
    found = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = tidy(cell)
            marks = [mark for mark in ".," if number(text, mark) is not None]
            # "3." is an ordinal in the very languages that write a decimal comma.
            if len(marks) == 1 and text[-1] not in ".,":
                found.add(marks[0])
    return frozenset(found)
