"""Sidecars that every decoder must apply."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from j2kdering.jpeg2000 import embed
from j2kdering.jpeg2000.syntax.boxes import pack_box_header
from j2kdering.jpeg2000.syntax.wrapping import jp2_preamble
from j2kdering.sidecar import UNKNOWN_FINGERPRINT
from j2kdering.sidecar.container import seal

from . import pictures
from .pictures import ALPHA, BANDS, COLOUR, COLOUR_16, GREY, SIGNED_16, TILED, WIDE, Picture
from .stages import chained, morph, network, plane, planes, replayed, wiener
from .writing import NOTE, WIENER, Vector, chunk, framed, header, sidecar, stored_frame, symbols, units

EXTREME = (-127, 127)


def good_vectors() -> Iterator[Vector]:
    for family in (_stages, _extremes, _pictures, _spellings, _embedded):
        yield from family()


def network_vectors(network_id: int) -> Iterator[Vector]:
    own = partial(network, network_id=network_id)
    for kind, picture, deep in (("grey", GREY, pictures.SIGNED_12), ("colour", COLOUR, COLOUR_16)):
        yield _vector(kind, picture, own())
        yield _vector(f"{kind}-step-far-too-large", picture, own(87))
        yield _vector(f"{kind}-least-step", deep, own(0))
        yield _vector(f"{kind}-greatest-step", deep, own(127))
    odd = (pictures.BILEVEL, pictures.SIGNED_12, SIGNED_16, pictures.COLUMN, pictures.TINY, pictures.OFFSET)
    for picture in (COLOUR_16, *odd):
        yield _vector(f"chained-{picture.name.partition('.')[0]}", picture, chained(picture, network_id=network_id))
    yield _vector("colour-and-alpha", ALPHA, own() + own(group=1))
    yield _vector("bands-of-both-networks", BANDS, own() + network(group=1) + own(52, group=10))
    yield _vector("units-of-both-networks", TILED, own(), network(), b"", own(44))


def _vector(name: str, picture: Picture, *chunks_by_unit: bytes, unit_size: int = 512) -> Vector:
    return Vector(name, picture, sidecar(picture, *chunks_by_unit, unit_size=unit_size))


def _stages() -> Iterator[Vector]:
    yield _vector("no-stages", GREY)
    for kind, picture in (("grey", GREY), ("colour", COLOUR)):
        yield _vector(f"network-{kind}", picture, network())
        yield _vector(f"wiener-{kind}", picture, wiener(picture.info.channels))
        for partition in ("stored", "dfqp", "range"):
            yield _vector(f"morph-{partition}-{kind}", picture, morph(picture, partition).chunk())
        yield _vector(f"chained-{kind}", picture, chained(picture))
    for partition in ("dfqp", "range"):
        yield _vector(f"morph-{partition}-pins", GREY, morph(GREY, partition, pinned=True).chunk())
        yield _vector(f"chained-{partition}", COLOUR, chained(COLOUR, partition))
    for strength in (1, 3, 4, 7):
        yield _vector(f"morph-strength-{strength}", COLOUR, morph(COLOUR, "stored", strength=strength).chunk())
    y, u, _ = planes(3)
    yield _vector("wiener-v-unfiltered", COLOUR, chunk(WIENER, y + u + plane([], shift=9, order=15)))
    yield _vector("wiener-y-only-lends-its-clip", COLOUR, chunk(WIENER, plane([], clip_code=12) + u + u))
    yield _vector("wiener-carry-alone", GREY, network() + chunk(WIENER, plane([0] * 30 + [127], shift=2)))


def _extremes() -> Iterator[Vector]:
    yield _vector("network-least-step", COLOUR_16, network(0))
    yield _vector("network-greatest-step", COLOUR_16, network(127))
    yield _vector("network-step-far-too-large", COLOUR, network(87))
    yield _vector("wiener-greatest-sums", COLOUR_16, network(127) + wiener(3, (127,), clip_code=127, shift=2))
    yield _vector("wiener-least-sums", SIGNED_16, wiener(3, (-127,), clip_code=127, shift=9, order=15))
    yield _vector("wiener-least-clip", COLOUR_16, wiener(3, EXTREME, clip_code=0, shift=9, order=0))
    yield _vector("morph-30-filters-least-cell", GREY, morph(GREY, "dfqp", cell=0, filters=(15, 15)).chunk())
    yield _vector(
        "morph-greatest-cell", TILED, morph(TILED, "dfqp", unit=TILED.info.box, cell=7).chunk(), unit_size=1024
    )
    yield _vector("morph-no-filters", GREY, morph(GREY, "range", filters=(0, 0), per_byte=8).chunk())
    root = morph(GREY, "dfqp")._replace(tree=replayed(2**56 - 1, [0]), choices=symbols([1], 6))
    yield _vector("morph-greatest-threshold", GREY, root.chunk())


def _pictures() -> Iterator[Vector]:
    odd = (pictures.PIXEL, pictures.COLUMN, pictures.TINY, pictures.OFFSET)
    for picture in (pictures.BILEVEL, pictures.SIGNED_12, COLOUR_16, SIGNED_16, *odd):
        yield _vector(picture.name.partition(".")[0], picture, chained(picture, "dfqp"))
    yield _vector("alpha-untouched", ALPHA, chained(ALPHA))
    opacity = network(group=1) + morph(ALPHA, "range", channels=slice(3, 4)).chunk(1)
    yield _vector("alpha-filtered", ALPHA, wiener(3) + opacity)
    last = network(52, group=10) + morph(BANDS, "dfqp", channels=slice(10, 11)).chunk(10)
    yield _vector("bands", BANDS, chained(BANDS) + wiener(1, group=3) + last)

    _, right, _, corner = TILED.info.box.cells(512, 512)
    yield _vector("units-2x2", TILED, b"", chained(TILED, "range", right), network(), chained(TILED, "dfqp", corner))
    for size in (2048, 4096):
        *_, edge = WIDE.info.box.cells(size, size)
        chunks = [b""] * (4096 // size - 1) + [wiener(1), chained(WIDE, unit=edge)]
        yield _vector(f"units-of-{size}", WIDE, *chunks, unit_size=size)


def _spellings() -> Iterator[Vector]:
    notes = chunk(NOTE, b"a note") + chunk(15, b"") + wiener(1, group=1)
    yield _vector("notes-skipped", ALPHA, wiener(3) + notes)
    yield _vector("number-with-padding", GREY, b"\x81" + b"\x80" * 6 + b"\x00" + network()[1:])
    yield _vector("golomb-padding-of-ones", GREY, chunk(WIENER, plane([1] + [0] * 30, order=0)[:-1] + b"\xff"))
    yield _vector("symbols-three-to-a-byte", GREY, morph(GREY, "stored", per_byte=3).chunk())
    stage = morph(GREY, "stored")
    ones = [1] * stage.blocks
    yield _vector("frame-with-checksum", GREY, stage._replace(choices=symbols(ones, 6, write_checksum=True)).chunk())
    blocks = framed(stage.blocks, stored_frame(b"\2", bytes(ones[1:]), b"", window_log=17))
    yield _vector("frame-of-three-blocks", GREY, stage._replace(choices=blocks).chunk())

    unit = units(GREY, {0: wiener(1)})
    yield Vector("fingerprint-unknown", GREY, seal(header(GREY) + unit[:4] + UNKNOWN_FINGERPRINT + unit[7:]))
    near = bytes([unit[4] + 1, unit[5] - 1])
    yield Vector("fingerprint-off-by-one", GREY, seal(header(GREY) + unit[:4] + near + unit[6:]))
    yield Vector("fingerprint-unchecked", GREY, seal(header(GREY) + unit[:4] + bytes(3) + unit[7:]), given="codestream")
    yield Vector("digest-unchecked", GREY, seal(header(GREY) + bytes(4) + unit[4:]), given="samples")


def _embedded() -> Iterator[Vector]:
    for name, picture in (("in-a-box", COLOUR), ("in-a-comment", GREY)):
        inside = sidecar(picture, chained(picture))
        yield Vector(name, picture, inside, embedded=embed(picture.data, inside))
    inside = sidecar(GREY, wiener(1) + chunk(NOTE, bytes(65_500)))
    yield Vector("in-two-comments", GREY, inside, embedded=embed(GREY.data, inside))
    inside = sidecar(GREY, wiener(1))
    stream = embed(GREY.data, inside)
    wrapped = jp2_preamble(GREY.info) + pack_box_header(b"jp2c", len(stream)) + stream
    yield Vector("in-a-comment-then-wrapped", GREY, inside, embedded=wrapped)
