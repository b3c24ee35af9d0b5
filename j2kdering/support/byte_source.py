"""Where a file's bytes are: in memory, or at a path that is opened only while it is read."""

from __future__ import annotations

import errno
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import DeringError


class ByteSource:
    """A file that any thread or process can open for itself, and that is refused once it has changed.

    A pipe or an open file is copied into memory: it can be read only once, or its owner may close it.
    """

    def __init__(self, source: bytes | str | os.PathLike[str] | BinaryIO) -> None:
        self.name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the source"
        self.path: str | None = None
        self.data = b""
        if isinstance(source, bytes | bytearray | memoryview):
            self.data = bytes(source)
        elif isinstance(source, str | os.PathLike):
            with self._refusing_unreadable(), open(source, "rb") as file:
                status = os.fstat(file.fileno())
                if stat.S_ISREG(status.st_mode):
                    self.path = os.fsdecode(Path(self.name).absolute())
                    self._stamp = _stamp(status)
                else:
                    self.data = file.read()
        elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
            with self._refusing_unreadable():
                if hasattr(source, "seekable") and source.seekable():
                    source.seek(0)
                self.data = source.read()
        else:
            raise DeringError(f"a picture file is bytes, a path or a binary file, not {type(source).__name__}")
        self.size = len(self.data) if self.path is None else status.st_size

    @classmethod
    def of(cls, source: ByteSource | bytes | str | os.PathLike[str] | BinaryIO) -> ByteSource:
        return source if isinstance(source, ByteSource) else cls(source)

    @property
    def content(self) -> Path | bytes:
        """The path, or the bytes of what has none that can be read again."""
        return self.data if self.path is None else Path(self.path)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        if self.path is None:
            yield io.BytesIO(self.data)
            return
        with self._refusing_unreadable(), open(self.path, "rb") as file:
            if _stamp(os.fstat(file.fileno())) != self._stamp:
                raise DeringError(f"{self.name} has changed while it was being read")
            yield file

    def read(self, offsets: list[int], length: int) -> bytes:
        """Return the ``length`` bytes at each of ``offsets``, joined."""
        if max(offsets) + length > self.size:
            raise self.truncated()
        if offsets == list(range(offsets[0], offsets[0] + len(offsets) * length, max(length, 1))):
            offsets, length = offsets[:1], len(offsets) * length
        pieces = []
        with self.open() as file:
            for offset in offsets:
                file.seek(offset)
                pieces.append(file.read(length))
        return b"".join(pieces)

    def head(self, length: int) -> bytes:
        return self.read([0], min(length, self.size))

    def has_beside(self, name: str) -> bool:
        return self.path is not None and os.path.lexists(Path(self.path).with_name(name))

    def read_beside(self, name: str, limit: int) -> bytes:
        """Return another file of this one's folder. Raise OSError if it is something else, or has more bytes."""
        with self._open_beside(name) as file:
            data = file.read(limit + 1)
        if len(data) > limit:
            raise OSError(f"it has more than {limit:,} bytes")
        return data

    def _open_beside(self, name: str) -> BinaryIO:
        own = Path(self.path or "")
        real = Path(os.path.realpath(own.with_name(name)))
        if real.parent not in (Path(os.path.realpath(own.parent)), Path(os.path.realpath(own)).parent):
            raise OSError("it is a link to another folder")
        if not real.is_file():  # Opening a named pipe would wait for its writer.
            raise OSError("it is not a regular file")
        return real.open("rb")

    def truncated(self) -> DeringError:
        return DeringError(f"{self.name} is truncated: it ends before the picture does")

    @contextmanager
    def _refusing_unreadable(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:  # ValueError: a closed file, or a NUL in a path.
            cause = getattr(error, "strerror", None) or str(error)
            if isinstance(error, PermissionError) and os.path.isdir(error.filename or ""):  # As Windows puts it.
                cause = os.strerror(errno.EISDIR)
            raise DeringError(f"cannot read {self.name}: {cause.lower()}") from error


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
