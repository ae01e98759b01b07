"""Numbers for tables and figures, the same in every format."""

from collections import Counter
from collections.abc import Iterator

from ..content import Block, Document, Picture, Table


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
