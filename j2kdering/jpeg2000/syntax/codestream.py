"""An index of a codestream, made from its headers, and smaller codestreams cut out of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import BinaryIO

from ...caching import cached_property
from ...picture import Box
from ...support.limits import Limits
from . import part2
from .completeness import Audit
from .grid import HTJ2K, Grid
from .markers import (
    COM,
    DECISIVE,
    EOC,
    PPM,
    QCD,
    SIZ,
    SOC,
    SOT,
    Coding,
    Segment,
    pack_marker,
    pack_segments,
    walk_header,
)
from .source import Piece, Span, damaged, read_span, truncated
from .tile_parts import Tile, gather_tiles

_IS_TEXT, _MOST_TEXTS = b"\0\1", 16
SIGNATURE = pack_marker(SOC) + pack_marker(SIZ)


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
    end: int
    """Where it really ends in the file, whatever a box says."""
    faults: list[str]
    """How it breaks the standard."""

    @cached_property
    def codings(self) -> list[Coding]:
        """The ways in which tiles are coded, the first tile's first."""
        return list({id(tile.coding): tile.coding for tile in self.tiles}.values())

    @cached_property
    def high_throughput(self) -> bool:
        return any(style.high_throughput for coding in self.codings for style in coding.styles)

    def excerpt(self, file: BinaryIO, tiles: Box, *, whole_packets: bool = False) -> list[Piece]:
        """Return a valid codestream of just these columns and rows of tiles.

        A tile's samples depend on its place on the grid but on no other tile. OpenJPEG's set-up and search grow with
        the number of tiles, so it is shown only those that are wanted. Missing tiles are left out. With
        ``whole_packets``, a cut tile loses the packet that the cut runs through, and is filled up with empty ones.
        """
        grid = self.grid.cut_to(tiles)
        if grid.claims_part_2:
            grid = replace(grid, capabilities=grid.capabilities & HTJ2K)
        size = Segment(SIZ, grid.pack())
        pieces: list[Piece] = [pack_marker(SOC) + pack_segments([size, *self.segments[1:]])]
        for new_number, number in enumerate(self.grid.numbers(tiles)):
            tile = self.tiles[number]
            if tile.is_missing:
                continue
            if tile.cut and (whole_packets or not tile.has_bytes):
                packets, _ = tile.coding.count_parts(self.grid, self.grid.tile_area(number))
                tile = tile.filled_up(packets)
            pieces += tile.as_one_part(file, new_number)
        return [*pieces, pack_marker(EOC)]

    def texts(self, file: BinaryIO) -> list[bytes]:
        """Return those of the first comments that are text."""
        bodies = (read_span(file, span) for span in self.comments[:_MOST_TEXTS])
        return [body.removeprefix(_IS_TEXT) for body in bodies if body.startswith(_IS_TEXT)]


def parse_codestream(file: BinaryIO, span: Span, limits: Limits, *, partial: bool = False) -> Codestream:
    """Index the codestream in ``span``. One that is cut off is refused, unless ``partial``."""
    if span.size < len(SIGNATURE):
        raise truncated("it ends before its main header")
    if read_span(file, Span(span.start, span.start + len(SIGNATURE))) != SIGNATURE:
        raise damaged("its codestream does not start with SOC and SIZ")
    segments, comments, packed = [], [], []
    header_end = None
    for marker, body in walk_header(file, Span(span.start + 2, span.end), last=SOT):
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
        part2.check_marker(marker, grid)
    if header_end is None:
        raise truncated("it ends inside its main header")
    coding = Coding.unpack(segments, len(grid.components))
    if all(marker != QCD for marker, _ in segments):
        raise damaged("its main header has no QCD segment")
    tiles, ending = gather_tiles(file, Span(header_end, span.end), grid, coding, packed)
    faults = []
    if grid.claims_part_2:
        for header in (segments, *(tile.segments for tile in tiles)):
            part2.check_segments(header, grid)
        faults.append("it is flagged as Part 2 (JPX) and uses nothing of it")
    faults += Audit(file, grid, coding, segments, tiles, ending).run(partial=partial)
    return Codestream(grid, coding, segments, comments, header_end, tiles, ending.codestream_end, faults)
