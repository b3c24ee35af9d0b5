"""A source's bytes, in a file or in memory, and the refusals for those that cannot be read."""

from __future__ import annotations

import io
import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import DeringError


class Stored:
    """Bytes that are opened anew for each use, so that threads share no position and no handle stays open."""

    def __init__(self, source: str | os.PathLike[str] | bytes) -> None:
        self.name = "the source" if isinstance(source, bytes) else os.fspath(source)
        self.content: Path | bytes = source if isinstance(source, bytes) else Path(source).absolute()
        if isinstance(self.content, Path):
            with self._reading():
                status = self.content.stat()
                self.size, self._modified = status.st_size, status.st_mtime_ns
                if not stat.S_ISREG(status.st_mode):  # A pipe can be read only once.
                    self.content = self.content.read_bytes()
        if isinstance(self.content, bytes):
            self.size = len(self.content)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        if isinstance(self.content, bytes):
            yield io.BytesIO(self.content)
            return
        with self._reading():
            stream = self.content.open("rb")
        with stream:
            status = os.fstat(stream.fileno())
            if (status.st_size, status.st_mtime_ns) != (self.size, self._modified):
                raise DeringError(f"{self.name} changed while it was being read")
            yield stream

    def read(self, offsets: list[int], length: int) -> bytes:
        """Return the ``length`` bytes at each of ``offsets``, joined."""
        if max(offsets) + length > self.size:
            raise self.truncated()
        with self.open() as stream, self._reading():
            pieces = []
            for offset in offsets:
                stream.seek(offset)
                pieces.append(stream.read(length))
        return b"".join(pieces)

    def head(self, length: int) -> bytes:
        return self.read([0], min(length, self.size))

    def truncated(self) -> DeringError:
        return DeringError(f"{self.name} is truncated: it ends before the picture does")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise DeringError(f"cannot read {self.name}: {cause.lower()}") from error


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a refusal. Decoders raise nearly every type."""
    try:
        yield
    except (DeringError, Warning):
        raise
    except MemoryError as error:
        raise DeringError(f"{name} does not fit in memory (a tiled TIFF is read piece by piece)") from error
    except Exception as error:
        raise DeringError(f"{name} is a damaged or truncated {kind} ({error or type(error).__name__})") from error


@contextmanager
def pillow_hushed() -> Iterator[None]:
    """Drop Pillow's warnings. They report damage in EXIF fields and previews, which it then skips."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")
        yield


def several_pictures(name: str, what: str) -> DeringError:
    return DeringError(f"{name} is multi-page or animated ({what}): save each picture as a file of its own")


def not_integers(name: str, kind: str = "floating-point") -> DeringError:
    return DeringError(f"{name} holds {kind} samples: scale them to integers of at most 16 bits")
