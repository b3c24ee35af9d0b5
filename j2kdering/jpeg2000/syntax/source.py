"""Runs of a JPEG 2000 file's bytes, and the refusals for a file that is cut, damaged or unsupported."""

from __future__ import annotations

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
