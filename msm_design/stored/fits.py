"""A model or its results as a pickle that names `restore` and otherwise holds built-in types."""

from __future__ import annotations

import os
import pickle
import pickletools
from collections.abc import Callable
from typing import Any, BinaryIO

from statsmodels.genmod.families import links

from ..fitting.state import ModelState, ResultsState
from ..support.files import FilePath, write_atomically
from ..support.user_objects import SavedObject
from .layout import from_dict, to_dict
from .versions import Migration, NewerFormatError, checksum, migrated, refuse_newer

FORMAT_VERSION = 2
# Format 1 pickled live objects, which `_legacy` turns into today's states.
_MIGRATIONS: dict[int, Migration] = {}
_STATES: dict[str, Any] = {
    "model": ModelState,
    "results": ResultsState,
    "bare_results": ResultsState,
}
_LIBRARIES = ("msm_design", "formulaic", "numpy", "pandas", "pyarrow", "statsmodels")
_DAMAGED = "is damaged or is not a saved fit"
_REMEDY = "Restore it from a copy, or fit the model again."


def dump_state(kind: str, state: ModelState | ResultsState) -> tuple[int, dict[str, Any]]:
    """The arguments of `restore`. `kind` is a key of `_STATES`."""
    content = {"kind": kind, "state": to_dict(state)}
    return FORMAT_VERSION, content | {"sha256": checksum(content)}


def load_state(version: int, stored: dict[str, Any], build: Callable[[str, Any], Any]) -> Any:
    """What `build` makes of the kind and the state that `dump_state` was given."""
    refuse_newer(version, FORMAT_VERSION)
    try:
        content = dict(stored)
        if content.pop("sha256") != checksum(content):
            raise TypeError("its content does not match its checksum")
        content = migrated(content, version, FORMAT_VERSION, _MIGRATIONS)
        kind = content["kind"]
        return build(kind, from_dict(_STATES[kind], content["state"], kind))
    except (TypeError, KeyError) as error:
        raise _DamagedError(f"The file {_DAMAGED}: {error}. {_REMEDY}") from None


class _DamagedError(ValueError):
    """Already explained, so that `load_fit` lets it pass."""


def save_fit(fit: object, file: FilePath | BinaryIO) -> None:
    content = pickle.dumps(fit, protocol=4)
    if isinstance(file, str | os.PathLike):
        write_atomically(file, content)
    else:
        file.write(content)


class _Unpickler(pickle.Unpickler):
    """Format 1 names functions and classes that may be gone, and opens without them."""

    def find_class(self, module: str, name: str) -> Any:
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            if module == links.__name__:
                return _link_for_alias(name)
            if module.partition(".")[0] in _LIBRARIES:
                raise
            return SavedObject(name, None)


def _link_for_alias(alias: str) -> type:
    spelling = {"nbinom": "negativebinomial"}.get(alias, alias.replace("_", ""))
    return {name.lower(): kind for name, kind in vars(links).items() if not name.islower()}[
        spelling
    ]


def _check_memo(file: BinaryIO) -> None:
    """One wrong byte can number an object in the billions, for which pickle takes all memory."""
    if not file.seekable():
        return
    start = file.tell()
    for count, (opcode, number, _) in enumerate(pickletools.genops(file)):
        if opcode.name.endswith("PUT") and number and number > count:
            raise ValueError("an object's number is out of range")
    file.seek(start)


def load_fit(file: FilePath | BinaryIO) -> Any:
    if isinstance(file, str | os.PathLike):
        with open(os.path.expanduser(file), "rb") as stream:
            return load_fit(stream)
    try:
        _check_memo(file)
        loaded = _Unpickler(file).load()
        if not hasattr(loaded, "_state"):
            raise TypeError(f"it holds a {type(loaded).__name__}")
        return loaded
    except (NewerFormatError, _DamagedError):
        raise
    except Exception as error:  # a damaged pickle can raise nearly anything
        name = getattr(file, "name", "The file")
        raise ValueError(
            f"{name} {_DAMAGED} ({type(error).__name__}: {error}). {_REMEDY}"
        ) from None
