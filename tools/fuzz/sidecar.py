"""Sidecar parsing and `restore`.

The first byte says how much framing is put around the rest, so that mutations get past the CRC and the lengths.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from j2kdering import DeringError, decode, restore
from j2kdering.jpeg2000 import open_image
from j2kdering.picture import ArrayRaster, PictureInfo, Samples
from j2kdering.sidecar import UNKNOWN_FINGERPRINT, SidecarHeader, read_sidecar, write_sidecar
from j2kdering.sidecar.chunks import write_chunk
from j2kdering.sidecar.container import seal
from j2kdering.sidecar.fields import Number

from ..vectors.writing import chunk, prefixed
from .common import SMALL, VECTORS, read_checked

FILE, CONTENT, BODY = range(3)


@cache
def _pictures() -> dict[PictureInfo, Samples]:
    """Return the vectors' plain samples, on which the seeds' trees replay."""
    found = {}
    for path in sorted((VECTORS / "pictures").iterdir()):
        info = open_image(path).info
        if info.box.area <= 4096:
            key = PictureInfo(info.width, info.height, info.channels, info.bits, info.signed)
            found[key] = np.atleast_3d(decode(path, plain=True))
            if open_image(path).levels:
                half = np.atleast_3d(decode(path, plain=True, reduce=1))
                found.setdefault(replace(key, width=half.shape[1], height=len(half)), half)
    return found


def _after_number(data: bytes) -> bytes:
    return data[len(Number.build(Number.parse(data))) :]


def seeds() -> Iterator[bytes]:
    for path in sorted(VECTORS.glob("*/*.dering")):
        data = path.read_bytes()
        yield bytes([FILE]) + data
        try:
            parsed = read_sidecar(data)
            yield bytes([CONTENT]) + _after_number(data[3:-4])
            unit = parsed.unit(next(parsed.header.units(parsed.header.info.box)))
        except DeringError:
            continue
        if parsed.header.info in _pictures():
            for params in unit.groups.get(0, ()):
                whole = write_chunk(params, 0)
                yield bytes([BODY, list(_pictures()).index(parsed.header.info), whole[0]]) + _after_number(whole[1:])


def framed(data: bytes) -> bytes:
    if len(data) < 3 or data[0] % 3 == FILE:
        return data[1:]
    if data[0] % 3 == CONTENT:
        return seal(data[1:])
    info = list(_pictures())[data[1] % len(_pictures())]
    phase = divmod(data[0] // 4, 8)
    header = SidecarHeader(
        info.width, info.height, info.channels, info.bits, info.signed, info.channels in (3, 4), phase, 512
    )
    return write_sidecar(header, [bytes(4) + UNKNOWN_FINGERPRINT + prefixed(chunk(data[2] % 16, data[3:]))])


def reductions_of(sidecar: bytes) -> list[int]:
    with suppress(DeringError):
        return [0, *read_sidecar(sidecar, SMALL).reductions]
    return [0]


def picture_for(sidecar: bytes, reduce: int = 0) -> tuple[PictureInfo, Samples]:
    """Return plain samples of the size that the sidecar states, or any if it states none."""
    info = next(iter(_pictures()))
    with suppress(DeringError):
        parsed = read_sidecar(sidecar, SMALL)
        info = (parsed.level(reduce) or parsed).header.info
    if info in _pictures():
        return info, _pictures()[info]
    shape = (info.height, info.width, info.channels)
    return info, np.random.default_rng(0).integers(info.lowest, info.highest, shape, info.dtype, endpoint=True)


def check(data: bytes) -> None:
    sidecar = framed(data)
    with suppress(DeringError):
        assert sum(read_sidecar(sidecar, SMALL).stage_bytes().values()) == len(sidecar)
    for reduce in reductions_of(sidecar):
        info, plain = picture_for(sidecar, reduce)
        with suppress(DeringError):
            read_checked(ArrayRaster(info, np.atleast_3d(restore(plain, sidecar, threads=1, limits=SMALL))))
