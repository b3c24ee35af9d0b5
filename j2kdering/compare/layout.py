"""The coding options that lay a new file out as an existing one is, so that both pay alike for their structure."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

from ..jpeg2000 import CodingOptions, Jpeg2000Image
from ..jpeg2000.openjpeg import library
from ..jpeg2000.syntax import markers
from ..jpeg2000.syntax.layout import Layout, parse_layout
from ..jpeg2000.syntax.source import Span
from ..jpeg2000.writing.options import MAX_BLOCK, MAX_LAYERS, MAX_LEVELS, MIN_PRECINCT, TileParts
from ..picture import PictureInfo
from ..support.byte_source import ByteSource
from ..support.limits import NO_LIMITS


def options_like(image: Jpeg2000Image, source: ByteSource) -> CodingOptions:
    """Follow the first tile of ``image``, whose file is ``source``, as far as our options reach."""
    with source.open() as file:
        layout = parse_layout(file, source.size, NO_LIMITS)
        present = _leading_markers(file, layout)
    first = layout.stream.tiles[0]
    coding, style = first.coding, first.coding.styles[0]
    levels = min(image.levels, MAX_LEVELS, min(image.tile_size).bit_length() - 1)
    block_width, block_height = (min(side, MAX_BLOCK) for side in style.block)
    outline = CodingOptions(
        container="jp2" if image.is_jp2 else "j2k",
        tile=image.tile_size,
        levels=levels,
        layers=min(coding.layers, MAX_LAYERS),
        progression=coding.progression,
        band_transform=coding.colour_transform and image.info.colour == "bands",
    )
    if library.load() is None:
        return outline  # Pillow, which then does the coding, cannot write all the rest.
    return replace(
        outline,
        code_block=(block_width, block_height),
        precincts=_precincts(style),
        bypass=bool(style.modes & markers.BYPASS),
        segmentation_symbols=bool(style.modes & markers.SEGMENTATION_SYMBOLS),
        sop=coding.sop,
        eph=coding.eph,
        plt=markers.PLT in present,
        tlm=markers.TLM in present,
        tile_parts=_tile_parts(coding, len(first.data)),
    )


def _leading_markers(file: BinaryIO, layout: Layout) -> set[int]:
    """Return the markers of the main header and of the first tile-part's."""
    container, stream = layout
    start = container.codestream.body.start if container else 0
    main = markers.walk_header(file, Span(start + 2, stream.end), last=markers.SOT)
    after_sot = stream.header_end + markers.TILE_OVERHEAD - 2
    tile_part = markers.walk_header(file, Span(after_sot, stream.end), last=markers.SOD)
    return {marker for header in (main, tile_part) for marker, _ in header}


def _precincts(style: markers.Style) -> tuple[tuple[int, int], ...]:
    if set(style.precincts) == {markers.DEFAULT_PRECINCT}:
        return ()
    sizes = map(style.precinct_size, range(style.levels, -1, -1))
    return tuple((max(width, MIN_PRECINCT), max(height, MIN_PRECINCT)) for width, height in sizes)


def _tile_parts(coding: markers.Coding, count: int) -> TileParts:
    """A file does not say what its tile-parts divide, so go by their number and by the progression's outer loop."""
    loops: dict[str, tuple[TileParts, int]] = {
        "R": ("resolution", coding.levels + 1),
        "L": ("layer", coding.layers),
        "C": ("component", len(coding.styles)),
    }
    parts = 1
    for letter in coding.progression.partition("P")[0]:
        division, steps = loops[letter]
        parts *= steps
        if parts == count > 1:
            return division
    return "none"


def default_options(like: CodingOptions, info: PictureInfo) -> CodingOptions | None:
    """Return the layout that OpenJPEG gives when asked for none, or None if ``like`` comes to the same."""
    default = CodingOptions(
        container=like.container, tile=(info.width, info.height), band_transform=like.band_transform
    )
    grid = default.grid_for(info)
    default = replace(default, levels=default.levels_for(grid), code_block=default.block)
    is_same = like.grid_for(info).tile_count == 1 and replace(like, tile=default.tile, code_block=like.block) == default
    return None if is_same else default
