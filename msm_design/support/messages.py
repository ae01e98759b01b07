"""Pieces of error messages, and warnings that point at the user's line."""

import difflib
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from .spelling import Message

_PACKAGE = __name__.partition(".")[0]
_FILTERS_LOCK = threading.RLock()
_is_silenced = ContextVar("is_silenced", default=False)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote the first few values, and count the rest."""
    shown = [repr(value.item() if hasattr(value, "item") else value) for value in values]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def nearest(name: str, choices: Iterable[object]) -> str:
    """A sentence that offers the choices closest to a misspelt name."""
    names = [str(choice) for choice in choices]
    folded = difflib.get_close_matches(name.casefold(), {n.casefold() for n in names}, n=3)
    close = [n for match in folded for n in names if n.casefold() == match]
    return f"Did you mean {listing(close)}?" if close else f"The choices are {listing(names, 20)}."


def user_frame() -> tuple[FrameType, int]:
    """The innermost frame outside this package, and its distance from the caller."""
    frame, distance = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, distance = frame.f_back, distance + 1
    return frame, distance


def warn(message: str, category: type[Warning]) -> str:
    """Warn at the user's call, and return the text for the notes under a summary."""
    message = Message(message)
    if not _is_silenced.get():
        warnings.warn(message, category, stacklevel=user_frame()[1] + 1)
    return message


@contextmanager
def silenced() -> Iterator[None]:
    """Keep this thread's calls of `warn` quiet, without touching the filters that all share."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


@contextmanager
def own_warning_filters() -> Iterator[None]:
    """`catch_warnings`, one thread at a time: two that overlap leave their filters behind."""
    with _FILTERS_LOCK, warnings.catch_warnings():
        yield
