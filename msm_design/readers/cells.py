"""What a single cell holds: nothing, a number in some notation, or a word."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from string import ascii_letters
from typing import Any

# Marks of missing that could also name a category, as NA does North America. "None" and "-" are
# left out: the first is often a real category, and either may mean zero.
MISSING_WORDS = frozenset(["NA", "N/A", "n/a", "NULL", "null"])
MISSING = MISSING_WORDS.union(
    ["", ".", "<NA>", "NaN", "nan", "NaT", "#NULL!"],
    ["\\N", "(null)", "(NULL)", "[null]", "[NULL]", "<null>", "<NULL>"],  # SQL clients
    ["#N/A", "#NA", "#NV", "#N/D", "#N/B", "#I/T", "#Н/Д", "#SAKNAS!", "#PUUTTUU!"],  # Excel
    [f".{letter}" for letter in ascii_letters + "_"],  # SAS and Stata
)
# Among words these could be real, as "Na" is for sodium.
MISSING_NUMBER = frozenset(["na", "n/a", "n.a.", "nan", "-nan", "null", "missing"])
UNCALCULATED = "#UNCALCULATED"
ERROR = re.compile(r"#(?:DIV/0|VALUE|REF|NUM|SPILL|CALC)!|#NAME\?|Err:\d{3}")

_INVISIBLE = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\ufeff\u200b\u200e\u200f\0")
_TYPOGRAPHY = str.maketrans("−–‐‑－＋．，’０１２３４５６７８９", "-----+.,'0123456789")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+|inf|infinity)", re.IGNORECASE | re.ASCII)
_MONTH = re.compile(r"(?:0[1-9]|1[0-2])\.(?:19|20)\d\d")
_TWO_CODES = re.compile(r"([12]?[1-9]|[12]0),(?!\1$)([12]?[1-9]|[12]0)")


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
    return text.replace("\r\n", "\n").strip()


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
    return bool(_NOTATIONS["."].fullmatch(text)) or any(number(text, m) is not None for m in ",.")


def is_word(text: str) -> bool:
    """Whether text is neither missing nor a number."""
    return text not in MISSING and not is_number(text)


def proved_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that is a number under only one."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def are_months(texts: Iterable[str]) -> bool:
    """Whether all are dates such as 01.2024, which would pass for numbers."""
    filled = [text for text in texts if text not in MISSING]
    return bool(filled) and all(map(_MONTH.fullmatch, filled))


def signs_of_lists(texts: Collection[str]) -> int:
    """How many signs there are, 0 to 2, that 1,2 means the answers 1 and 2 and not a number."""
    found = [_TWO_CODES.fullmatch(text) for text in texts if "," in text]
    if not (found and all(found)):
        return 0
    pairs = [pair.groups() for pair in found if pair]
    alone_or_first = {text.partition(",")[0] for text in texts}
    ascend = all(int(first) < int(second) for first, second in pairs)
    return ascend + all(second in alone_or_first for _, second in pairs)
