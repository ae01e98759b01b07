"""Remarks that go under a summary, some of which are warned of too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from .messages import warn


@dataclass(frozen=True)
class Note:
    """A remark for under a summary: what was found, and what the analyst might do about it.

    One with a category is a doubt, and is also warned of.
    """

    finding: str
    advice: str = ""
    category: type[Warning] | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".rstrip()


def announce(notes: Iterable[Note]) -> list[Note]:
    """Warn of the doubts among the notes, and return them all."""
    notes = list(notes)
    for note in notes:
        if note.category:
            warn(str(note), note.category)
    return notes
