"""Keeping coded bytes in memory while they are few, and in the temporary folder once they are many."""

from __future__ import annotations

import io
import os
import pickle
import tempfile
import weakref
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Generic, TypeVar, cast

from ..errors import DeringError
from .byte_source import ByteSource

MAX_BYTES_IN_MEMORY = 2**24
CHUNK_BYTES = 2**22

Value = TypeVar("Value")

_spilled: dict[str, int] = {}
"""Each temporary file that has a name, and the process that made it."""


class Spool(Generic[Value]):
    """A mapping whose values are stored serially. Setting a key again leaves the old bytes unused."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MAX_BYTES_IN_MEMORY)  # noqa: SIM115  It lives as long as this.
        self._starts: dict[Hashable, int] = {}
        weakref.finalize(self, _discard, self._file)

    def __setitem__(self, key: Hashable, value: Value) -> None:
        with _refusing_full_disk():
            self._starts[key] = self._file.seek(0, io.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, key: Hashable) -> Value:
        with _refusing_full_disk():
            self._file.seek(self._starts[key])
            return cast(Value, pickle.load(self._file))


class SpooledBytes(ByteSource):
    """The pieces of a new file, joined. Its temporary file, if it needs one, goes when it does."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        head, size, rest = [], 0, iter(pieces)
        for piece in rest:
            head.append(piece)
            size += len(piece)
            if size > MAX_BYTES_IN_MEMORY:
                super().__init__(self._spill(chain(head, rest)))
                return
        super().__init__(b"".join(head))

    def __reduce__(self) -> tuple[object, ...]:
        return SpooledBytes, ([self.head(self.size)],)

    def _spill(self, pieces: Iterable[bytes]) -> str:
        with _refusing_full_disk():
            descriptor, path = tempfile.mkstemp(prefix="j2kdering-")
            _spilled[path] = os.getpid()
            weakref.finalize(self, _remove, path)
            with open(descriptor, "wb") as file:
                file.writelines(pieces)
        return path


def chunks_of(source: ByteSource) -> Iterator[bytes]:
    for start in range(0, source.size, CHUNK_BYTES):
        yield source.read([start], min(CHUNK_BYTES, source.size - start))


def remove_spilled() -> None:
    """Remove the temporary files now, for a process that will end without running its finalisers."""
    for path in list(_spilled):
        _remove(path)


def _discard(file: io.IOBase) -> None:
    with suppress(OSError):
        file.close()


def _remove(path: str) -> None:
    # A forked child inherits the finaliser, but the file is still its parent's.
    if _spilled.pop(path, None) == os.getpid():
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def _refusing_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DeringError(
            f"cannot keep the coded picture in the temporary folder (TMPDIR names it): {cause}"
        ) from error
