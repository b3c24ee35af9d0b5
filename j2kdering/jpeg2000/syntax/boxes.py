"""Reads the JP2 container: where the codestream is, and what its components mean."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import DeringError
from .box_walk import FileBox, walk_boxes
from .grid import Component
from .source import Span, damaged, read_span, truncated, unsupported

SIGNATURE = b"\0\0\0\x0cjP  \r\n\x87\n"
INCHES_PER_METRE = 1 / 0.0254

CMYK, SRGB, GREY, SYCC = 12, 16, 17, 18
COLOUR, OPACITY, PREMULTIPLIED, UNSPECIFIED = 0, 1, 2, 0xFFFF

_STILL_BRANDS = {b"jp2 ", b"jph ", b"jpx ", b"jpxb"}
_OTHER_BRANDS = {b"mjp2": "Motion JPEG 2000", b"mj2s": "Motion JPEG 2000", b"jpm ": "JPM compound pages"}
_ICC_SPACES = {b"GRAY": GREY, b"RGB ": SRGB, b"CMYK": CMYK}
_NO_SPACE = (0, 15)  # Bi-level by the standard; OpenJPEG writes 0 when it is not told.
_OTHER_SPACES = {
    **dict.fromkeys((1, 3, 4), "YCbCr"),
    **dict.fromkeys((22, 23), "YPbPr"),
    **{9: "PhotoYCC", 11: "CMY", 13: "YCCK", 14: "CIELab", 19: "CIEJab", 20: "e-sRGB", 21: "ROMM-RGB", 24: "e-sYCC"},
}


class Role(NamedTuple):
    """An entry of the channel definition box."""

    channel: int
    kind: int
    colour: int


@dataclass
class Jp2Header:
    """What the JP2 header box says. A raw codestream has the empty one."""

    space: int | None = None
    icc: bytes | None = None
    grid_dpi: tuple[float, float] | None = None
    palette: list[tuple[Component, NDArray[np.int32]]] = field(default_factory=list)
    mapping: list[tuple[int, int, int]] = field(default_factory=list)
    """For each channel: its component, whether that indexes the palette, and the palette's column."""
    roles: list[Role] = field(default_factory=list)


@dataclass(frozen=True)
class Container:
    header: Jp2Header
    codestream: FileBox
    boxes: list[FileBox]
    """The top-level boxes, in file order."""

    @property
    def uuids(self) -> list[FileBox]:
        return [box for box in self.boxes if box.kind == b"uuid"]


def pack_box_header(kind: bytes, size: int) -> bytes:
    """Return the header of a box whose body has ``size`` bytes."""
    return struct.pack(">I4s", size + 8, kind) if size + 8 < 2**32 else struct.pack(">I4sQ", 1, kind, size + 16)


def pack_box(kind: bytes, body: bytes) -> bytes:
    return pack_box_header(kind, len(body)) + body


def icc_space(profile: bytes) -> int | None:
    return _ICC_SPACES.get(profile[16:20])


def parse_container(file: BinaryIO, before: list[FileBox], codestream: FileBox, size: int) -> Container:
    """Read the boxes ``before`` the codestream's, and those after it."""
    header, plain_jp2 = None, True
    boxes = [*before, codestream, *walk_boxes(file, Span(codestream.body.end, size))]
    for box in boxes:
        if box.start > codestream.start and header is not None:
            # The picture is whole, so damage from here on must not keep it from its owner.
            if box.kind == b"jp2c" and not plain_jp2:
                raise unsupported("several codestreams (JPX layers or pages)")
        elif box.body.end > size:
            raise _cut_inside(box, size)
        elif box.kind == b"ftyp":
            plain_jp2 = read_span(file, box.body).startswith(b"jp2 ")
        elif box.kind == b"jp2h":
            header = _parse_header(file, box.body)
    if header is None:
        raise damaged("it has no JP2 header box")
    return Container(header, codestream, boxes)


def check_opening_boxes(file: BinaryIO, boxes: list[FileBox], size: int) -> None:
    """Refuse a file that is no still picture, or that ends before its codestream's box."""
    for box in boxes:
        if box.kind == b"jp2c":
            return
        if box.body.end > size:
            raise _cut_inside(box, size)
        if box.kind == b"ftyp":
            _check_brands(read_span(file, box.body))
        elif box.kind == b"ftbl":
            raise unsupported("a fragmented codestream (JPX)")
    raise truncated("no codestream box is found before its end")


def _cut_inside(box: FileBox, size: int) -> DeringError:
    return truncated(f"it has {size:,} bytes of at least {box.body.end:,}")


def _check_brands(body: bytes) -> None:
    brand = body[:4]
    if brand in _OTHER_BRANDS:
        raise unsupported(_OTHER_BRANDS[brand])
    if brand not in _STILL_BRANDS and not any(known in body[8:] for known in _STILL_BRANDS):
        raise unsupported(f"the file type {brand.decode('latin-1')!a}")


def _children(file: BinaryIO, span: Span) -> Iterator[tuple[bytes, Span]]:
    end = span.start
    for kind, _, body in walk_boxes(file, span):
        end = body.end
        if end <= span.end:
            yield kind, body
    if not 0 <= span.end - end < 8:
        raise damaged("the boxes in its JP2 header do not fit it")


def _parse_header(file: BinaryIO, span: Span) -> Jp2Header:
    header, colours = Jp2Header(), []
    for kind, body in _children(file, span):
        try:
            if kind == b"colr":
                colours.append(read_span(file, body))
            elif kind == b"pclr":
                header.palette = _palette(read_span(file, body))
            elif kind == b"cmap":
                header.mapping = list(struct.iter_unpack(">HBB", read_span(file, body)))
            elif kind == b"cdef":
                header.roles = _roles(read_span(file, body))
            elif kind == b"res ":
                header.grid_dpi = _resolution({name: read_span(file, part) for name, part in _children(file, body)})
        except struct.error:
            raise damaged(f"its {kind.decode().strip()} box has the wrong length") from None
    header.space, header.icc = _colour(colours)
    return header


def _colour(boxes: list[bytes]) -> tuple[int | None, bytes | None]:
    """Return the space of the first box that we understand, and the first profile in any."""
    icc = next((body[3:] for body in boxes if len(body) > 3 and body[0] in (2, 3)), None)
    refused = None
    for body in boxes:
        if len(body) > 3 and body[0] in (2, 3):
            return icc_space(body[3:]), icc
        if len(body) >= 7 and body[0] == 1:
            space = int.from_bytes(body[3:7])
            if space in (CMYK, SRGB, GREY, SYCC, *_NO_SPACE):
                return None if space in _NO_SPACE else space, icc
            refused = refused or _OTHER_SPACES.get(space, f"number {space}")
        elif len(body) >= 9 and body[0] == 5 and int.from_bytes(body[7:9]):  # A matrix other than the identity.
            refused = refused or "YCbCr"
    if refused:
        raise unsupported(f"the colour space {refused}")
    return None, None


def _palette(body: bytes) -> list[tuple[Component, NDArray[np.int32]]]:
    entries, count = struct.unpack_from(">HB", body)
    columns = [Component.unpack(depth) for depth in struct.unpack_from(f"{count}B", body, 3)]
    if not entries or not columns:
        raise damaged("its palette is empty")
    if any(column.bits > 16 for column in columns):
        raise unsupported("a palette of more than 16 bits")
    row = struct.Struct(">" + "".join("B" if column.bits <= 8 else "H" for column in columns))
    if len(body) < 3 + count + entries * row.size:
        raise damaged("its palette is cut short")
    table = np.array(list(row.iter_unpack(body[3 + count :][: entries * row.size])), np.int32)
    palette = []
    for column, values in zip(columns, table.T, strict=True):
        sign = 1 << (column.bits - 1) if column.signed else 0
        palette.append((column, ((values & (1 << column.bits) - 1) ^ sign) - sign))
    return palette


def _roles(body: bytes) -> list[Role]:
    (count,) = struct.unpack_from(">H", body)
    return [Role(*struct.unpack_from(">3H", body, 2 + 6 * index)) for index in range(count)]


def _resolution(boxes: dict[bytes, bytes]) -> tuple[float, float] | None:
    """Return the capture resolution, or failing that the display resolution."""
    for body in (boxes[kind] for kind in (b"resc", b"resd") if kind in boxes):
        down, down_over, across, across_over, down_exponent, across_exponent = struct.unpack(">4H2b", body)
        if down and down_over and across and across_over:
            x, y = across / across_over * 10.0**across_exponent, down / down_over * 10.0**down_exponent
            # Seven digits give back the 600 that was meant from the nearest fraction that the box can hold.
            return float(f"{x / INCHES_PER_METRE:.7g}"), float(f"{y / INCHES_PER_METRE:.7g}")
    return None
