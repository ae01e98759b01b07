"""Writing files so that a failure never leaves half of one."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

FilePath = str | os.PathLike[str]


def writable_path(path: FilePath) -> Path:
    """Expand ``~`` and links, and say why a file could not be written there."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    problem = f"Cannot write '{os.fspath(path)}':"
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"{problem} it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"{problem} the folder '{target.parent}' does not exist. Create it first."
        )
    # Replacing a device or a pipe would destroy it.
    if target.exists() and not target.is_file():
        raise OSError(f"{problem} it is not an ordinary file. Choose another name.")
    for place in (target.parent, target):
        if place.exists() and not os.access(place, os.W_OK):
            raise PermissionError(f"{problem} '{place}' is read-only. Choose another place.")
    return target


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write all of `content`, or leave whatever is at `path` as it was."""
    write_together({path: content})


def write_together(contents: Mapping[FilePath, bytes]) -> None:
    """Replace no file until all are written, so that an old report keeps its old figures."""
    targets = {path: writable_path(path) for path in contents}
    # Not tempfile, whose files only their owner can read.
    drafts = {path: targets[path].with_name(f".{secrets.token_hex(8)}.tmp") for path in contents}
    try:
        for path, content in contents.items():
            with open(drafts[path], "xb") as stream:
                if targets[path].exists():
                    shutil.copymode(targets[path], drafts[path])
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        for path in contents:
            os.replace(drafts[path], targets[path])
    except OSError as error:
        # Name the user's file, not the draft.
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
