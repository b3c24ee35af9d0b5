"""Where a file's bytes are: in memory, or at a path that is opened only while it is read."""

from __future__ import annotations

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from ...errors import DeringError


class Span(NamedTuple):
    """A run of bytes in a file."""

    start: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.start


Piece = bytes | Span
"""Part of a stream that is put together from new bytes and runs of an existing file."""


def size_of(pieces: list[Piece]) -> int:
    return sum(piece.size if isinstance(piece, Span) else len(piece) for piece in pieces)


def truncated(where: str) -> DeringError:
    return DeringError(f"the JPEG 2000 file is truncated: {where}")


def damaged(what: str) -> DeringError:
    return DeringError(f"the JPEG 2000 file is damaged: {what}")


def unsupported(feature: str) -> DeringError:
    return DeringError(f"the JPEG 2000 file uses {feature}, which is not supported")


def read_span(file: BinaryIO, span: Span) -> bytes:
    file.seek(span.start)
    data = file.read(span.size)
    if len(data) != span.size:
        raise truncated(f"it ends before byte {span.end:,}")
    return data


def join(file: BinaryIO, pieces: list[Piece]) -> bytes:
    return b"".join(read_span(file, piece) if isinstance(piece, Span) else piece for piece in pieces)


@dataclass(frozen=True)
class ByteSource:
    """A file that any thread or process can open for itself."""

    size: int
    data: bytes = field(default=b"", repr=False)
    path: str | None = None
    modified: int = 0

    @classmethod
    def of(cls, source: bytes | str | os.PathLike[str] | BinaryIO) -> ByteSource:
        if isinstance(source, bytes | bytearray | memoryview):
            data = bytes(source)
        elif isinstance(source, str | os.PathLike):
            with _refusing_unreadable(os.fsdecode(source)), open(source, "rb") as file:
                status = os.fstat(file.fileno())
                if stat.S_ISREG(status.st_mode):
                    return cls(status.st_size, path=os.path.abspath(source), modified=status.st_mtime_ns)
                data = file.read()
        elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
            # The caller may close its file, and no other process could share it.
            with _refusing_unreadable("the JPEG 2000 stream"):
                if getattr(source, "seekable", bool)():
                    source.seek(0)
                data = source.read()
        else:
            raise DeringError(f"a JPEG 2000 picture is bytes, a path or a binary file, not {type(source).__name__}")
        return cls(len(data), data)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        if self.path is None:
            yield io.BytesIO(self.data)
            return
        with _refusing_unreadable(self.path), open(self.path, "rb") as file:
            status = os.fstat(file.fileno())
            if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
                raise DeringError(f"{self.path} has changed since it was opened")
            yield file


@contextmanager
def _refusing_unreadable(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:  # ValueError: a closed file, or a NUL in a path.
        raise DeringError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from error
