"""An index of a codestream, made from its headers alone, and smaller codestreams cut out of it."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import BinaryIO

from ...errors import DeringError
from ...limits import Limits
from ...picture import Box
from .grid import Grid
from .markers import (
    COC,
    COD,
    COM,
    DECISIVE,
    EOC,
    LONGEST_BODY,
    PPM,
    PPT,
    QCD,
    SIZ,
    SOC,
    SOD,
    SOT,
    TILE_OVERHEAD,
    Coding,
    Segment,
    pack_marker,
    pack_segments,
    tile_header,
)
from .source import Piece, Span, damaged, join, read_span, size_of, truncated, unsupported

SIGNATURE = pack_marker(SOC) + pack_marker(SIZ)

# OpenJPEG builds some 400 bytes for each code-block of a tile, and visits each packet, whatever the file holds.
MAX_BLOCKS_IN_A_TILE = 2**22
MAX_ABSENT_PACKETS = 2**20
_CHUNK = 1 << 22


@dataclass
class Tile:
    """A tile's parts, gathered."""

    coding: Coding
    segments: list[Segment] = field(default_factory=list)
    packet_headers: list[Piece] = field(default_factory=list)
    """Those that PPM or PPT segments keep apart from the data."""
    data: list[Piece] = field(default_factory=list)
    size: int = 0
    parts_promised: int = 0

    def checksum(self, file: BinaryIO) -> int:
        crc = zlib.crc32(pack_segments(self.segments))
        for piece in self.packet_headers + self.data:
            if isinstance(piece, Span):
                for start in range(piece.start, piece.end, _CHUNK):
                    crc = zlib.crc32(read_span(file, Span(start, min(start + _CHUNK, piece.end))), crc)
            else:
                crc = zlib.crc32(piece, crc)
        return crc

    def as_one_part(self, file: BinaryIO, number: int) -> list[Piece]:
        headers, room = join(file, self.packet_headers), LONGEST_BODY - 1
        if len(headers) > 256 * room:
            raise unsupported("16 MB or more of packed packet headers in one tile")
        packed = [
            Segment(PPT, bytes([index]) + headers[start : start + room])
            for index, start in enumerate(range(0, len(headers), room))
        ]
        return [tile_header(number, pack_segments(self.segments + packed), size_of(self.data)), *self.data]


@dataclass(frozen=True)
class Codestream:
    grid: Grid
    coding: Coding
    segments: list[Segment]
    """The main header's decisive segments, SIZ first."""
    comments: list[Span]
    """The bodies of the main header's COM segments."""
    header_end: int
    tiles: list[Tile]

    @cached_property
    def codings(self) -> list[Coding]:
        """The ways in which tiles are coded, the first tile's first."""
        return list({id(tile.coding): tile.coding for tile in self.tiles}.values())

    @cached_property
    def high_throughput(self) -> bool:
        return any(style.high_throughput for coding in self.codings for style in coding.styles)

    def excerpt(self, file: BinaryIO, tiles: Box) -> list[Piece]:
        """Return a valid codestream of just these columns and rows of tiles.

        A tile's samples depend on its place on the grid but on no other tile. OpenJPEG's set-up and search grow with
        the number of tiles, so it is shown only those that are wanted.
        """
        size = Segment(SIZ, self.grid.cut_to(tiles).pack())
        pieces: list[Piece] = [pack_marker(SOC) + pack_segments([size, *self.segments[1:]])]
        for new_number, number in enumerate(self.grid.numbers(tiles)):
            pieces += self.tiles[number].as_one_part(file, new_number)
        return [*pieces, pack_marker(EOC)]


def parse_codestream(file: BinaryIO, span: Span, limits: Limits) -> Codestream:
    """Index the codestream in ``span``, reading none of its coded data."""
    if span.size < len(SIGNATURE):
        raise truncated("it ends before its main header")
    if read_span(file, Span(span.start, span.start + len(SIGNATURE))) != SIGNATURE:
        raise damaged("its codestream does not start with SOC and SIZ")
    segments, comments, packed = [], [], []
    header_end = span.start
    for marker, body in _header(file, Span(span.start + 2, span.end), last=SOT):
        if marker in DECISIVE:
            segments.append(Segment(marker, read_span(file, body)))
        elif marker == COM:
            comments.append(body)
        elif marker == PPM:
            packed.append(read_span(file, body))
        elif marker == SOT:
            header_end = body.start - 2
        if marker == SIZ:
            if len(segments) > 1:
                raise damaged("it has two SIZ segments")
            grid = Grid.unpack(segments[0].body)
            limits.check_picture(*grid.pixels(grid.area)[2:], len(grid.components))
            grid.check_supported()
    coding = Coding.unpack(segments, len(grid.components))
    if all(marker != QCD for marker, _ in segments):
        raise damaged("its main header has no QCD segment")
    tiles = _gather_tiles(file, Span(header_end, span.end), grid, coding, _packet_headers(packed) if packed else None)
    _check_effort(grid, coding, tiles)
    return Codestream(grid, coding, segments, comments, header_end, tiles)


def _header(file: BinaryIO, span: Span, *, last: int) -> Iterator[tuple[int, Span]]:
    """Yield each marker and its body. The ``last`` marker ends the header, and its body is all that is left."""
    position = span.start
    while position + 2 <= span.end:
        file.seek(position)
        head = file.read(4)
        marker, length = int.from_bytes(head[:2]), int.from_bytes(head[2:])
        if marker == last:
            yield marker, Span(position + 2, span.end)
            return
        if 0xFF30 <= marker <= 0xFF3F:  # Reserved markers that have no segment.
            position += 2
            continue
        if position + max(2 + length, 4) > span.end and marker >= 0xFF00:
            break
        if marker < 0xFF00 or marker in (SOC, SOT, SOD, EOC) or length < 2:
            raise damaged(f"no valid marker segment at byte {position:,}")
        yield marker, Span(position + 4, position + 2 + length)
        position += 2 + length
    raise truncated("it ends inside its main header") if last == SOT else damaged("a tile-part ends inside its header")


def _packet_headers(segments: list[bytes]) -> Iterator[bytes]:
    """Yield each tile-part's share of the PPM segments."""
    packed = b"".join(body[1:] for body in sorted(segments, key=lambda body: body[:1]))
    position = 0
    while (end := position + 4 + int.from_bytes(packed[position : position + 4])) <= len(packed):
        yield packed[position + 4 : end]
        position = end
    raise damaged("its PPM segments do not cover every tile-part")


def _tile_parts(file: BinaryIO, span: Span) -> Iterator[tuple[int, int, Span]]:
    """Yield each tile-part's tile, the number of parts that it says the tile has, and its extent."""
    position = span.start
    while (head := read_span(file, Span(position, min(position + 12, span.end))))[:2] != pack_marker(EOC):
        if len(head) < 12:
            raise truncated("its codestream has no end marker")
        marker, length, number, size, _, parts = struct.unpack(">HHHIBB", head)
        if marker != SOT or length != 10 or 0 < size < 12:
            raise damaged(f"no valid tile-part at byte {position:,}")
        end = position + size if size else _last_marker(file, Span(position + 12, span.end))
        if end > span.end:
            raise truncated(f"tile {number} lacks {end - span.end:,} bytes")
        yield number, parts, Span(position, end)
        position = end


def _last_marker(file: BinaryIO, span: Span) -> int:
    """Find the EOC that ends a tile-part of unstated length. DICOM and others pad after it."""
    start = max(span.start, span.end - 256)
    found = read_span(file, Span(start, span.end)).rfind(pack_marker(EOC))
    if found < 0:
        raise truncated("its codestream has no end marker")
    return start + found


def _gather_tiles(file: BinaryIO, span: Span, grid: Grid, coding: Coding, packed: Iterator[bytes] | None) -> list[Tile]:
    tiles: dict[int, Tile] = {}
    for number, parts, part in _tile_parts(file, span):
        if number >= grid.tile_count:
            raise damaged(f"it has data for tile {number} of only {grid.tile_count}")
        tile = tiles.setdefault(number, Tile(coding))
        tile.size += part.size
        tile.parts_promised = max(tile.parts_promised, parts)
        if packed is not None:
            tile.packet_headers.append(next(packed))
        if part.size < TILE_OVERHEAD:  # Some encoders leave a bare SOT for an empty part.
            tile.data.append(b"")
            continue
        by_zppt = []
        for marker, body in _header(file, Span(part.start + 12, part.end), last=SOD):
            if marker in DECISIVE:
                tile.segments.append(Segment(marker, read_span(file, body)))
            elif marker == PPT and body.size:
                by_zppt.append((read_span(file, Span(body.start, body.start + 1)), Span(body.start + 1, body.end)))
            elif marker == SOD:
                tile.data.append(body)
        tile.packet_headers += [headers for _, headers in sorted(by_zppt)]
    for number in range(grid.tile_count):
        if number not in tiles or len(tiles[number].data) < tiles[number].parts_promised:
            raise truncated(f"tile {number} of {grid.tile_count} is missing or incomplete")
        if any(marker in (COD, COC) for marker, _ in tiles[number].segments):
            tiles[number].coding = Coding.unpack(tiles[number].segments, len(grid.components), coding)
    return [tiles[number] for number in range(grid.tile_count)]


def _check_effort(grid: Grid, coding: Coding, tiles: list[Tile]) -> None:
    """Refuse headers that would make OpenJPEG take gigabytes or hours over a few bytes."""
    # A whole tile stands for all that are coded as the main header says.
    whole = Box(0, 0, min(grid.first_tile.width, grid.area.width), min(grid.first_tile.height, grid.area.height))
    usual = coding.count_parts(grid, whole)
    for number, tile in enumerate(tiles):
        packets, blocks = usual if tile.coding is coding else tile.coding.count_parts(grid, whole)
        if blocks > MAX_BLOCKS_IN_A_TILE:
            raise DeringError(
                f"a JPEG 2000 tile has {blocks:,} code-blocks, over the limit of {MAX_BLOCKS_IN_A_TILE:,}"
            )
        # A packet takes a byte at least, but streams that leave out their last layers are in use.
        if packets > MAX_ABSENT_PACKETS:
            packets, _ = tile.coding.count_parts(grid, grid.tile_area(number))
            if packets > MAX_ABSENT_PACKETS + tile.size + size_of(tile.packet_headers):
                raise damaged(f"tile {number} claims {packets:,} packets in {tile.size:,} bytes")
