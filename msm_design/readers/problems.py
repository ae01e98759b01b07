"""How the readers report what they assume, and what they cannot read."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from statsmodels.tools.sm_exceptions import ValueWarning

from ..support.messages import warn
from ..support.spelling import refusal

NO_ROWS = "It has column names but no rows of data. Export it again."
_DAMAGED = "It may be damaged, cut short or protected by a password: copy or export it again."


def caution(message: str) -> None:
    """Warn of something that was assumed or left out."""
    warn(message, ValueWarning)


def quoted(text: str) -> str:
    """Text as it is typed in Python, for the advice in messages, whose marks it must not hold."""
    return json.dumps(text, ensure_ascii=False).replace("``", r"\u0060\u0060")


@contextmanager
def parsing(what: str, advice: str = _DAMAGED) -> Iterator[None]:
    """Turn whatever a library raises for a file that it cannot read into a ValueError."""
    try:
        yield
    except (ImportError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is no Exception.
        cause = str(error) or type(error).__name__
        if "out of memory" in cause:
            raise MemoryError from error
        if isinstance(error, UnicodeError) or re.search("encoding|character set", cause):
            advice = 'Name the encoding of its text, such as ``encoding="cp1252"`` or "cp1251".'
        raise refusal(f"It cannot be read as {what} ({cause}). {advice}") from error
