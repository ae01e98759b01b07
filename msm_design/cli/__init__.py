"""The ``msm-design`` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext

from . import console
from .parser import parse

__all__ = ["main"]

BAD_INPUT = 2
# As a shell reports SIGINT and SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        command, given = parse(sys.argv[1:] if argv is None else argv)
        workers = console.silent_workers() if "n_jobs" in given else nullcontext()
        with console.plain_warnings(), workers:
            command(given)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        console.tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except MemoryError:
        console.complain("error", "Out of memory. Use fewer rows, terms, resamples or workers.")
        return BAD_INPUT
    except BrokenExecutor:
        console.complain("error", "A worker died, perhaps for lack of memory. Lower --n-jobs.")
        return BAD_INPUT
    except OSError as error:
        named = f"{error.filename}: {error.strerror}." if error.filename else error
        console.complain("error", named)
        return BAD_INPUT
    except (ValueError, TypeError, ImportError) as error:
        console.complain("error", error)
        return BAD_INPUT
    return 0
