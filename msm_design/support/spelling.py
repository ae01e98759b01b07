"""Messages whose keywords are data, so that each interface can spell them in its own way.

In the source, a keyword or a name of the Python interface stands between double backticks:

    raise refusal(f"``power={power:g}`` is too low. Use ``power=0.8``, or give ``nobs``.")

Such text can be put together freely. `refusal`, `warn` and `Note` make a `Message` of the whole.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

_MARK = "``"


@dataclass(frozen=True)
class Keyword:
    """`python` is as Python spells it: trim, trim=, estimand='ATO' or design(n_sims=2000).

    `value` is as Python writes it too, and empty if there is none. The `name` of a function or a
    class, such as StackedCox, counts as a keyword without one.
    """

    python: str
    name: str
    value: str

    @classmethod
    def read(cls, python: str) -> Keyword | None:
        head, equals, value = python.partition("=")
        name, is_call, inner = head.partition("(")
        if not name.replace(".", "_").isidentifier():
            return None
        if is_call and equals:
            name, value = inner, value.removesuffix(")")
        return cls(python, name, value)


class Message(str):
    """As text, it has Python's spelling. To keep its keywords, an f-string takes it `marked`."""

    marked: str

    def __new__(cls, text: str) -> Message:
        message = super().__new__(cls, spelled(text, lambda keyword: keyword.python))
        message.marked = marked(text)
        return message


def spelled(text: str | BaseException, spell: Callable[[Keyword], str]) -> str:
    return "".join(part if isinstance(part, str) else spell(part) for part in _parts(marked(text)))


def _parts(whole: str) -> Iterator[str | Keyword]:
    """Backticks around anything but a keyword are the user's own text, and stay."""
    text, mark, rest = whole.partition(_MARK)
    while mark:
        inside, closing, after = rest.partition(_MARK)
        # A mark after a space or a bracket opens a keyword, and closes none.
        keyword = Keyword.read(inside) if closing and not inside.endswith((" ", "(")) else None
        yield from (text, keyword or mark)
        text, mark, rest = (after if keyword else rest).partition(_MARK)
    yield text


def refusal(text: str) -> ValueError:
    return ValueError(Message(text))


def marked(text: str | BaseException) -> str:
    """A text, or that of an error or a warning, with the marks of any keywords that it has."""
    first = text.args[0] if isinstance(text, BaseException) and text.args else text
    found = first if isinstance(first, Message) else str(text)
    return found.marked if isinstance(found, Message) else found
