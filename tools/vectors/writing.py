"""A sidecar writer that does as it is told, since the package's own cannot write unusual or wrong files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import zstandard

from j2kdering.sidecar import SidecarHeader, fingerprint
from j2kdering.sidecar.container import UNIT_SIZES, seal
from j2kdering.sidecar.fields import Golomb, Number

from .pictures import Picture

NETWORK, WIENER, MORPH, NOTE = 1, 2, 3, 8


@dataclass(frozen=True)
class Vector:
    name: str
    picture: Picture
    sidecar: bytes
    verdict: str | None = None
    given: str = "either"
    """What the decoder is handed beside the sidecar: the ``codestream``, only plain ``samples``, or ``either``."""
    embedded: bytes | None = None
    """The picture's file with the sidecar inside."""
    reduce: int = 0


def number(value: int) -> bytes:
    return bytes(Number.build(value))


def prefixed(data: bytes) -> bytes:
    return number(len(data)) + data


def golomb(values: Sequence[int], order: int) -> bytes:
    return bytes(Golomb(lambda _: len(values), lambda _: order).build(values))


def frame(content: bytes, **options: Any) -> bytes:
    return zstandard.ZstdCompressor(**options).compress(content)[4:]


def stored_frame(*blocks: bytes, window_log: int = 10, last: bool = True) -> bytes:
    """Return a frame of raw blocks that does not state its size."""
    heads = [len(block) << 3 for block in blocks]
    if last and heads:
        heads[-1] |= 1
    body = b"".join(head.to_bytes(3, "little") + block for head, block in zip(heads, blocks, strict=True))
    return bytes([0, (window_log - 10) << 3]) + body


def framed(count: int, coded: bytes, per_byte: int = 1) -> bytes:
    return number(count) + bytes([per_byte]) + prefixed(coded)


def symbols(values: Sequence[int], base: int, per_byte: int = 1, **options: Any) -> bytes:
    """The digits past the last value are the highest, as a decoder must ignore them."""
    digits = [*map(int, values), *[base - 1] * (-len(values) % per_byte)]
    packed = bytes(sum(digits[at + n] * base**n for n in range(per_byte)) for at in range(0, len(digits), per_byte))
    return framed(len(values), frame(packed, **options), per_byte)


def chunk(kind: int, body: bytes, group: int = 0) -> bytes:
    return number(16 * group + kind) + prefixed(body)


def header(picture: Picture, unit_size: int = 512, **changes: int) -> bytes:
    fields: dict[str, Any] = {**vars(SidecarHeader.describing(picture.info, picture.origin, unit_size)), "reserved": 0}
    fields |= changes
    samples = fields["reserved"] << 6 | fields["colour"] << 5 | fields["signed"] << 4 | fields["bits"] - 1
    grid = UNIT_SIZES.index(unit_size) << 6 | fields["phase"][1] << 3 | fields["phase"][0]
    return b"".join(number(fields[name]) for name in ("width", "height", "channels")) + bytes([samples, grid])


def units(picture: Picture, chunks: Mapping[int, bytes], unit_size: int = 512) -> bytes:
    """Return all units, given the chunks of those that have any."""
    return b"".join(
        picture.image.digest(box).to_bytes(4)
        + fingerprint(picture.plain[box.slices], picture.info)
        + prefixed(chunks.get(index, b""))
        for index, box in enumerate(picture.info.box.cells(unit_size, unit_size))
    )


def sidecar(picture: Picture, *chunks_by_unit: bytes, unit_size: int = 512) -> bytes:
    return seal(header(picture, unit_size) + units(picture, dict(enumerate(chunks_by_unit)), unit_size))
