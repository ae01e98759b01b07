"""Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, TextIO

from .._version import __version__
from ..support.spelling import spelled
from .wording import as_flag

PROGRAM = "msm-design"


def _discard(descriptor: int) -> None:
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)


def write(text: str, stream: TextIO | None) -> None:
    """Write a line, escaping what the stream's encoding lacks."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.rstrip("\n").encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:
        # Python would flush the rest on leaving, and complain again.
        with suppress(OSError):
            _discard(stream.fileno())
        raise


def show(result: object) -> None:
    write(str(result), sys.stdout)


def show_record(kind: str, record: dict[str, Any]) -> None:
    heading = {"format": f"msm_design {kind}", "format_version": 1, "version": __version__}
    show(json.dumps(_without_nan(heading | record), indent=1, allow_nan=False))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def tell(text: str) -> None:
    with suppress(OSError):
        write(f"{PROGRAM}: {text}", sys.stderr)


def complain(kind: str, message: str | BaseException) -> None:
    tell(f"{kind}: {' '.join(spelled(message, as_flag).splitlines())}")


@contextmanager
def silent_workers() -> Iterator[None]:
    """Keep standard error from new processes, which would each print a traceback at Ctrl-C.

    Their errors still reach this process as exceptions.
    """
    shared = sys.__stderr__
    if shared is None or sys.stderr is not shared:
        yield
        return
    number = shared.fileno()
    with open(os.dup(number), "w", 1, shared.encoding, shared.errors) as own, redirect_stderr(own):
        _discard(number)
        try:
            yield
        finally:
            os.dup2(own.fileno(), number)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, on one line, without its place in the code."""
    seen = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        # Some libraries' notices to one another are of both kinds.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show_once
        yield
