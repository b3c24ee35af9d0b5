"""Writing files so that each is either whole or absent, whatever happens to the process or the disk."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import DeringError, OutputExistsError
from ..support.names import is_file_name_on_windows
from .windows import WINDOWS, create, of_any_length, replace

__all__ = [
    "atomic_file",
    "check_room",
    "check_writable",
    "refusing_unwritable",
    "remove_drafts",
    "write_files",
    "write_pair",
]

Content = bytes | Iterable[bytes]
"""A file's bytes, whole or in pieces that are written as they come."""

_DRAFT_NAME = re.compile(r"\.j2kdering-([0-9a-f]{8})-[0-9a-f]{12}\.part")
_NO_FSYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.ENOENT: "its folder does not exist",
    errno.ENOTDIR: "its folder does not exist",
}


def check_writable(path: Path, *, force: bool, size: int = 0) -> None:
    """Refuse a path that a write of at least ``size`` bytes would refuse, so that callers can ask before long work."""
    # Only making a file tells: permission bits know nothing of access lists or read-only mounts.
    with _Draft(path, force, size) as draft:
        draft.probe()


def check_room(folder: Path, size: int, output: object) -> None:
    """Refuse an ``output`` of at least ``size`` bytes if the disk that holds ``folder`` has less free."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return
    # Some network and FUSE file systems report no size at all.
    if usage.total and size > usage.free:
        raise DeringError(
            f"cannot write {output}: it takes at least {size:,} bytes, and the disk has {usage.free:,} free"
        )


def _check_name(path: Path, force: bool) -> None:
    if "\0" in str(path):
        raise DeringError(f"cannot write {str(path)!r}: a name cannot hold a null character")
    with refusing_unwritable(path):
        if path.is_dir():
            raise DeringError(f"cannot write {path}: it is a folder")
        if path.exists() and not path.is_file():
            raise DeringError(f"cannot write {path}: it is not a regular file")
        if WINDOWS and not is_file_name_on_windows(path.name):
            raise DeringError(f"cannot write {path}: Windows allows no file of that name")
        if WINDOWS and force and path.exists() and not os.access(path, os.W_OK):
            raise DeringError(f"cannot write {path}: it is read-only")
        if os.path.lexists(path) and not force:
            raise _exists(path)
        if not path.parent.is_dir():
            raise DeringError(f"cannot write {path}: {_CAUSES[errno.ENOENT]}")


@contextmanager
def atomic_file(path: Path, *, force: bool, size: int = 0) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes become ``path`` if the block ends well, and vanish if not.

    ``size`` is the least that they will take.
    """
    with _Draft(path, force, size) as draft:
        with draft.open() as stream:
            yield stream
        draft.publish()


def write_files(files: Sequence[tuple[Path, Content]], *, force: bool) -> None:
    """Write the files in order. None appears until all are safely on the disk."""
    with ExitStack() as stack:
        drafts = [stack.enter_context(_Draft(path, force)) for path, _ in files]
        for draft, (_, data) in zip(drafts, files, strict=True):
            draft.fill(data)
        for draft in drafts:
            draft.publish()


def write_pair(picture_path: Path, image: Content, sidecar_path: Path, sidecar: Content | None, *, force: bool) -> None:
    """Write a picture and its sidecar so that, whenever the picture exists, the sidecar beside it is its own.

    With ``sidecar=None`` an older sidecar is removed, which like any overwriting takes ``force``.
    """
    with ExitStack() as stack:
        picture = stack.enter_context(_Draft(picture_path, force))
        companion = stack.enter_context(_Draft(sidecar_path, force))
        picture.fill(image)
        if sidecar is not None:
            companion.fill(sidecar)
        # Two names cannot change at once, so the picture goes first and comes back last.
        if sidecar is not None:
            with picture.clearing_the_way():
                companion.publish()
        elif os.path.lexists(sidecar_path):
            with picture.clearing_the_way(), refusing_unwritable(sidecar_path):
                sidecar_path.unlink(missing_ok=True)
        picture.publish()


def remove_drafts(paths: Iterable[Path]) -> None:
    """Remove the temporary files that killed processes left while writing any of ``paths``."""
    marks = defaultdict(set)
    for path in paths:
        marks[path.parent].add(_mark(path))
    for folder, ours in marks.items():
        with suppress(OSError):
            for name in os.listdir(folder):
                if (match := _DRAFT_NAME.fullmatch(name)) and match[1] in ours:
                    of_any_length(Path(os.path.abspath(folder / name))).unlink()


class _Draft:
    """A hidden file beside ``path`` that is renamed to it once whole."""

    def __init__(self, path: Path, force: bool, size: int = 0) -> None:
        self._shown = Path(path)
        _check_name(self._shown, force)
        self._force = force
        self._target = Path(os.path.realpath(path))
        self._file = _hidden_beside(self._target)
        check_room(self._target.parent, size, self._shown)  # A replaced file frees its room only afterwards.

    def __enter__(self) -> _Draft:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._file.unlink()

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with refusing_unwritable(self._shown), create(self._file) as stream:
            self._inherit_access()
            yield stream
            stream.flush()
            _sync_file(stream)

    def probe(self) -> None:
        with refusing_unwritable(self._shown):
            self._file.touch(exist_ok=False)

    def _inherit_access(self) -> None:
        """A replaced file keeps its group, owner and permissions, as far as this user may give them."""
        if WINDOWS:  # Its one permission bit would keep the draft from being removed.
            return
        try:
            old = self._target.stat()
        except OSError:
            return
        with suppress(OSError):
            os.chown(self._file, -1, old.st_gid)
        with suppress(OSError):
            os.chown(self._file, old.st_uid, -1)
        with suppress(OSError):  # Last, since a change of owner clears some bits.
            self._file.chmod(stat.S_IMODE(old.st_mode))

    def fill(self, content: Content) -> None:
        pieces = [content] if isinstance(content, bytes | bytearray | memoryview) else content
        with self.open() as stream:
            for piece in pieces:
                stream.write(piece)

    @contextmanager
    def clearing_the_way(self) -> Iterator[None]:
        """Remove the file that this will replace, but put it back if the block is refused."""
        if not self._force or not self._target.exists():
            yield
            return
        aside = _hidden_beside(self._target)
        with refusing_unwritable(self._shown):
            replace(self._target, aside)
        try:
            _sync_folder(self._target.parent)
            yield
        except DeringError:
            replace(aside, self._target)
            raise
        finally:
            with suppress(OSError):
                aside.unlink()

    def publish(self) -> None:
        with refusing_unwritable(self._shown):
            if self._force:
                replace(self._file, self._target)
            else:
                self._publish_if_absent()
        _sync_folder(self._target.parent)

    def _publish_if_absent(self) -> None:
        try:
            os.link(self._file, self._target)  # Unlike a rename, this fails if the name was taken meanwhile.
        except OSError:  # Or if the file system has no hard links.
            if not os.path.lexists(self._target):
                replace(self._file, self._target)
            elif not self._is_published():
                raise _exists(self._shown) from None

    def _is_published(self) -> bool:
        """NFS repeats a request whose reply was lost, and then reports that the link it made exists."""
        with suppress(OSError):
            return os.path.samefile(self._file, self._target)
        return False


def _hidden_beside(path: Path) -> Path:
    return of_any_length(path.with_name(f".j2kdering-{_mark(path)}-{os.urandom(6).hex()}.part"))


def _mark(path: Path) -> str:
    # A checksum and not the name itself, which may already be as long as names get.
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"


def _exists(path: Path) -> OutputExistsError:
    return OutputExistsError(f"{path} exists already (`force` overwrites it)")


@contextmanager
def refusing_unwritable(output: object) -> Iterator[None]:
    """Turn the system's errors into a refusal that names ``output`` and the cause."""
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0) or (error.strerror or str(error)).lower()
        raise DeringError(f"cannot write {output}: {cause}") from error


def _sync_file(stream: BinaryIO) -> None:
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in _NO_FSYNC:
            raise


def _sync_folder(folder: Path) -> None:
    """Make renames reach the disk in order, where the system can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
