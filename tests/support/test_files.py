import errno
import os
import stat
from unittest.mock import Mock

import pytest

from msm_design.support.files import write_atomically, write_together

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_replaces_the_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "plan.json"
    write_atomically(path, b"old")
    write_atomically(str(path), b"new")
    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]


def test_no_file_is_replaced_unless_all_can_be_written(tmp_path, monkeypatch):
    figure, report = tmp_path / "figure.png", tmp_path / "report.md"
    figure.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=[None, OSError(errno.ENOSPC, "full")]))
    with pytest.raises(OSError, match=r"report\.md"):
        write_together({figure: b"new", report: b"new"})
    assert figure.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [figure]


@posix_only
def test_a_new_file_has_normal_permissions_and_an_old_one_keeps_its_own(tmp_path):
    ordinary, path = tmp_path / "ordinary", tmp_path / "plan.json"
    ordinary.touch()
    write_atomically(path, b"")
    assert path.stat().st_mode == ordinary.stat().st_mode
    path.chmod(0o640)
    write_atomically(path, b"")
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@posix_only
def test_follows_a_link_and_expands_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_atomically("~/link", b"content")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"content"


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, step):
    def fail(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="No space.*plan.json"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_explains_a_bad_place(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder .*absent' does not exist"):
        write_atomically(tmp_path / "absent" / "plan.json", b"")
    for folder in (tmp_path, f"{tmp_path}/new/"):
        with pytest.raises(IsADirectoryError, match="is a folder"):
            write_atomically(folder, b"")


def test_refuses_a_read_only_file(tmp_path, monkeypatch):
    path = tmp_path / "signed.docx"
    path.write_bytes(b"old")
    # Permission bits do not bind root.
    monkeypatch.setattr(os, "access", lambda place, mode: place.name != path.name)
    with pytest.raises(PermissionError, match="read-only"):
        write_atomically(path, b"new")


@posix_only
def test_does_not_replace_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not an ordinary file"):
        write_atomically(tmp_path / "pipe", b"")
