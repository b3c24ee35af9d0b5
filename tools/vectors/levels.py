"""Sidecars with stages for reduced levels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from j2kdering.sidecar import UNKNOWN_FINGERPRINT, fingerprint
from j2kdering.sidecar.container import seal

from . import pictures
from .pictures import ALPHA, COLOUR, GREY, OFFSET, TILED, WIDE, Picture
from .stages import network, wiener
from .writing import NOTE, Vector, chunk, header, number, prefixed, sidecar, units

SMALL = network(network_id=2)


def level(picture: Picture, reduce: int, *chunks_by_unit: bytes) -> bytes:
    """Return the body of a level's chunk, with units of 512."""
    image, info = picture.image, picture.image.reduced_info(reduce)
    x, y = image.reduced_origin(reduce)
    body = number(info.width) + number(info.height) + bytes([y % 8 << 3 | x % 8])
    for box, chunks in zip(info.box.cells(512, 512), chunks_by_unit, strict=True):
        body += image.level_digest(box, reduce).to_bytes(4) + fingerprint(image.read(box, reduce=reduce), info)
        body += prefixed(chunks)
    return body


def _vector(name: str, picture: Picture, reduce: int, body: bytes, verdict: str | None = None) -> Vector:
    return Vector(
        name, picture, sidecar(picture, wiener(picture.info.channels) + _chunk(reduce, body)), verdict, reduce=reduce
    )


def _chunk(reduce: int, body: bytes) -> bytes:
    return chunk(NOTE + reduce, body)


def level_vectors() -> Iterator[Vector]:
    yield from _good()
    yield from _bad()


def _good() -> Iterator[Vector]:
    for picture in (GREY, COLOUR, OFFSET, TILED, pictures.SIGNED_12, pictures.COLOUR_16):
        stages = SMALL + wiener(picture.info.channels)
        chunks = b"".join(_chunk(reduce, level(picture, reduce, stages)) for reduce in (1, 2, 3))
        for reduce in (1, 3):
            name = f"{picture.name.partition('.')[0]}-{reduce}"
            yield Vector(name, picture, sidecar(picture, SMALL + chunks), reduce=reduce)
    yield _vector("units", WIDE, 2, level(WIDE, 2, wiener(1), b"", SMALL))
    both = _chunk(1, level(ALPHA, 1, wiener(3) + wiener(1, group=1))) + wiener(1, group=1)
    yield Vector("before-another-group", ALPHA, sidecar(ALPHA, both), reduce=1)

    body = level(GREY, 1, wiener(1))
    yield _vector("level-in-a-level-skipped", GREY, 1, level(GREY, 1, wiener(1) + _chunk(1, b"junk")))
    yield replace(_vector("full-size-beside-a-damaged-level", GREY, 1, b"junk"), reduce=0)
    yield replace(_vector("another-level-is-plain", GREY, 1, body), reduce=2, given="codestream")
    yield _vector("fingerprint-off-by-one", GREY, 1, body[:7] + bytes([body[7] + 1, body[8] - 1]) + body[9:])
    yield _vector("fingerprint-unknown", GREY, 1, body[:7] + UNKNOWN_FINGERPRINT + body[10:])
    unchecked = header(GREY) + bytes(4) + units(GREY, {0: _chunk(1, body)})[4:]
    yield Vector("full-size-digest-unchecked", GREY, seal(unchecked), reduce=1)


def _bad() -> Iterator[Vector]:
    body = level(GREY, 1, wiener(1))
    damaged = {
        "empty": b"",
        "header-cut": body[:2],
        "unit-cut": body[:-1],
        "bytes-after-the-units": body + b"\0",
        "too-wide": number(32) + body[1:],
        "too-low": body[:1] + number(21) + body[2:],
        "stage-cut": level(GREY, 1, chunk(2, b"\1")),
    }
    yield from (_vector(name, GREY, 1, bad, "damaged") for name, bad in damaged.items())
    yield _vector("reserved-stage", GREY, 1, level(GREY, 1, chunk(4, b"")), "newer")
    for name, reduce, bad, given in (
        ("wrong-digest", 1, body[:3] + bytes(4) + body[7:], "codestream"),
        ("wrong-fingerprint", 1, body[:7] + bytes(3) + body[10:], "samples"),
        ("a-pixel-narrower", 1, number(30) + body[1:], "codestream"),
    ):
        yield replace(_vector(name, GREY, reduce, bad, "another picture"), given=given)
