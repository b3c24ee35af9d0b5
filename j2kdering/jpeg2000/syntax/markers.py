"""Marker segments: their codes, and the fields of the one that says how a tile is coded."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...picture import Box
from .grid import Grid, ceil_div, sampled
from .source import damaged, unsupported

SOC, CAP, SIZ, COD, COC = 0xFF4F, 0xFF50, 0xFF51, 0xFF52, 0xFF53
QCD, QCC, RGN, POC = 0xFF5C, 0xFF5D, 0xFF5E, 0xFF5F
PPM, PPT, COM = 0xFF60, 0xFF61, 0xFF64
SOT, SOD, EOC = 0xFF90, 0xFF93, 0xFFD9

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

    @classmethod
    def unpack(cls, flags: int, fields: bytes) -> Style:
        if len(fields) < 5 or len(fields) != 5 + (fields[0] + 1 if flags & 1 else 0):
            raise damaged("a coding style segment has the wrong length")
        levels, width, height, modes, wavelet = fields[:5]
        if levels > 32 or width + height > 8:
            raise damaged("a coding style segment is out of range")
        if wavelet > 1:
            raise unsupported("a Part 2 (JPX) wavelet")
        if modes & 0x80:
            raise unsupported("mixed HTJ2K and classic code-blocks")
        precincts = fields[5:] or bytes([DEFAULT_PRECINCT] * (levels + 1))
        return cls(levels, (4 << width, 4 << height), wavelet == 1, bool(modes & 0x40), precincts)

    def count_precincts(self, samples: Box) -> int:
        count = 0
        for level, exponents in enumerate(reversed(self.precincts)):
            band = sampled(samples, 1 << level, 1 << level)
            width, height = 1 << (exponents & 15), 1 << (exponents >> 4)
            if band.area:
                across = ceil_div(band.right, width) - band.x // width
                count += across * (ceil_div(band.bottom, height) - band.y // height)
        return count


class Coding(NamedTuple):
    """How a tile is coded, with a style for each component."""

    progression: str
    layers: int
    colour_transform: bool
    styles: tuple[Style, ...]

    @classmethod
    def unpack(cls, segments: list[Segment], components: int, default: Coding | None = None) -> Coding:
        """Read a header's COD and COC segments; a tile's header overrides the main header's ``default``."""
        coding = default
        for body in (body for marker, body in segments if marker == COD):
            style = Style.unpack(int.from_bytes(body[:1]), body[5:])
            order, layers, transform = struct.unpack_from(">BHB", body, 1)
            if order >= len(PROGRESSIONS) or layers == 0:
                raise damaged("its COD segment is out of range")
            if transform > 1:
                raise unsupported("a Part 2 (JPX) component transform")
            coding = cls(PROGRESSIONS[order], layers, transform == 1, (style,) * components)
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
