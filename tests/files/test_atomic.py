import errno
import os

import pytest

from j2kdering import DeringError
from j2kdering.files.atomic import atomic_file, remove_drafts, write_files, write_pair


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_existing_files_are_kept_unless_forced(tmp_path):
    (tmp_path / "b").write_bytes(b"old")
    files = [(tmp_path / "a", b"1"), (tmp_path / "b", b"2")]
    with pytest.raises(DeringError, match="exists already"):
        write_files(files, force=False)
    assert contents(tmp_path) == {"b": b"old"}
    write_files(files, force=True)
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(DeringError, match="exists already"), atomic_file(tmp_path / "a", force=False):
        (tmp_path / "a").write_bytes(b"theirs")
    assert contents(tmp_path) == {"a": b"theirs"}


def test_a_file_system_without_hard_links(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    write_files([(tmp_path / ("n" * 255), b"1")], force=False)
    assert contents(tmp_path) == {"n" * 255: b"1"}


def test_permissions_are_the_usual_ones_or_the_replaced_files(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "private").touch(0o600)
    before = (tmp_path / "private").stat().st_mode
    write_files([(tmp_path / "new", b""), (tmp_path / "private", b"")], force=True)
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode
    assert (tmp_path / "private").stat().st_mode == before


@pytest.mark.parametrize(("number", "cause"), [(errno.ENOSPC, "disk is full"), (errno.EACCES, "permission denied")])
def test_a_failed_write_keeps_the_old_pair(number, cause, tmp_path, monkeypatch):
    write_pair(tmp_path / "p", b"old", tmp_path / "s", b"old", force=False)
    monkeypatch.setattr(os, "fsync", failing(number))
    with pytest.raises(DeringError, match=cause):
        write_pair(tmp_path / "p", b"new", tmp_path / "s", b"new", force=True)
    assert contents(tmp_path) == {"p": b"old", "s": b"old"}


def test_places_that_take_no_file(tmp_path):
    for path, cause in [(tmp_path / "missing" / "a", "folder does not exist"), (tmp_path, "is a folder")]:
        with pytest.raises(DeringError, match=cause):
            write_files([(path, b"")], force=True)


@pytest.mark.parametrize("sidecar", [b"new", None])
def test_a_picture_never_stands_beside_a_wrong_sidecar(sidecar, tmp_path, monkeypatch):
    write_pair(tmp_path / "p", b"old", tmp_path / "s", b"old", force=False)
    states = []

    def watched(change):
        def call(*arguments):
            change(*arguments)
            states.append((contents(tmp_path).get("p"), contents(tmp_path).get("s")))

        return call

    for name in ("replace", "unlink", "link"):
        monkeypatch.setattr(os, name, watched(getattr(os, name)))
    write_pair(tmp_path / "p", b"new", tmp_path / "s", sidecar, force=True)
    assert {state for state in states if state[0]} == {(b"new", sidecar)}


def test_only_the_drafts_of_the_named_files_are_removed(tmp_path):
    with atomic_file(tmp_path / "other", force=False):
        killed = atomic_file(tmp_path / "mine", force=False)
        killed.__enter__()
        assert len(contents(tmp_path)) == 2
        remove_drafts([tmp_path / "mine"])
        assert len(contents(tmp_path)) == 1
    assert list(contents(tmp_path)) == ["other"]


def test_content_may_come_in_pieces(tmp_path):
    write_pair(tmp_path / "p", iter([b"a", b"b"]), tmp_path / "s", [b"c", b"d"], force=False)
    write_files([(tmp_path / "f", iter([b"e", b"f"]))], force=False)
    assert contents(tmp_path) == {"p": b"ab", "s": b"cd", "f": b"ef"}
