"""Sidecars that every decoder must reject. Each has one fault, and past the envelope a valid CRC."""

from __future__ import annotations

from collections.abc import Iterator

from j2kdering.sidecar.container import MAGIC, seal

from .pictures import ALPHA, COLOUR, GREY, TILED
from .stages import morph, network, plane, replayed, wiener
from .writing import (
    MORPH,
    NETWORK,
    NOTE,
    WIENER,
    Vector,
    chunk,
    frame,
    framed,
    golomb,
    header,
    sidecar,
    stored_frame,
    symbols,
    units,
)

DAMAGED, TRUNCATED, NEWER, ANOTHER = "damaged", "truncated", "newer", "another picture"

Faults = Iterator[tuple[str, str, bytes]]
"""Each is a name, a verdict and bytes."""


def bad_vectors() -> Iterator[Vector]:
    for name, verdict, data in (*_envelopes(), *_headers()):
        yield Vector(name, GREY, data, verdict)
    for name, verdict, chunks in (*_chunks(), *_filters(), *_trees(), *_symbols()):
        yield Vector(name, GREY, sidecar(GREY, chunks), verdict)
    yield Vector("group-past-colour", COLOUR, sidecar(COLOUR, network(group=1)), DAMAGED)
    yield Vector("group-past-alpha", ALPHA, sidecar(ALPHA, network(group=2)), DAMAGED)
    yield Vector("wiener-one-plane-of-three", COLOUR, sidecar(COLOUR, wiener(1)), DAMAGED)
    unit, last = units(GREY, {}), units(TILED, {})[-8:]
    yield Vector("digest-wrong", GREY, seal(header(GREY) + bytes(4) + unit[4:]), ANOTHER, "codestream")
    early = header(TILED) + units(TILED, {})[:-8]
    yield Vector("digest-of-last-unit-wrong", TILED, seal(early + bytes(4) + last[4:]), ANOTHER, "codestream")
    yield Vector("unit-lacking", TILED, seal(early), DAMAGED)
    far = unit[:6] + bytes([unit[6] + 2]) + unit[7:]
    yield Vector("fingerprint-off-by-two", GREY, seal(header(GREY) + far), ANOTHER, "samples")


def _envelopes() -> Faults:
    content = header(GREY) + units(GREY, {0: wiener(1)})
    good, later = seal(content), seal(content, version=2)
    yield "magic-wrong", DAMAGED, b"\xd7S" + good[2:]
    yield "magic-wrong-and-short", DAMAGED, b"R"
    yield "empty", TRUNCATED, b""
    yield "cut-in-magic", TRUNCATED, good[:1]
    yield "cut-in-length", TRUNCATED, MAGIC + b"\1\x80"
    yield "cut-in-units", TRUNCATED, good[:25]
    yield "cut-in-crc", TRUNCATED, good[:-1]
    yield "length-of-nine-bytes", DAMAGED, MAGIC + b"\1" + b"\x80" * 8 + good[3:]
    yield "byte-after-crc", DAMAGED, good + b"\0"
    yield "crc-wrong", DAMAGED, good[:-1] + bytes([good[-1] ^ 1])
    yield "version-0", NEWER, seal(content, version=0)
    yield "version-2", NEWER, later
    yield "version-2-cut", TRUNCATED, later[:-1]
    yield "version-2-crc-wrong", DAMAGED, later[:-4] + good[-4:]


def _headers() -> Faults:
    unit = units(GREY, {})
    for name, verdict, changes in (
        ("reserved-low-bit", NEWER, {"reserved": 1}),
        ("reserved-high-bit", NEWER, {"reserved": 2}),
        ("width-0", DAMAGED, {"width": 0}),
        ("height-0", DAMAGED, {"height": 0}),
        ("channels-0", DAMAGED, {"channels": 0}),
        ("colour-with-one-channel", DAMAGED, {"colour": 1}),
        ("width-differs", ANOTHER, {"width": 60}),
        ("height-differs", ANOTHER, {"height": 46}),
        ("channels-differ", ANOTHER, {"channels": 2}),
    ):
        yield name, verdict, seal(header(GREY, 512, **changes) + unit)
    yield "bits-differ", ANOTHER, seal(header(GREY, bits=7) + unit)
    yield "sign-differs", ANOTHER, seal(header(GREY, signed=1) + unit)
    yield "header-cut", DAMAGED, seal(header(GREY)[:-1])
    yield "unit-overruns", DAMAGED, seal(header(GREY) + unit[:-1] + b"\1")
    yield "byte-after-units", DAMAGED, seal(header(GREY) + unit + b"\0")


def _chunks() -> Faults:
    for kind in (0, 4, 7):
        yield f"stage-type-{kind}", NEWER, chunk(kind, b"")
    yield "tags-fall", DAMAGED, wiener(1) + network()
    yield "tag-repeats", DAMAGED, network() + network()
    yield "note-before-stage", DAMAGED, chunk(NOTE, b"") + network()
    yield "group-absent", DAMAGED, network(group=1)
    yield "note-of-absent-group", DAMAGED, chunk(NOTE, b"", group=1)
    yield "chunk-overruns", DAMAGED, network()[:-1]
    yield "tag-of-nine-bytes", DAMAGED, b"\x81" + b"\x80" * 7 + b"\x00" + network()[1:]


def _filters() -> Faults:
    for network_id in (0, 255):
        yield f"network-id-{network_id}", NEWER, chunk(NETWORK, bytes([network_id, 36]))
    yield "network-step-128", DAMAGED, network(128)
    yield "network-body-short", DAMAGED, chunk(NETWORK, b"\1")
    yield "network-body-long", DAMAGED, chunk(NETWORK, b"\1\x24\0")
    weights = [5] * 31
    yield "wiener-clip-128", DAMAGED, chunk(WIENER, plane(weights, clip_code=128))
    yield "wiener-unfiltered-clip-128", DAMAGED, chunk(WIENER, plane([], clip_code=128))
    yield "wiener-weight-128", DAMAGED, chunk(WIENER, plane([128, *weights[1:]]))
    yield "wiener-carry-minus-128", DAMAGED, chunk(WIENER, plane([*weights[1:], -128]))
    yield "wiener-body-short", DAMAGED, chunk(WIENER, plane(weights)[:-1])
    yield "wiener-body-long", DAMAGED, chunk(WIENER, plane(weights) + b"\0")


def _trees() -> Faults:
    stored, replay = morph(GREY, "stored"), morph(GREY, "range")
    yield (
        "partition-3",
        NEWER,
        chunk(MORPH, bytes([replay.head[0] | 0xC0]) + replay.head[1:] + replay.tree + replay.choices),
    )
    yield "morph-body-empty", DAMAGED, chunk(MORPH, b"")
    yield "morph-body-long", DAMAGED, stored._replace(choices=stored.choices + b"\0").chunk()
    for name, flags in (("lacking", stored.flags[:-1]), ("unused", [*stored.flags, 0])):
        yield f"flag-{name}", DAMAGED, stored._replace(tree=symbols(flags, 2)).chunk()
    for name, stage, more in (("lacking", stored, -1), ("unused", stored, 1), ("lacking-in-replay", replay, -1)):
        yield f"choice-{name}", DAMAGED, stage._replace(choices=symbols([1] * (stage.blocks + more), 6)).chunk()

    # No range exceeds 255, so this tree is its root and takes one decision.
    root = replay._replace(choices=symbols([1], 6))
    unpinned = replayed(255, [0])[:-2]
    for name, verdict, tree in (
        ("replay-checksum-wrong", ANOTHER, replayed(255, [1])),
        ("pin-past-the-end", ANOTHER, replayed(255, [0], [2])),
        ("pin-of-24-zeros-past-the-end", ANOTHER, replayed(255, [0], [2**24 - 1], order=0)),
        ("pin-of-25-zeros", DAMAGED, replayed(255, [0], [2**25 - 1], order=0)),
        ("pin-order-16", DAMAGED, unpinned + b"\1\x10" + golomb([0], 16)),
        ("pins-too-many", DAMAGED, replayed(255, [0], [0] * (16 * 12 + 13))),
    ):
        yield name, verdict, root._replace(tree=tree).chunk()


def _symbols() -> Faults:
    stage = morph(GREY, "stored")
    count, ones = stage.blocks, bytes([1] * stage.blocks)
    checked = frame(ones, write_checksum=True)
    for name, choices in (
        ("symbols-too-many", framed(2**40, frame(ones))),
        ("symbols-0-to-a-byte", framed(count, frame(ones), per_byte=0)),
        ("symbols-overfill-a-byte", framed(count, frame(ones[: -(-count // 4)]), per_byte=4)),
        ("symbol-out-of-range", framed(count, frame(b"\6" + ones[1:]))),
        ("frame-holds-too-few", framed(count, frame(ones[1:]))),
        ("frame-holds-too-many", framed(count, frame(ones + bytes(100_000)))),
        ("frame-with-magic", framed(count, b"\x28\xb5\x2f\xfd" + frame(ones))),
        ("frame-cut-in-a-block", framed(count, stored_frame(ones)[:-1])),
        ("frame-without-last-block", framed(count, stored_frame(ones, last=False))),
        ("frame-cut-in-its-checksum", framed(count, checked[:-1])),
        ("frame-checksum-wrong", framed(count, checked[:-1] + bytes([checked[-1] ^ 1]))),
        ("frame-then-a-byte", framed(count, frame(ones) + b"\0")),
        ("frame-after-an-empty-frame", framed(count, frame(b"") + frame(ones))),
        ("frame-window-256-kib", framed(count, stored_frame(ones, window_log=18))),
        (
            "frame-sized-with-window-256-kib",
            framed(count, b"\x80\x40" + count.to_bytes(4, "little") + stored_frame(ones)[2:]),
        ),
        ("frame-with-dictionary", framed(count, b"\1\0\7" + stored_frame(ones)[2:])),
    ):
        yield name, DAMAGED, stage._replace(choices=choices).chunk()
    # A tree of one smallest block takes no decision.
    yield "frame-absent", DAMAGED, morph(GREY, "stored", cell=5)._replace(tree=framed(0, b"")).chunk()
