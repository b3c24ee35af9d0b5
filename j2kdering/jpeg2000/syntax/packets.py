"""Walks a tile's packet headers (ISO/IEC 15444-1, B.10), to learn how many of its packets are there.

Time and memory follow the bytes that are read, not the size that the header claims.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from ...picture import Box
from .grid import Grid, cells_met, sampled
from .markers import BYPASS, EPH, SOP, TERMINATE_ALL, Coding, Style, pack_marker
from .pieces import Joined
from .progression import Packet
from .source import Piece, join

_WINDOW = 1024
_SOP_SIZE = 6
_MAX_BIT_PLANES = 255 + 38  # The largest shift of a region of interest, over the most that a band can have.
_MAX_LENGTH_BITS = 32
_PASSES_BEFORE_BYPASS = 10


class Extent(NamedTuple):
    """The whole packets at the start of a tile, and the bytes that they take."""

    packets: int = 0
    data: int = 0
    packed_headers: int = 0


class _NoPacket(Exception):
    """The bytes have run out, or cannot be a packet."""


def measure_packets(
    file: BinaryIO,
    grid: Grid,
    area: Box,
    coding: Coding,
    order: Iterable[Packet],
    *,
    data: list[Piece],
    packed_headers: list[Piece],
) -> Extent:
    """Follow the packets of the tile that covers ``area`` for as long as they are whole."""
    bodies, packed = _Bits(file, data), _Bits(file, packed_headers)
    headers = packed if packed_headers else bodies
    precincts: dict[tuple[int, ...], list[_Band]] = {}
    extent = Extent()
    with suppress(_NoPacket):
        for packet in order:
            if coding.sop and bodies.is_at(SOP):
                bodies.skip(_SOP_SIZE)
            length = 0
            if headers.bit():
                precinct = packet[:4]
                if precinct not in precincts:
                    precincts[precinct] = _bands(grid, area, coding.styles[packet.component], packet)
                length = sum(band.read(headers, packet.layer) for band in precincts[precinct])
            headers.align()
            if coding.eph:
                if not headers.is_at(EPH):
                    break
                headers.skip(2)
            bodies.skip(length)
            extent = Extent(extent.packets + 1, bodies.position, packed.position)
    return extent


class _Bits:
    """Reads a packet header's bits, of which a byte after FF has seven."""

    def __init__(self, file: BinaryIO, pieces: list[Piece]) -> None:
        self._file, self._stream = file, Joined(pieces)
        self._window, self._window_start = b"", 0
        self._byte = self._bits_left = self.position = 0

    def bit(self) -> int:
        if not self._bits_left:
            self._bits_left = 7 if self._byte == 0xFF else 8
            self._byte = int.from_bytes(self._peek(1))
            self.skip(1)
        self._bits_left -= 1
        return self._byte >> self._bits_left & 1

    def number(self, bits: int) -> int:
        value = 0
        for _ in range(bits):
            value = value << 1 | self.bit()
        return value

    def align(self) -> None:
        if self._byte == 0xFF:
            self.skip(1)
        self._byte = self._bits_left = 0

    def is_at(self, marker: int) -> bool:
        return self._peek(2) == pack_marker(marker)

    def skip(self, count: int) -> None:
        self.position += count
        if self.position > self._stream.size:
            raise _NoPacket

    def _peek(self, count: int) -> bytes:
        offset = self.position - self._window_start
        if offset + count > len(self._window):
            self._window = join(self._file, self._stream.between(self.position, self.position + _WINDOW))
            self._window_start, offset = self.position, 0
        return self._window[offset : offset + count]


class _TagTree:
    """Holds only the nodes of which a bit has been read."""

    def __init__(self, width: int, height: int) -> None:
        self._levels = range((max(width, height) - 1).bit_length(), -1, -1)
        self._nodes: dict[tuple[int, int, int], tuple[int, bool]] = {}

    def level_reaching(self, bits: _Bits, x: int, y: int, threshold: int) -> int | None:
        """Return the level of the highest node over this leaf that is at least ``threshold``, if there is one."""
        floor = 0
        for level in self._levels:
            node = level, x >> level, y >> level
            value, known = self._nodes.get(node, (0, False))
            if not known:
                value = max(value, floor)
                while value < threshold and not (known := bool(bits.bit())):
                    value += 1
                self._nodes[node] = value, known
            if value >= threshold:
                return level
            floor = value
        return None


class _Band:
    """The code-blocks of one sub-band of a precinct."""

    def __init__(self, width: int, height: int, style: Style) -> None:
        self._width, self._height, self._style = width, height, style
        self._inclusion, self._zero_planes = _TagTree(width, height), _TagTree(width, height)
        self._included: dict[tuple[int, int], tuple[int, int]] = {}
        """Each block's coding passes so far, and its Lblock."""

    def read(self, bits: _Bits, layer: int) -> int:
        """Read this band's share of a packet header, and return its bytes in the packet's body."""
        length = y = 0
        while y < self._height:
            x, next_y = 0, self._height
            while x < self._width:
                # A node that is not yet included rules out its whole square of blocks.
                level = 0
                if (x, y) in self._included:
                    length += self._contribution(bits, x, y) if bits.bit() else 0
                elif (absent := self._inclusion.level_reaching(bits, x, y, layer + 1)) is not None:
                    level = absent
                elif self._zero_planes.level_reaching(bits, x, y, _MAX_BIT_PLANES) is None:
                    length += self._contribution(bits, x, y)
                else:
                    raise _NoPacket
                x = _next_multiple(x, 1 << level)
                next_y = min(next_y, _next_multiple(y, 1 << level))
            y = next_y
        return length

    def _contribution(self, bits: _Bits, x: int, y: int) -> int:
        done, length_bits = self._included.get((x, y), (0, 3))
        passes = _pass_count(bits)
        while bits.bit():
            length_bits += 1
        if length_bits > _MAX_LENGTH_BITS:
            raise _NoPacket
        self._included[x, y] = done + passes, length_bits
        segments = _codeword_segments(self._style, done, done + passes)
        return sum(bits.number(length_bits + count.bit_length() - 1) for count in segments)


def _next_multiple(value: int, step: int) -> int:
    return value - value % step + step


def _pass_count(bits: _Bits) -> int:
    """Read Table B.4, in which a field of all ones leads on to the next."""
    count = 1
    for width in (1, 1, 2, 5, 7):
        field = bits.number(width)
        count += field
        if field < (1 << width) - 1:
            break
    return count


def _codeword_segments(style: Style, first: int, end: int) -> Iterator[int]:
    """Yield how many of these coding passes fall in each terminated segment, since each has a length of its own."""
    while first < end:
        is_cleanup = first % 3 == 0
        if style.modes & TERMINATE_ALL and not style.high_throughput:
            stop = first + 1
        elif style.modes & BYPASS and not style.high_throughput and first < _PASSES_BEFORE_BYPASS:
            stop = _PASSES_BEFORE_BYPASS
        elif style.modes & BYPASS or style.high_throughput:
            stop = first + 1 if is_cleanup else _next_multiple(first, 3)
        else:
            stop = end
        yield min(stop, end) - first
        first = stop


def _bands(grid: Grid, area: Box, style: Style, packet: Packet) -> list[_Band]:
    """Return the sub-bands in which a packet's precinct has code-blocks."""
    form, level = grid.components[packet.component], style.levels - packet.resolution
    samples = sampled(area, form.dx << level, form.dy << level)
    width, height = style.precinct_size(packet.resolution)
    bands = [samples]
    if packet.resolution:
        # HL, LH and HH have the resolution's odd columns, odd rows, or both.
        shifted = (
            samples._replace(x=samples.x - odd_x, y=samples.y - odd_y) for odd_x, odd_y in ((1, 0), (0, 1), (1, 1))
        )
        bands = [sampled(band, 2, 2) for band in shifted]
        width, height = width // 2, height // 2
        if not width or not height:
            raise _NoPacket
    precinct = Box(packet.column * width, packet.row * height, width, height)
    block = min(style.block[0], width), min(style.block[1], height)
    blocks = (cells_met(band.within(precinct), *block) for band in bands)
    return [_Band(each.width, each.height, style) for each in blocks if each.area]
