"""Small pieces of English."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tense:
    """The forms of "to be" with which one sentence serves a protocol or a finished analysis."""

    was: str
    were: str


FUTURE, PAST = Tense("will be", "will be"), Tense("was", "were")


def joined(items: Sequence[str], word: str = "and") -> str:
    """As in "a, b and c". Semicolons part items that hold commas of their own."""
    if len(items) > 1 and any(", " in item for item in items):
        return f"{'; '.join(items[:-1])}; {word} {items[-1]}"
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def capital(text: str) -> str:
    """A first word with capitals of its own, such as eGFR, stays as it is."""
    is_plain = text.partition(" ")[0].islower() and text[0].isascii()
    return text[0].upper() + text[1:] if is_plain else text


def plural(noun: str) -> str:
    if noun.endswith(("ss", "sh", "ch", "x")):
        return f"{noun}es"
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return f"{noun[:-1]}ies"
    return noun if noun.endswith("s") else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def prose(sentences: Iterable[str]) -> str:
    """The sentences that apply, as a paragraph."""
    return " ".join(filter(None, sentences))
