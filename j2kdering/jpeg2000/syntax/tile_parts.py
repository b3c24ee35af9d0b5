"""Follows a codestream's tile-parts as far as they go, and gathers each tile's."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import BinaryIO, NamedTuple

from .grid import Grid
from .markers import (
    COC,
    COD,
    DECISIVE,
    EOC,
    EPH,
    LONGEST_BODY,
    PPT,
    SOD,
    TILE_OVERHEAD,
    Coding,
    Segment,
    pack_marker,
    pack_segments,
    tile_header,
    walk_header,
)
from .packets import Extent
from .part2 import check_marker
from .pieces import Joined
from .source import Piece, Span, damaged, join, read_span, size_of, unsupported

OPENING_BYTES = 32
_CHUNK = 1 << 22
_SOT = struct.Struct(">HHHIBB")
_MAX_PADDING = 256


@dataclass
class Tile:
    """A tile's parts, gathered."""

    coding: Coding
    segments: list[Segment] = field(default_factory=list)
    packet_headers: list[Piece] = field(default_factory=list)
    """Those that PPM or PPT segments keep apart from the data."""
    data: list[Piece] = field(default_factory=list)
    """One piece for each part."""
    size: int = 0
    parts_promised: int = 0
    cut: Extent | None = None
    """How far its packets are whole, if some are missing."""

    @property
    def has_bytes(self) -> bool:
        return size_of(self.data + self.packet_headers) > 0

    @property
    def is_missing(self) -> bool:
        """Whether it has samples and no part at all."""
        return self.cut is not None and not self.data

    def checksum(self, file: BinaryIO) -> int:
        crc = zlib.crc32(pack_segments(self.segments))
        stream = Joined(self.packet_headers + self.data)
        for start in range(0, stream.size, _CHUNK):
            crc = zlib.crc32(join(file, stream.between(start, start + _CHUNK)), crc)
        return crc

    def opening_checksum(self, file: BinaryIO) -> int:
        """Of the first bytes of its first part, which belong to the lowest resolution in any progression."""
        first = Joined(self.data[:1])
        return zlib.crc32(join(file, first.between(0, OPENING_BYTES)))

    def filled_up(self, packets: int) -> Tile:
        """Return a valid tile of this many packets: the whole ones that it has, and then empty ones."""
        if self.cut is None:
            return self
        empty = b"\0" + pack_marker(EPH) if self.coding.eph else b"\0"
        data = Joined(self.data).between(0, self.cut.data)
        headers = Joined(self.packet_headers).between(0, self.cut.packed_headers)
        (headers if self.packet_headers else data).append(empty * (packets - self.cut.packets))
        return Tile(self.coding, self.segments, headers, data)

    def as_one_part(self, file: BinaryIO, number: int) -> list[Piece]:
        headers, room = join(file, self.packet_headers), LONGEST_BODY - 1
        if len(headers) > 256 * room:
            raise unsupported("16 MB or more of packed packet headers in one tile")
        packed = [
            Segment(PPT, bytes([index]) + headers[start : start + room])
            for index, start in enumerate(range(0, len(headers), room))
        ]
        return [tile_header(number, pack_segments(self.segments + packed), size_of(self.data)), *self.data]


class Stop(Enum):
    """What the last tile-part is followed by."""

    END_MARKER = auto()
    NOTHING = auto()
    OTHER_BYTES = auto()


class Ending(NamedTuple):
    """How the run of tile-parts ends."""

    stop: Stop
    position: int
    """Just after the last tile-part."""
    last_tile: int | None
    lacking: int | None
    """How many bytes shorter the last tile-part is than it says, or None if it does not say."""

    @property
    def codestream_end(self) -> int:
        return self.position + 2 if self.stop is Stop.END_MARKER else self.position


def find_end_marker(file: BinaryIO, span: Span) -> int | None:
    """Find an EOC at the end of ``span``. DICOM and others pad after it."""
    start = max(span.start, span.end - _MAX_PADDING)
    found = read_span(file, Span(start, span.end)).rfind(pack_marker(EOC))
    return start + found if found >= 0 else None


def gather_tiles(file: BinaryIO, span: Span, grid: Grid, coding: Coding, ppm: list[bytes]) -> tuple[list[Tile], Ending]:
    """Return every tile of the grid, with those of its parts that ``span`` holds."""
    tiles = [Tile(coding) for _ in range(grid.tile_count)]
    packed = _packet_headers(ppm)
    start, number, lacking = span.start, None, None
    while True:
        head = read_span(file, Span(start, min(start + _SOT.size, span.end)))
        if stop := _stop_at(head):
            break
        _, _, number, size, _, parts = _SOT.unpack(head)
        if number >= grid.tile_count:
            raise damaged(f"it has data for tile {number} of only {grid.tile_count}")
        end = start + size
        if not size or end >= span.end:
            end = find_end_marker(file, Span(start + _SOT.size, span.end)) or span.end
        lacking = start + size - end if size else None
        tile = tiles[number]
        tile.parts_promised = max(tile.parts_promised, parts)
        if _add_part(file, tile, Span(start, end), grid):
            if ppm:
                tile.packet_headers.append(next(packed))
        elif end < span.end:
            raise damaged("a tile-part ends inside its header")
        start = end
    for tile in tiles:
        if any(marker in (COD, COC) for marker, _ in tile.segments):
            tile.coding = Coding.unpack(tile.segments, len(grid.components), coding)
    return tiles, Ending(stop, start, number, lacking)


def _stop_at(head: bytes) -> Stop | None:
    """Say what these bytes are, unless they are an SOT segment."""
    if head.startswith(pack_marker(EOC)):
        return Stop.END_MARKER
    if not head.startswith(b"\xff\x90\x00\x0a"[: len(head)]):
        return Stop.OTHER_BYTES
    if len(head) < _SOT.size:
        return Stop.NOTHING
    size = _SOT.unpack(head)[3]
    return Stop.OTHER_BYTES if 0 < size < _SOT.size else None


def _add_part(file: BinaryIO, tile: Tile, part: Span, grid: Grid) -> bool:
    """Add a tile-part to its tile, unless it ends inside its header. Say whether it was added."""
    segments, by_zppt = [], []
    # Some encoders leave a bare SOT for an empty part.
    data: Piece | None = b"" if part.size < TILE_OVERHEAD else None
    for marker, body in walk_header(file, Span(part.start + _SOT.size, part.end), last=SOD):
        check_marker(marker, grid)
        if marker in DECISIVE:
            segments.append(Segment(marker, read_span(file, body)))
        elif marker == PPT and body.size:
            by_zppt.append((read_span(file, Span(body.start, body.start + 1)), Span(body.start + 1, body.end)))
        elif marker == SOD:
            data = body
    if data is None:
        return False
    tile.size += part.size
    tile.segments += segments
    tile.packet_headers += [headers for _, headers in sorted(by_zppt)]
    tile.data.append(data)
    return True


def _packet_headers(segments: list[bytes]) -> Iterator[bytes]:
    """Yield each tile-part's share of the PPM segments."""
    packed = b"".join(body[1:] for body in sorted(segments, key=lambda body: body[:1]))
    position = 0
    while (end := position + 4 + int.from_bytes(packed[position : position + 4])) <= len(packed):
        yield packed[position + 4 : end]
        position = end
    raise damaged("its PPM segments do not cover every tile-part")
