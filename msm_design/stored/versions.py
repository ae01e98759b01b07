"""Format versions, the migrations between them, and checksums."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

from .._version import __version__

# Turns the state of one version into that of the next.
Migration = Callable[[dict[str, Any]], dict[str, Any]]


class NewerFormatError(ValueError):
    """The file holds something that this release does not know; the argument says what."""

    def __str__(self) -> str:
        return (
            f"The file holds {self.args[0]}, from a newer msm_design than this one, {__version__}. "
            "Update your clone and install it again."
        )


def refuse_newer(version: object, current: int) -> None:
    if isinstance(version, int) and version > current:
        raise NewerFormatError(f"format version {version}")


def migrated(
    state: dict[str, Any], version: int, current: int, migrations: Mapping[int, Migration]
) -> dict[str, Any]:
    """`migrations` are by the version that each starts from."""
    for step in range(version, current):
        state = migrations[step](state)
    return state


def checksum(content: Any) -> str:
    """Of built-in types. It catches accidents, and is not a signature."""
    text = json.dumps(content, sort_keys=True, default=lambda raw: hashlib.sha256(raw).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()
