"""The folder that is served: the only way from a client's name to a file, and never to one outside."""

from __future__ import annotations

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import DeringError
from ..support.byte_source import ByteSource
from ..support.names import RAW_SUFFIXES, SIDECAR_SUFFIX, is_file_name_on_windows
from .refusals import NotFound, Overloaded

PICTURE_SUFFIXES = (".jp2", ".jpf", ".jpx", ".jph", *RAW_SUFFIXES)
_WINDOWS = os.name == "nt"
_MOVED = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
_PASSING = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EIO, errno.ESTALE)


class Stamp(NamedTuple):
    """Differs once a file is written to or replaced, even by a copy that keeps its size and date."""

    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> Stamp:
        return cls(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


class FileChanged(Exception):
    """No fault of the picture or the sidecar: it is to be looked up again."""


class FolderFile(ByteSource):
    """A regular file as it was when it was looked up. Messages call it by its name in the folder."""

    def __init__(self, name: str, root: Path, parts: tuple[str, ...]) -> None:
        self.name, self.path = name, str(root.joinpath(*parts))
        self._root, self.parts = root, parts
        with self._refusing_for_now(), self._open() as file:
            status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            raise OSError("not a regular file")
        self.size, self.stamp = status.st_size, Stamp.of(status)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with self._refusing_unreadable(), self._refusing_for_now():
            try:
                file = self._open()
            except OSError as error:
                if error.errno in _MOVED:
                    raise FileChanged from error
                raise
            with file:
                if Stamp.of(os.fstat(file.fileno())) != self.stamp:
                    raise FileChanged
                yield file

    def has_beside(self, name: str) -> bool:
        """No world file or ``.aux.xml`` is read: answers depend only on files that the folder has vouched for."""
        return False

    @contextmanager
    def _refusing_for_now(self) -> Iterator[None]:
        """A fault of the machine must not be taken for one of the file, which would be remembered."""
        try:
            yield
        except OSError as error:
            if error.errno in _PASSING:
                raise Overloaded(f"cannot read {self.name} now: {_cause(error)}") from error
            raise

    def _open(self) -> BinaryIO:
        if os.open not in os.supports_dir_fd:
            return self._root.joinpath(*self.parts).open("rb")
        return open(self.parts[-1], "rb", opener=self._open_through_no_link)

    def _open_through_no_link(self, name: str, flags: int) -> int:
        """The path was resolved, so a link in it now has been swapped in since, and may lead anywhere."""
        folder_flags = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY
        folder = os.open(self._root, folder_flags)
        try:
            for part in self.parts[:-1]:
                outer, folder = folder, os.open(part, folder_flags | os.O_NOFOLLOW, dir_fd=folder)
                os.close(outer)
            # Opening a named pipe would wait for its writer.
            return os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
        finally:
            os.close(folder)


class Entry(NamedTuple):
    name: str
    is_folder: bool


class Folder:
    """Names have ``/`` between their parts. Links are followed as long as they end inside, at nothing hidden."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._root = Path(os.path.realpath(path))
        self.name = Path(os.path.abspath(path)).name

    def has_folder(self, name: str) -> bool:
        try:
            return self._root.joinpath(*self._resolve(name)).is_dir()
        except OSError:
            return False

    def picture(self, name: str) -> FolderFile:
        if is_picture_name(name):
            with suppress(OSError):
                parts = self._resolve(name)
                try:
                    return FolderFile(name, self._root, parts)
                except PermissionError as error:
                    raise NotFound(f"{name} cannot be served: {_cause(error)}") from error
        # One answer for every other cause, so that it tells nothing of what lies outside.
        raise NotFound(f"there is no picture {name}")

    def sidecar(self, picture: FolderFile) -> FolderFile | None:
        """Return the one beside the picture's name, or else the one beside the file that it links to."""
        names = (name + SIDECAR_SUFFIX for name in (picture.name, "/".join(picture.parts)))
        name = next((name for name in names if os.path.lexists(self._root / name)), None)
        if name is None:
            return None
        try:
            return FolderFile(name, self._root, self._resolve(name))
        except OSError as error:
            raise DeringError(f"cannot read {name}: {_cause(error)}") from error

    def entries(self, name: str) -> Iterator[Entry]:
        """Yield the pictures and folders in a folder, which is the top one if its name is empty."""
        try:
            path = self._root.joinpath(*self._resolve(name)) if name else self._root
            with os.scandir(path) as entries:
                for entry in entries:
                    with suppress(OSError):
                        yield from self._listed(entry, name)
        except OSError:
            raise NotFound(f"there is no folder {name}") from None

    def _listed(self, entry: os.DirEntry[str], parent: str) -> Iterator[Entry]:
        if not _is_served(entry.name):
            return
        if entry.is_symlink() or (_WINDOWS and entry.is_dir()):  # A junction passes for a folder.
            self._resolve(f"{parent}/{entry.name}" if parent else entry.name)
        if entry.is_dir():
            yield Entry(entry.name, is_folder=True)
        elif entry.is_file() and is_picture_name(entry.name):
            yield Entry(entry.name, is_folder=False)

    def _resolve(self, name: str) -> tuple[str, ...]:
        """Return the parts of the path from the top folder that has no link in it."""
        parts = name.split("/")
        if not all(map(_is_served, parts)):
            raise OSError("not a name that is served")
        real = Path(os.path.realpath(self._root.joinpath(*parts), strict=True))
        if real == self._root or not real.is_relative_to(self._root):
            raise OSError("it leads outside the folder")
        real_parts = real.relative_to(self._root).parts
        if not all(map(_is_served, real_parts)):
            raise OSError("it leads to a hidden file")
        return real_parts


def is_picture_name(name: str) -> bool:
    return name.lower().endswith(PICTURE_SUFFIXES)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts numbers by their value, and a name before those that add to its stem.

    >>> sorted(["p10.jp2", "P2.jp2", "p2-verso.jp2", "cover.jp2"], key=natural_order)
    ['cover.jp2', 'P2.jp2', 'p2-verso.jp2', 'p10.jp2']
    """
    stem = name.rpartition(".")[0] if is_picture_name(name) else name
    runs = re.split("([0-9]+)", stem.casefold())
    return [int(run) if place % 2 else run for place, run in enumerate(runs)], name


def _is_served(part: str) -> bool:
    """A leading dot covers ``..`` as well as hidden files, and drafts that are still being written."""
    is_name = is_file_name_on_windows(part) if _WINDOWS else "\0" not in part
    return is_name and bool(part) and not part.startswith(".")


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
