"""Marker segments: their codes, and the fields of the one that says how a tile is coded."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from ...picture import Box
from .grid import Grid, ceil_div, cells_met, sampled
from .source import Span, damaged, unsupported

SOC, CAP, SIZ, COD, COC = 0xFF4F, 0xFF50, 0xFF51, 0xFF52, 0xFF53
QCD, QCC, RGN, POC = 0xFF5C, 0xFF5D, 0xFF5E, 0xFF5F
TLM, PLT = 0xFF55, 0xFF58
PPM, PPT, COM = 0xFF60, 0xFF61, 0xFF64
SOT, SOP, EPH, SOD, EOC = 0xFF90, 0xFF91, 0xFF92, 0xFF93, 0xFFD9

DECISIVE = frozenset({SIZ, CAP, COD, COC, QCD, QCC, RGN, POC})
"""The segments that decide what the samples are. The others are indexes, comments or packet headers."""

LONGEST_BODY = 0xFFFF - 2
TILE_OVERHEAD = 14  # SOT and SOD.
PROGRESSIONS = ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")
DEFAULT_PRECINCT = 0xFF  # 2^15 samples each way.

USES_PRECINCTS, USES_SOP, USES_EPH = 1, 2, 4
"""Flags of a COD segment's first byte."""
BYPASS, RESET, TERMINATE_ALL, CAUSAL, PREDICTABLE, SEGMENTATION_SYMBOLS, HIGH_THROUGHPUT = 1, 2, 4, 8, 16, 32, 64
"""Flags of the code-block style."""


class Segment(NamedTuple):
    marker: int
    body: bytes

    def pack(self) -> bytes:
        return struct.pack(">HH", self.marker, len(self.body) + 2) + self.body


def pack_segments(segments: Iterable[Segment]) -> bytes:
    return b"".join(segment.pack() for segment in segments)


def pack_marker(marker: int) -> bytes:
    return marker.to_bytes(2)


def walk_header(file: BinaryIO, span: Span, *, last: int) -> Iterator[tuple[int, Span]]:
    """Yield each marker and its body. The ``last`` marker ends the header, and its body is all that is left.

    A header that is cut off stops without it.
    """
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
            return
        if marker < 0xFF00 or marker in (SOC, SOT, SOD, EOC) or length < 2:
            raise damaged(f"no valid marker segment at byte {position:,}")
        yield marker, Span(position + 4, position + 2 + length)
        position += 2 + length


def tile_header(number: int, segments: bytes, data_size: int) -> bytes:
    """Return everything that precedes the data of a tile that is in one part."""
    size = TILE_OVERHEAD + len(segments) + data_size
    if size >= 2**32:
        raise unsupported("a tile of 4 GiB or more")
    return Segment(SOT, struct.pack(">HIBB", number, size, 0, 1)).pack() + segments + pack_marker(SOD)


class Style(NamedTuple):
    """How one component of a tile is coded."""

    levels: int
    block: tuple[int, int]
    reversible: bool
    high_throughput: bool
    precincts: bytes
    """Exponents of height and width, a byte for each resolution from the lowest."""
    modes: int = 0
    """The flags of the code-block style."""

    @classmethod
    def unpack(cls, flags: int, fields: bytes) -> Style:
        resolutions = int.from_bytes(fields[:1]) + 1
        if len(fields) != (5 + resolutions if flags & USES_PRECINCTS else 5):
            raise damaged("a coding style segment has the wrong length")
        levels, width, height, modes, wavelet = fields[:5]
        if levels > 32 or width + height > 8:
            raise damaged("a coding style segment is out of range")
        if wavelet > 1:
            raise unsupported("a Part 2 (JPX) wavelet")
        if modes & 0x80:
            raise unsupported("mixed HTJ2K and classic code-blocks")
        precincts = fields[5:] or bytes([DEFAULT_PRECINCT] * resolutions)
        return cls(levels, (4 << width, 4 << height), wavelet == 1, bool(modes & HIGH_THROUGHPUT), precincts, modes)

    def precinct_size(self, resolution: int) -> tuple[int, int]:
        exponents = self.precincts[resolution]
        return 1 << (exponents & 15), 1 << (exponents >> 4)

    def count_precincts(self, samples: Box) -> int:
        count = 0
        for resolution in range(self.levels + 1):
            step = 1 << (self.levels - resolution)
            count += cells_met(sampled(samples, step, step), *self.precinct_size(resolution)).area
        return count


class Coding(NamedTuple):
    """How a tile is coded, with a style for each component."""

    progression: str
    layers: int
    colour_transform: bool
    styles: tuple[Style, ...]
    sop: bool = False
    eph: bool = False

    @classmethod
    def unpack(cls, segments: list[Segment], components: int, default: Coding | None = None) -> Coding:
        """Read a header's COD and COC segments; a tile's header overrides the main header's ``default``."""
        coding = default
        for body in (body for marker, body in segments if marker == COD):
            flags = int.from_bytes(body[:1])
            style = Style.unpack(flags, body[5:])
            order, layers, transform = struct.unpack_from(">BHB", body, 1)
            if order >= len(PROGRESSIONS) or layers == 0:
                raise damaged("its COD segment is out of range")
            if transform > 1:
                raise unsupported("a Part 2 (JPX) component transform")
            sop, eph = bool(flags & USES_SOP), bool(flags & USES_EPH)
            coding = cls(PROGRESSIONS[order], layers, transform == 1, (style,) * components, sop, eph)
        if coding is None:
            raise damaged("its main header has no COD segment")
        styles = list(coding.styles)
        width = 1 if components <= 256 else 2
        for body in (body for marker, body in segments if marker == COC):
            component = int.from_bytes(body[:width])
            if component >= components:
                raise damaged("a COC segment names a component that does not exist")
            styles[component] = Style.unpack(int.from_bytes(body[width : width + 1]), body[width + 1 :])
        return coding._replace(styles=tuple(styles))

    @property
    def levels(self) -> int:
        return min(style.levels for style in self.styles)

    def count_parts(self, grid: Grid, area: Box) -> tuple[int, int]:
        """Return how many packets a tile with this area has, and about how many code-blocks."""
        precincts = blocks = 0
        for (style, component), count in Counter(zip(self.styles, grid.components, strict=True)).items():
            samples = sampled(area, component.dx, component.dy)
            own = style.count_precincts(samples)
            across, down = ceil_div(samples.width, style.block[0]), ceil_div(samples.height, style.block[1])
            precincts += count * own
            blocks += count * max(across * down, 3 * own)
        return precincts * self.layers, blocks
