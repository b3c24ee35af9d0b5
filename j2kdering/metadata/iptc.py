"""IPTC records, which files hold bare or among Photoshop's resources."""

from __future__ import annotations

from collections.abc import Iterator

_RESOURCE, _IPTC_RESOURCE, _URL_RESOURCE = b"8BIM", 0x0404, 0x040B
_PATHS = range(2000, 2998)
_TAG_MARKER = b"\x1c"
_TAG_BYTES = 5
_APPLICATION_RECORD = 2
_EXTENDED_LENGTH = 0x8000


def iptc_in(data: bytes) -> bytes:
    """Return the records in either form, without the padding that TIFF adds."""
    data = data.removeprefix(b"Photoshop 3.0\0")
    records = dict(_resources(data)).get(_IPTC_RESOURCE, b"") if data.startswith(_RESOURCE) else data
    end = 0
    while records.startswith(_TAG_MARKER, end):
        _, end = _dataset(records, end)
    return records if records[end:].strip(b"\0") else records[:end]


def iptc_text(records: bytes, number: int) -> bytes:
    """Return the first dataset of this number in the application record, or nothing."""
    start = 0
    while records.startswith(_TAG_MARKER, start):
        body, end = _dataset(records, start)
        if records[start + 1 : start + 3] == bytes((_APPLICATION_RECORD, number)):
            return records[body:end]
        start = end
    return b""


def _dataset(records: bytes, start: int) -> tuple[int, int]:
    """Return where the body of the dataset at ``start`` begins and ends."""
    body = start + _TAG_BYTES
    length = int.from_bytes(records[start + 3 : body])
    if length & _EXTENDED_LENGTH:  # It then counts the bytes that hold the length.
        digits = length - _EXTENDED_LENGTH
        body, length = body + digits, int.from_bytes(records[body : body + digits])
    return body, min(body + length, len(records))


def as_resource(records: bytes) -> bytes:
    padded = records + bytes(len(records) % 2)
    return _RESOURCE + _IPTC_RESOURCE.to_bytes(2) + b"\0\0" + len(records).to_bytes(4) + padded


def has_paths(resources: bytes) -> bool:
    """Say whether Photoshop's resources hold an outline that someone drew. The rest are settings and previews."""
    return any(kind in _PATHS for kind, _ in _resources(resources))


def web_statement(resources: bytes) -> bytes:
    """Return the address at which Photoshop's resources say that the picture's rights are stated."""
    return dict(_resources(resources)).get(_URL_RESOURCE, b"")


def _resources(resources: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while resources.startswith(_RESOURCE, position):
        kind = int.from_bytes(resources[position + 4 : position + 6])
        name_bytes = 1 + int.from_bytes(resources[position + 6 : position + 7])
        start = position + 6 + name_bytes + name_bytes % 2 + 4
        size = int.from_bytes(resources[start - 4 : start])
        yield kind, resources[start : start + size]
        position = start + size + size % 2
