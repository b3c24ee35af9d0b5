"""Decodes a rectangle of a codestream, a bounded batch of tiles at a time."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import isqrt
from typing import BinaryIO

import numpy as np

from ...picture import Box, Samples
from ..openjpeg import calls as openjpeg
from ..openjpeg import fallback, library
from ..syntax.codestream import Codestream
from ..syntax.grid import Grid, between, sampled, spanned
from ..syntax.source import damaged, join, unsupported
from .averaging import average_into
from .channels import Channels, Plane

BATCH_SIDE = 512
"""Smaller tiles go to OpenJPEG together, up to this many grid points each way, to share the cost of a call."""
MAX_TILES_ACROSS_A_BATCH = 8
MAX_SAMPLES_AT_ONCE = 2**26
"""OpenJPEG holds 4 bytes for each, and twice that for part of a tile. Larger tiles are decoded in parts."""
MAX_BYTES_KEPT = 2**27
DECIMATED_SIDE = 4096


class RegionReader:
    """Reads pixels, which are counted from the grid's origin at the reduction asked for."""

    def __init__(self, codestream: Codestream, channels: Channels) -> None:
        self._codestream, self._grid, self._channels = codestream, codestream.grid, channels
        self._kept: dict[tuple[Box, int], Samples] = {}
        self._keeping = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return RegionReader, (self._codestream, self._channels)

    def read(self, file: BinaryIO, pixels: Box, *, reduce: int, threads: int) -> Samples:
        if reduce and any(channel.palette is not None for channel in self._channels.channels):
            return self._decimated(file, pixels, reduce, threads)
        out = self._new(pixels)
        # OpenJPEG 2.5 silently gives flat grey for part of an HTJ2K tile, and Pillow cannot be asked for a part.
        whole_tiles = self._codestream.high_throughput or library.load() is None
        for batch in _batches(self._grid, pixels, reduce) if pixels.area else ():
            wanted = batch.within(pixels)
            target = out[wanted.relative_to(pixels).slices]
            if not whole_tiles:
                for part in _parts(wanted, len(self._grid.components)):
                    self._fill(target[part.relative_to(wanted).slices], file, part, reduce, threads, whole_tiles=False)
            elif wanted == batch and (batch, reduce) not in self._kept:
                self._fill(target, file, batch, reduce, threads, whole_tiles=True)
            else:
                target[:] = self._keep(file, batch, reduce, threads)[wanted.relative_to(batch).slices]
        return out

    def averaged(self, file: BinaryIO, pixels: Box, *, reduce: int, threads: int) -> Samples:
        out, full_size = self._new(pixels), partial(self.read, file, reduce=0, threads=threads)
        average_into(out, full_size, pixels, reduce, self._grid.pixels(self._grid.area))
        return out

    def _decimated(self, file: BinaryIO, pixels: Box, reduce: int, threads: int) -> Samples:
        """Pick pixels from full resolution. A wavelet level holds averages of indices, which are other colours."""
        out, step = self._new(pixels), 1 << reduce
        side = max(DECIMATED_SIDE >> reduce, 1)
        for part in pixels.cells(side, side):
            full_size = self.read(file, spanned(part, step, step), reduce=0, threads=threads)
            out[part.relative_to(pixels).slices] = full_size[::step, ::step]
        return out

    def _new(self, pixels: Box) -> Samples:
        return np.empty((pixels.height, pixels.width, self._channels.info.channels), self._channels.info.dtype)

    def _keep(self, file: BinaryIO, batch: Box, reduce: int, threads: int) -> Samples:
        """Return whole tiles of which only a part is wanted now, and keep them for the neighbouring regions."""
        with self._keeping:
            samples = self._kept.pop((batch, reduce), None)
            if samples is None:
                samples = self._new(batch)
                while self._kept and samples.nbytes + sum(old.nbytes for old in self._kept.values()) > MAX_BYTES_KEPT:
                    del self._kept[next(iter(self._kept))]
                self._fill(samples, file, batch, reduce, threads, whole_tiles=True)
            self._kept[batch, reduce] = samples
            return samples

    def _fill(self, out: Samples, file: BinaryIO, pixels: Box, reduce: int, threads: int, *, whole_tiles: bool) -> None:
        grid = self._grid
        area = area_behind(grid, pixels, reduce)
        tiles = grid.tiles_meeting(area)
        whole = grid.area_of(tiles)
        slivers = len(grid.samplings) > 1 and not all(grid.cut_to(one).has_samples(reduce) for one in tiles.cells(1, 1))
        # OpenJPEG has a faster path for whole tiles.
        if whole_tiles or slivers or grid.pixels(whole, reduce) == grid.pixels(area, reduce):
            area = whole
        shared = library.load()
        decoding: AbstractContextManager[list[Plane]]
        if all(self._codestream.tiles[number].is_missing for number in grid.numbers(tiles)):
            decoding = nullcontext(_blank(grid, area, reduce))
        elif shared is None:
            excerpt = join(file, self._codestream.excerpt(file, tiles, whole_packets=True))
            decoding = nullcontext(fallback.decode(excerpt, grid.components, reduce=reduce))
        elif slivers:
            decoding = nullcontext(self._tile_by_tile(shared, file, tiles, reduce))
        else:
            decoding = self._decode(shared, file, tiles, area=area, reduce=reduce, threads=threads)
        with decoding as planes:
            full_size = [
                _upsampled(plane, grid, (component.dx, component.dy), area, pixels, reduce)
                for plane, component in zip(planes, grid.components, strict=True)
            ]
            self._channels.render(full_size, out)

    def _decode(
        self,
        shared: library.Library,
        file: BinaryIO,
        tiles: Box,
        *,
        area: Box,
        reduce: int,
        threads: int = 1,
        only: Sequence[int] = (),
    ) -> AbstractContextManager[list[Plane]]:
        stream = self._codestream
        cut = [stream.tiles[number] for number in self._grid.numbers(tiles) if stream.tiles[number].cut]
        # OpenJPEG uses the whole code-blocks of a cut packet, but fails if it then misses an EPH marker.
        whole_packets = any(tile.coding.eph for tile in cut)
        pieces = stream.excerpt(file, tiles, whole_packets=whole_packets)
        decode = partial(openjpeg.decode, strict=False) if cut else openjpeg.decode
        return decode(shared, file, pieces, area=area, reduce=reduce, threads=threads, only=only)

    def _tile_by_tile(self, shared: library.Library, file: BinaryIO, tiles: Box, reduce: int) -> list[Plane]:
        """Decode tiles of which one has no samples of some component. OpenJPEG fails unless told to leave those out."""
        grid = self._grid

        def samples_in(tiles: Box) -> list[Box]:
            return [sampled(grid.area_of(tiles), c.dx << reduce, c.dy << reduce) for c in grid.components]

        wholes = samples_in(tiles)
        planes = _blank(grid, grid.area_of(tiles), reduce)
        for tile in tiles.cells(1, 1):
            parts = {index: part for index, part in enumerate(samples_in(tile)) if part.area}
            (number,) = grid.numbers(tile)
            if not parts or self._codestream.tiles[number].is_missing:
                continue
            only = list(parts) if len(parts) < len(planes) else []
            if 0 in only and self._codestream.tiles[number].coding.colour_transform:
                raise unsupported("the colour transform in a tile where a further component has no samples")
            with self._decode(shared, file, tile, area=grid.area_of(tile), reduce=reduce, only=only) as decoded:
                for (index, part), plane in zip(parts.items(), decoded, strict=True):
                    planes[index][part.relative_to(wholes[index]).slices] = plane
        return planes


def _blank(grid: Grid, area: Box, reduce: int) -> list[Plane]:
    """Return zeros for each component, which is what OpenJPEG gives for a tile that is missing."""
    sizes = (sampled(area, component.dx << reduce, component.dy << reduce) for component in grid.components)
    return [np.zeros((size.height, size.width), np.int32) for size in sizes]


def _batches(grid: Grid, pixels: Box, reduce: int) -> Iterator[Box]:
    """Yield the pixels of each group of tiles that these pixels meet."""
    fitting = (max(BATCH_SIDE // side, 1) for side in grid.first_tile[2:])
    across, down = (min(count, MAX_TILES_ACROSS_A_BATCH) for count in fitting)
    if any(dx << reduce > grid.first_tile.width or dy << reduce > grid.first_tile.height for dx, dy in grid.samplings):
        across = down = 1  # OpenJPEG fails on a batch with a tile in it of which nothing is left.
    for group in grid.tiles_meeting(grid.points(pixels, reduce)).cells(across, down):
        batch = grid.pixels(grid.area_of(group), reduce)
        if batch.area:
            yield batch


def _parts(pixels: Box, components: int) -> Iterable[Box]:
    most = MAX_SAMPLES_AT_ONCE // components
    return pixels.cells(isqrt(most // 2), isqrt(most // 2)) if pixels.area > most else [pixels]


def _sources(grid: Grid, sampling: tuple[int, int], pixels: Box, reduce: int) -> Box:
    """Return the samples of a component that these pixels repeat: each takes the one at or before it, or the first."""
    (dx, dy), (pitch_x, pitch_y) = sampling, grid.pitch
    first = sampled(grid.area, dx << reduce, dy << reduce)
    across, down = dx // pitch_x, dy // pitch_y
    x, last_x = (max(x // across, first.x) for x in (pixels.x, pixels.right - 1))
    y, last_y = (max(y // down, first.y) for y in (pixels.y, pixels.bottom - 1))
    return between(x, y, last_x + 1, last_y + 1)


def area_behind(grid: Grid, pixels: Box, reduce: int) -> Box:
    """Return the area of the grid that holds every sample behind these pixels."""
    spans = [spanned(_sources(grid, (dx, dy), pixels, reduce), dx << reduce, dy << reduce) for dx, dy in grid.samplings]
    x, y = min(span.x for span in spans), min(span.y for span in spans)
    return between(x, y, max(span.right for span in spans), max(span.bottom for span in spans))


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
