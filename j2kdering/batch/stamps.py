"""Telling whether an output is still the one that a line of the report describes."""

from __future__ import annotations

import os
import zlib
from collections.abc import Sequence
from pathlib import Path

Stamp = list[int]
"""A file's bytes, its modification time in milliseconds, and its CRC-32."""

_CHUNK_BYTES = 2**22


def stamps_of(paths: Sequence[Path]) -> list[Stamp | None]:
    return [[*_size_and_time(path), _checksum(path)] if os.path.isfile(path) else None for path in paths]


def are_unchanged(paths: Sequence[Path], stamps: object) -> bool:
    """A file is read only if its time alone differs, as it does in a copy of the folder."""
    try:
        return isinstance(stamps, list) and all(_is_unchanged(*pair) for pair in zip(paths, stamps, strict=True))
    except (OSError, TypeError, ValueError):
        return False


def has_content(path: Path, stamp: Stamp) -> bool:
    """The whole file is read, since decay leaves its time as it was."""
    size, _, checksum = stamp
    try:
        return path.stat().st_size == size and _checksum(path) == checksum
    except OSError:
        return False


def _is_unchanged(path: Path, stamp: Stamp | None) -> bool:
    if stamp is None:
        return not os.path.isfile(path)
    stated_size, stated_time, checksum = stamp
    size, time = _size_and_time(path)
    return size == stated_size and (time == stated_time or _checksum(path) == checksum)


def _size_and_time(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns // 10**6  # jq would round nanoseconds.


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
