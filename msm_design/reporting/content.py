"""What summaries and reports are made of. Every string here is plain text, never markup."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """One that `is_lead` stands out, as the answer of a report does."""

    text: str
    is_lead: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Formatted cells. `marked` is a row to emphasise.

    With a `header`, the first column labels the rows. Without one, the columns are in turn labels
    and their values, and a row that ends early lets its last value span the rest.

    Attributes
    ----------
    spans : list of (text, columns)
        Headings above the header, each over that many columns.
    note : str
        Small print below a report's table.
    is_prose : bool
        Whether the cells are words and not numbers to compare, so that all align left.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: int | None = None
    spans: Sequence[tuple[str, int]] = ()
    note: str = ""
    is_prose: bool = False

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


def under_headings(sections: Mapping[str, Sequence[Block]], level: int = 1) -> list[Block]:
    """Each section's blocks after its title. An empty section is left out."""
    blocks: list[Block] = []
    for title, content in sections.items():
        blocks += [Heading(title, level), *content] if content else []
    return blocks


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]


def numbered(document: Document) -> Iterator[tuple[Block, int]]:
    """Each block with its number, or with 0. A table without a caption has none."""
    counts: Counter[bool] = Counter()
    for block in document.blocks:
        is_picture = isinstance(block, Picture)
        if is_picture or (isinstance(block, Table) and block.caption):
            counts[is_picture] += 1
            yield block, counts[is_picture]
        else:
            yield block, 0
