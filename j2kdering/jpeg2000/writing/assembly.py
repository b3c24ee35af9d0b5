"""From packets to a file, for both coders: tile-parts, the PLT and TLM indexes, and the wrapping."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...errors import DeringError
from ...picture import Box, PictureInfo
from ..syntax.boxes import pack_box_header
from ..syntax.grid import Grid, ceil_div
from ..syntax.markers import (
    EOC,
    EPH,
    LONGEST_BODY,
    PLT,
    SIZ,
    SOC,
    SOD,
    SOP,
    SOT,
    TILE_OVERHEAD,
    TLM,
    Segment,
    pack_marker,
    pack_segments,
)
from ..syntax.wrapping import jp2_preamble, jp2_trailer
from .options import CodingOptions
from .progression import Numbers, PacketOrder, packet_order, precinct_corners

SOP_BYTES = 6
MAX_TILE_PARTS = 255
MAX_INDEX_SEGMENTS = 256

_PLT_HEAD = 5
_LENGTHS_PER_PLT = (LONGEST_BODY - 1) // 5  # A length takes five bytes at most.
_TLM_HEAD, _TLM_ENTRY = 6, struct.Struct(">HI")
_TLM_ENTRY_FORMAT = 0x60  # Two bytes for the tile, four for the length.
_ENTRIES_PER_TLM = (LONGEST_BODY - 2) // _TLM_ENTRY.size


class TilePart(NamedTuple):
    header: bytes
    """Its marker segments: PLT, and in a first part any of the tile's own."""
    size: int
    """Of its packets."""


class CodedTile(NamedTuple):
    segments: list[Segment]
    """COD and QCD, if they differ from the main header's."""
    data: bytes
    parts: tuple[TilePart, ...] = ()
    """Without any, the data are one part with no index."""

    @property
    def size(self) -> int:
        return sum(self.part_sizes())

    def part_sizes(self) -> list[int]:
        return [TILE_OVERHEAD + len(header) + size for header, size in self._headers()]

    def pieces(self, number: int) -> Iterator[bytes]:
        for part in range(len(self._headers())):
            yield from self.part_pieces(number, part)

    def part_pieces(self, number: int, part: int) -> Iterator[bytes]:
        headers = self._headers()
        header, size = headers[part]
        whole_size = TILE_OVERHEAD + len(header) + size
        if whole_size >= 2**32:
            raise DeringError("a tile takes 4 GiB or more, which JPEG 2000 cannot hold: use a smaller `tile`")
        start_of_tile = Segment(SOT, struct.pack(">HIBB", number, whole_size, part, len(headers)))
        yield start_of_tile.pack() + header + pack_marker(SOD)
        start = sum(earlier.size for earlier in headers[:part])
        yield self.data[start : start + size]

    def _headers(self) -> list[TilePart]:
        first, *others = self.parts or (TilePart(b"", len(self.data)),)
        return [first._replace(header=pack_segments(self.segments) + first.header), *others]


class Assembler:
    """Knows where a picture's packets go, and what the bytes around them come to."""

    def __init__(self, info: PictureInfo, options: CodingOptions) -> None:
        self.options = options
        self.grid = options.grid_for(info)
        self.levels = options.levels_for(self.grid)
        self.areas = [self.grid.tile_area(number) for number in range(self.grid.tile_count)]
        self._preamble = jp2_preamble(info, htj2k=options.htj2k) if options.container == "jp2" else b""
        self._trailer = jp2_trailer(info) if options.container == "jp2" else b""

    @property
    def needs_packet_lengths(self) -> bool:
        return self.options.plt or self.options.tile_parts != "none"

    def order(self, area: Box, levels: int | None = None) -> PacketOrder:
        precincts = self.options.precincts_for(self.levels if levels is None else levels)
        return _order(area, precincts, len(self.grid.components), int(self.options.layers), self.options.progression)

    def tile(self, order: PacketOrder, data: bytes, lengths: Numbers, segments: Sequence[Segment] = ()) -> CodedTile:
        """Divide and index packets that are in the codestream's order."""
        runs = (lengths[start:end] for start, end in pairwise(self._part_bounds(order)))
        parts = (TilePart(_packet_index(run) if self.options.plt else b"", int(run.sum())) for run in runs)
        return CodedTile(list(segments), data, tuple(parts))

    def ordered_tile(self, area: Box, data: bytes, lengths: Numbers) -> CodedTile:
        """The same for packets in the order component, resolution, precinct, layer, with no SOP markers yet."""
        order, ends = self.order(area), np.cumsum(lengths)
        spans = zip((ends - lengths)[order.number].tolist(), ends[order.number].tolist(), strict=True)
        packets = [data[start:end] for start, end in spans]
        if self.options.sop:
            packets = [Segment(SOP, (count % 2**16).to_bytes(2)).pack() + body for count, body in enumerate(packets)]
        return self.tile(order, b"".join(packets), np.array([len(packet) for packet in packets]))

    def empty_tile(self, area: Box) -> CodedTile:
        count = len(self.order(area).number)
        return self.ordered_tile(area, self.empty_packet * count, np.full(count, len(self.empty_packet)))

    @property
    def empty_packet(self) -> bytes:
        """A header that includes no code-block. Several decoders misread the standard's shorter way to say so."""
        return b"\x80" + pack_marker(EPH) if self.options.eph else b"\x80"

    def packet_costs(self, lengths: Numbers) -> Numbers:
        """Return what packets of these lengths add to the file, with their SOP markers and PLT entries."""
        marked = lengths + SOP_BYTES if self.options.sop else lengths
        return marked + _septets(marked) if self.options.plt else marked

    def tile_overhead(self, area: Box) -> int:
        """Return a tile's bytes beyond its `packet_costs`."""
        if not self.needs_packet_lengths:
            return TILE_OVERHEAD
        counts = np.diff(self._part_bounds(self.order(area))).tolist()
        indexes = sum(ceil_div(count, _LENGTHS_PER_PLT) for count in counts) if self.options.plt else 0
        return TILE_OVERHEAD * len(counts) + _PLT_HEAD * indexes

    def overhead(self, header: list[Segment], file_size: float) -> int:
        """Return the bytes outside the tiles, in a file of up to ``file_size`` bytes."""
        parts = sum(len(self._part_bounds(self.order(area))) - 1 for area in self.areas) if self.options.tlm else 0
        index = _TLM_ENTRY.size * parts + _TLM_HEAD * ceil_div(parts, _ENTRIES_PER_TLM)
        wrapper = self._wrapper(int(min(max(file_size, 0), 2**62)))
        return len(wrapper) + len(self._trailer) + sum(map(len, codestream_pieces(self.grid, header, []))) + index

    def pieces(self, header: list[Segment], tile_at: Callable[[int], CodedTile]) -> Iterator[bytes]:
        """Yield the file. A tile is asked for once for its sizes, which come first, and again for its parts."""
        sizes = [tile_at(number).part_sizes() for number in range(len(self.areas))]
        order = [(number, part) for number, own in enumerate(sizes) for part in range(len(own))]
        if self.options.tile_parts == "resolution":
            # A whole reduction is then the start of the file, which a viewer fetches in one request.
            order.sort(key=itemgetter(1))
        if self.options.tlm:
            header = header + _tile_index([(number, sizes[number][part]) for number, part in order])
        opening, closing = codestream_pieces(self.grid, header, [])
        yield self._wrapper(len(opening) + sum(map(sum, sizes)) + len(closing))
        yield opening
        latest_tile = lru_cache(maxsize=1)(tile_at)
        for number, part in order:
            yield from latest_tile(number).part_pieces(number, part)
        yield closing
        yield self._trailer

    def _wrapper(self, codestream_size: int) -> bytes:
        return self._preamble + pack_box_header(b"jp2c", codestream_size) if self._preamble else b""

    def _part_bounds(self, order: PacketOrder) -> list[int]:
        """Return the packet at which each tile-part starts, and the end."""
        division = self.options.tile_parts
        changes = [] if division == "none" else (np.flatnonzero(np.diff(getattr(order, division))) + 1).tolist()
        if len(changes) >= MAX_TILE_PARTS:
            raise DeringError(
                f"a tile-part for each {division} makes {len(changes) + 1:,} in the order {self.options.progression}, "
                f"and JPEG 2000 allows {MAX_TILE_PARTS}: choose a `progression` that starts with the {division}"
            )
        return [0, *changes, len(order.number)]


def codestream_pieces(grid: Grid, header: list[Segment], tiles: Iterable[CodedTile]) -> Iterator[bytes]:
    yield pack_marker(SOC) + pack_segments([Segment(SIZ, grid.pack()), *header])
    for number, tile in enumerate(tiles):
        yield from tile.pieces(number)
    yield pack_marker(EOC)


def read_packet_index(bodies: Iterable[bytes]) -> Numbers:
    """Return the lengths that PLT segments list."""
    lengths, length = [], 0
    for byte in b"".join(body[1:] for body in bodies):
        length = length << 7 | byte & 0x7F
        if byte < 0x80:
            lengths.append(length)
            length = 0
    return np.array(lengths, np.int64)


@lru_cache(maxsize=4)
def _order(
    area: Box, precincts: tuple[tuple[int, int], ...], components: int, layers: int, letters: str
) -> PacketOrder:
    return packet_order(precinct_corners(area, precincts), components, layers, letters)


def _septets(lengths: Numbers) -> Numbers:
    """Return how many groups of seven bits each length needs."""
    return np.searchsorted(128 ** np.arange(1, 6), lengths, side="right") + 1


def _packet_index(lengths: Numbers) -> bytes:
    entries = []
    for length, count in zip(lengths.tolist(), _septets(lengths).tolist(), strict=True):
        leading = [length >> 7 * place & 0x7F | 0x80 for place in range(count - 1, 0, -1)]
        entries.append(bytes([*leading, length & 0x7F]))
    return pack_segments(_numbered_segments(PLT, b"", entries, _LENGTHS_PER_PLT))


def _tile_index(parts: list[tuple[int, int]]) -> list[Segment]:
    entries = [_TLM_ENTRY.pack(number, min(size, 2**32 - 1)) for number, size in parts]
    return _numbered_segments(TLM, bytes([_TLM_ENTRY_FORMAT]), entries, _ENTRIES_PER_TLM)


def _numbered_segments(marker: int, head: bytes, entries: list[bytes], per_segment: int) -> list[Segment]:
    starts = range(0, len(entries), per_segment)
    if len(starts) > MAX_INDEX_SEGMENTS:
        raise DeringError(f"a JPEG 2000 index cannot list {len(entries):,} entries: leave out `plt` or `tlm`")
    bodies = (head + b"".join(entries[start : start + per_segment]) for start in starts)
    return [Segment(marker, bytes([number]) + body) for number, body in enumerate(bodies)]
