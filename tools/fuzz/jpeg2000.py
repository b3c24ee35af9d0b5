"""JPEG 2000 boxes and markers, and all that is worked out from them. A stand-in keeps the input from OpenJPEG."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO
from unittest.mock import patch

import numpy as np

from j2kdering import DeringError
from j2kdering.jpeg2000 import embed, open_image
from j2kdering.jpeg2000.openjpeg import calls as openjpeg
from j2kdering.jpeg2000.syntax.boxes import SIGNATURE, pack_box_header
from j2kdering.jpeg2000.syntax.codestream import parse_codestream
from j2kdering.jpeg2000.syntax.grid import sampled
from j2kdering.jpeg2000.syntax.markers import COC, PPM, PPT, Segment, pack_segments, tile_header
from j2kdering.jpeg2000.syntax.source import Piece, Span, join
from j2kdering.picture import Box
from j2kdering.support.limits import NO_LIMITS

from .common import SMALL, VECTORS, read_checked


@contextmanager
def _stand_in(
    _: object,
    file: BinaryIO,
    pieces: list[Piece],
    *,
    area: Box,
    reduce: int,
    threads: int = 1,
    only: Sequence[int] = (),
) -> Iterator[list[Any]]:
    """Give each component's planes at the top of its range, which is the worst case for a palette."""
    excerpt = join(file, pieces)
    components = parse_codestream(io.BytesIO(excerpt), Span(0, len(excerpt)), NO_LIMITS).grid.components
    planes = []
    for bits, signed, dx, dy in [components[index] for index in only] or components:
        held = sampled(area, dx << reduce, dy << reduce)
        magnitude_bits = bits - 1 if signed else bits
        planes.append(np.full((held.height, held.width), 2**magnitude_bits - 1, np.int32))
    yield planes


def _boxes(**bodies: bytes) -> bytes:
    return b"".join(pack_box_header(kind.ljust(4).encode(), len(body)) + body for kind, body in bodies.items())


def _codestream(components: bytes, main: bytes = b"", tile: bytes = b"", count: int = 1) -> bytes:
    """Return ``count`` empty tiles across, at an offset."""
    size = struct.pack(">H8IH", 0, 12 * count, 11, 3, 1, 12, 16, 0, 0, len(components) // 3) + components
    segments = [Segment(0xFF51, size), Segment(0xFF52, b"\1\0\0\1\0\1\4\4\0\1\xff\xff"), Segment(0xFF5C, b"\x40" * 5)]
    tiles = b"".join(tile_header(number, tile, 1) + b"\0" for number in range(count))
    return b"\xff\x4f" + pack_segments(segments) + main + tiles + b"\xff\xd9"


def _jp2(stream: bytes, components: int, space: int, **more: bytes) -> bytes:
    size, colour = struct.pack(">IIH4B", 10, 9, components, 7, 7, 0, 0), struct.pack(">3BI", 1, 0, 0, space)
    return SIGNATURE + _boxes(ftyp=b"jp2 \0\0\0\0jp2 ", jp2h=_boxes(ihdr=size, colr=colour, **more), jp2c=stream)


def seeds() -> Iterator[bytes]:
    yield from (path.read_bytes() for path in sorted(VECTORS.glob("*/*.j[2p][k2]")) if path.stat().st_size < 1000)
    grey, subsampled = b"\7\1\1", b"\7\1\1\7\2\2\7\2\2"
    yield _codestream(subsampled + b"\x83\3\1", count=3)
    yield _codestream(grey, tile=pack_segments([Segment(PPT, b"\0\0"), Segment(COC, b"\0\0\2\4\4\0\1")]), count=2)
    yield _codestream(grey, main=pack_segments([Segment(PPM, b"\0\0\0\0\1\0")]))
    yield _jp2(_codestream(subsampled), 3, 18, res=_boxes(resc=struct.pack(">4H2b", 300, 254, 300, 254, 4, 4)))
    mapping = b"".join(struct.pack(">HBB", 0, 1, column) for column in range(3))
    yield _jp2(_codestream(grey), 1, 16, pclr=b"\0\2\3\7\7\7abcdef", cmap=mapping)
    roles = struct.pack(">13H", 4, 0, 1, 0, 1, 0, 3, 2, 0, 2, 3, 0, 1)
    yield _jp2(_codestream(b"\0\1\1" + grey * 3), 4, 16, cdef=roles, bpcc=b"\0\7\7\7")
    premultiplied = struct.pack(">7H", 2, 0, 0, 1, 1, 2, 0)
    yield _jp2(_codestream(grey * 2), 2, 17, cdef=premultiplied)


def check(data: bytes) -> None:
    try:
        image = open_image(data, limits=SMALL)
    except DeringError:
        return
    image.describe()
    assert image.coded_bytes(image.info.box) <= len(data)
    with suppress(DeringError):
        image.embedded_sidecar()
    carrier = open_image(embed(data, b"sidecar"), limits=SMALL)
    assert (carrier.embedded_sidecar(), carrier.info) == (b"sidecar", image.info)
    assert carrier.digest(image.info.box) == image.digest(image.info.box)
    with suppress(DeringError), patch.object(openjpeg, "decode", _stand_in):
        read_checked(image)
        image.read(image.reduced_info(image.levels).box, reduce=image.levels)
