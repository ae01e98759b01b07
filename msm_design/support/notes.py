"""Remarks that go under a summary, some of which are warned of too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from .messages import warn
from .spelling import Message, marked

# Becomes "the pilot" in a plan's report, and "these data" in an analysis's.
DATA_MARK = "{data}"


def arm_mark(arm: int) -> str:
    """Becomes a phrase such as "the exposed group"."""
    return f"{{arm {arm}}}"


@dataclass(frozen=True)
class Note:
    """A remark for under a summary: what was found, and what the analyst might do about it.

    One with a category is also warned of. One that bears on the answer has a
    `caution`: the same in a reviewer's words, for the body of a report. That holds no name of a
    column or a keyword; `arm_mark` and `DATA_MARK` stand for what only the report can word.
    """

    finding: str
    advice: str = ""
    category: type[Warning] | None = field(default=None, compare=False)
    caution: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for part in ("finding", "advice"):
            object.__setattr__(self, part, Message(getattr(self, part)))

    @property
    def message(self) -> Message:
        return Message(f"{marked(self.finding)} {marked(self.advice)}".rstrip())

    def __str__(self) -> str:
        return str(self.message)


def concern(text: str) -> str:
    """Findings, or cautions, are of one concern if they open alike but for their figures."""
    return "".join(filter(str.isalpha, text.partition(". ")[0]))


def announce(notes: Iterable[Note]) -> list[Note]:
    """Warn of the notes that have a category, and return them all."""
    notes = list(notes)
    for note in notes:
        if note.category:
            warn(note.message, note.category)
    return notes
