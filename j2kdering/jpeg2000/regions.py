"""Decodes a rectangle of a codestream, a bounded batch of tiles at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from math import isqrt
from typing import BinaryIO

import numpy as np

from ..picture import Box, Samples
from . import fallback, library, openjpeg
from .channels import Channels, Plane
from .codestream import Codestream
from .grid import Grid, between, sampled, spanned
from .source import damaged, join

BATCH_SIDE = 512
"""Smaller tiles go to OpenJPEG together, up to this many grid points each way, to share the cost of a call."""
MOST_TILES_ACROSS_A_BATCH = 8
MOST_SAMPLES_AT_ONCE = 2**26
"""OpenJPEG holds 4 bytes for each, and twice that for part of a tile. Larger tiles are decoded in parts."""


def read_region(
    file: BinaryIO, codestream: Codestream, channels: Channels, pixels: Box, *, reduce: int, threads: int
) -> Samples:
    """Return ``pixels``, which are counted from the grid's origin at that reduction."""
    out = np.empty((pixels.height, pixels.width, channels.info.channels), channels.info.dtype)
    grid = codestream.grid
    for batch in _batches(grid, pixels, reduce) if pixels.area else ():
        tiles, area = _needed(grid, batch, reduce)
        with _decode(file, codestream, tiles, area, reduce, threads) as planes:
            full_size = [
                _upsampled(plane, grid, (component.dx, component.dy), area, batch, reduce)
                for plane, component in zip(planes, grid.components, strict=True)
            ]
            channels.render(full_size, out[batch.relative_to(pixels).slices])
    return out


def _batches(grid: Grid, pixels: Box, reduce: int) -> Iterator[Box]:
    across, down = (min(max(BATCH_SIDE // side, 1), MOST_TILES_ACROSS_A_BATCH) for side in grid.first_tile[2:])
    most_pixels = MOST_SAMPLES_AT_ONCE // len(grid.components)
    tiles = grid.tiles_meeting(grid.points(pixels, reduce))
    for cell in Box(0, 0, tiles.width, tiles.height).cells(across, down):
        group = cell._replace(x=tiles.x + cell.x, y=tiles.y + cell.y)
        batch = grid.pixels(grid.area_of(group), reduce).within(pixels)
        if batch.area > most_pixels:
            side = isqrt(most_pixels // 2)
            yield from batch.cells(side, side)
        elif batch.area:
            yield batch


def _sources(grid: Grid, sampling: tuple[int, int], pixels: Box, reduce: int) -> Box:
    """Return the samples of a component that these pixels repeat: each takes the one at or before it, or the first."""
    (dx, dy), (pitch_x, pitch_y) = sampling, grid.pitch
    first = sampled(grid.area, dx << reduce, dy << reduce)
    across, down = dx // pitch_x, dy // pitch_y
    x, last_x = (max(x // across, first.x) for x in (pixels.x, pixels.right - 1))
    y, last_y = (max(y // down, first.y) for y in (pixels.y, pixels.bottom - 1))
    return between(x, y, last_x + 1, last_y + 1)


def _needed(grid: Grid, pixels: Box, reduce: int) -> tuple[Box, Box]:
    """Return the tiles, and the area of the grid, that hold every sample behind these pixels."""
    spans = [spanned(_sources(grid, (dx, dy), pixels, reduce), dx << reduce, dy << reduce) for dx, dy in grid.samplings]
    x, y = min(span.x for span in spans), min(span.y for span in spans)
    area = between(x, y, max(span.right for span in spans), max(span.bottom for span in spans))
    tiles = grid.tiles_meeting(area)
    whole = grid.area_of(tiles)
    # OpenJPEG has a faster path for whole tiles.
    return tiles, whole if grid.pixels(whole, reduce) == grid.pixels(area, reduce) else area


def _decode(
    file: BinaryIO, codestream: Codestream, tiles: Box, area: Box, reduce: int, threads: int
) -> AbstractContextManager[list[Plane]]:
    pieces, grid = codestream.excerpt(file, tiles), codestream.grid.cut_to(tiles)
    if shared := library.load():
        part = None if area == grid.area else area
        return openjpeg.decode(shared, file, pieces, area=part, reduce=reduce, threads=threads)
    return nullcontext(fallback.decode(join(file, pieces), grid, area=area, reduce=reduce))


def _upsampled(plane: Plane, grid: Grid, sampling: tuple[int, int], area: Box, pixels: Box, reduce: int) -> Plane:
    dx, dy = sampling
    held = sampled(area, dx << reduce, dy << reduce)
    if plane.shape != (held.height, held.width):
        raise damaged("a component does not decode to the size that its header gives")
    if sampling == grid.pitch:
        return plane[pixels.relative_to(held).slices]
    columns = np.arange(pixels.x, pixels.right) // (dx // grid.pitch[0]) - held.x
    rows = np.arange(pixels.y, pixels.bottom) // (dy // grid.pitch[1]) - held.y
    return plane.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")
