import errno
import os
import shutil
from types import SimpleNamespace

import pytest

from j2kdering import DeringError
from j2kdering.errors import OutputExistsError
from j2kdering.files.atomic import atomic_file, check_writable, remove_drafts, write_files, write_pair


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_existing_files_are_kept_unless_forced(tmp_path):
    (tmp_path / "b").write_bytes(b"old")
    files = [(tmp_path / "a", b"1"), (tmp_path / "b", b"2")]
    with pytest.raises(OutputExistsError, match=r"exists already.*`force`"):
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
        killed.__enter__().close()  # As the system does for a killed process.
        assert len(contents(tmp_path)) == 2
        remove_drafts([tmp_path / "mine"])
        assert len(contents(tmp_path)) == 1
    assert list(contents(tmp_path)) == ["other"]


def test_content_may_come_in_pieces(tmp_path):
    write_pair(tmp_path / "p", iter([b"a", b"b"]), tmp_path / "s", [b"c", b"d"], force=False)
    write_files([(tmp_path / "f", iter([b"e", b"f"]))], force=False)
    assert contents(tmp_path) == {"p": b"ab", "s": b"cd", "f": b"ef"}


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS])
def test_a_file_system_without_fsync(number, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(number))
    write_files([(tmp_path / "a", b"1")], force=False)
    assert contents(tmp_path) == {"a": b"1"}


@pytest.mark.parametrize("number", [errno.EEXIST, errno.EIO])
def test_a_link_that_is_made_but_reported_as_failed(number, tmp_path, monkeypatch):
    link = os.link

    def link_and_fail(*paths):
        link(*paths)
        failing(number)()

    monkeypatch.setattr(os, "link", link_and_fail)
    write_pair(tmp_path / "p", b"1", tmp_path / "s", b"2", force=False)
    assert contents(tmp_path) == {"p": b"1", "s": b"2"}


@pytest.mark.skipif(not hasattr(os, "chown"), reason="files have no group here")
def test_a_replaced_file_keeps_its_group(tmp_path):
    path = tmp_path / "a"
    path.touch()
    groups = {4242} if os.geteuid() == 0 else set(os.getgroups()) - {path.stat().st_gid}
    if not groups:
        pytest.skip("this user has one group")
    os.chown(path, -1, min(groups))
    write_pair(path, b"new", tmp_path / "s", b"new", force=True)
    assert path.stat().st_gid == min(groups)


def test_asking_beforehand_tries_the_folder_and_leaves_nothing(tmp_path, monkeypatch):
    check_writable(tmp_path / "a", force=False, size=1)
    assert not contents(tmp_path)
    with pytest.raises(DeringError, match="takes at least"):
        check_writable(tmp_path / "a", force=False, size=2**70)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=0, free=0))
    check_writable(tmp_path / "a", force=False, size=2**70)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", failing(errno.EROFS))
        with pytest.raises(DeringError, match="read-only"):
            check_writable(tmp_path / "a", force=False)


def test_a_sidecar_that_cannot_be_replaced_keeps_its_picture(tmp_path, monkeypatch):
    write_pair(tmp_path / "p", b"old", tmp_path / "s", b"old", force=False)
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: (failing(errno.EIO) if new.name == "s" else replace)(old, new))
    with pytest.raises(DeringError, match="cannot write"):
        write_pair(tmp_path / "p", b"new", tmp_path / "s", b"new", force=True)
    assert contents(tmp_path) == {"p": b"old", "s": b"old"}
