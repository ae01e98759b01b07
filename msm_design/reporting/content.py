"""What summaries and reports are made of. Every string here is plain text, never markup."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Formatted cells. `marked` is a row to emphasise.

    With a `header`, the first column labels the rows. Without one, the columns are in turn labels
    and their values, and a row that ends early lets its last value span the rest.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: int | None = None

    @property
    def width(self) -> int:
        return len(self.header) or max(map(len, self.rows), default=2)

    def is_label(self, column: int) -> bool:
        return column == 0 if self.header else column % 2 == 0


Pairs = Sequence[tuple[str, str]]


def field_table(pairs: Pairs, caption: str = "") -> Table:
    """Labels and their values, which may be long."""
    return Table((), pairs, caption)


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str


Block = Heading | Paragraph | Bullets | Table | Picture


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]
