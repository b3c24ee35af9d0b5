"""Sharing decoded samples among requests for neighbouring tiles.

The filters read a margin around a tile. It lies in eight other tiles of the file, and decoding those slivers takes
longer than the tile itself. A viewer asks for neighbours together, so about half of them have just been decoded.
"""

from __future__ import annotations

import threading
from collections.abc import Hashable

import numpy as np
from cachetools import LRUCache

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.regions import BATCH_SIDE
from ..jpeg2000.syntax.grid import ceil_div
from ..picture import Box, PictureInfo, Samples
from ..stages.window import Window

MAX_BYTES = 2**26
MAX_PIECE_BYTES = MAX_BYTES // 8
PIECES_PER_CELL = 4
"""One for each side."""
_BOOKKEEPING_BYTES = 1024


class RecentSamples:
    """The plain samples that one process decoded last, by picture and cell."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cells: LRUCache[Hashable, tuple[Window, ...]] = LRUCache(MAX_BYTES, _weight)

    def find(self, cell: Hashable, box: Box) -> Samples | None:
        with self._lock:
            pieces = self._cells.get(cell, ())
        return next((piece.crop(box) for piece in pieces if _holds(piece.box, box)), None)

    def keep(self, cell: Hashable, new: Window) -> None:
        if new.samples.nbytes > MAX_PIECE_BYTES:
            return
        with self._lock:
            others = [piece for piece in self._cells.get(cell, ()) if not _holds(new.box, piece.box)]
            self._cells[cell] = (new, *others)[:PIECES_PER_CELL]


class SharedRaster:
    """A picture's plain samples at one reduction. It never decodes more than is asked for."""

    def __init__(self, image: Jpeg2000Image, recent: RecentSamples, reduce: int) -> None:
        self._image, self._recent, self._reduce = image, recent, reduce
        self._identity = object()  # Not the raster itself, which its keys would keep alive.
        # Whole tiles of the file, and as many small ones as are decoded in one call.
        tile = (ceil_div(side, 2**reduce) for side in image.tile_size)
        self._cell_size = [side * ceil_div(BATCH_SIDE, side) for side in tile]

    @property
    def info(self) -> PictureInfo:
        return self._image.reduced_info(self._reduce)

    def read(self, box: Box) -> Samples:
        samples = np.empty((box.height, box.width, self.info.channels), self.info.dtype)
        for part in box.cells(*self._cell_size):
            samples[part.relative_to(box).slices] = self._read_part(part)
        return samples

    def _read_part(self, part: Box) -> Samples:
        cell = (self._identity, part.snapped(*self._cell_size))
        samples = self._recent.find(cell, part)
        if samples is None:
            samples = self._image.read(part, reduce=self._reduce)
            self._recent.keep(cell, Window(samples, part))
        return samples


def _holds(outer: Box, inner: Box) -> bool:
    return inner.within(outer) == inner


def _weight(pieces: tuple[Window, ...]) -> int:
    return sum(piece.samples.nbytes + _BOOKKEEPING_BYTES for piece in pieces)
