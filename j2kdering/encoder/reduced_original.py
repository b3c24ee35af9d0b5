"""The original's reduced levels: what the picture's wavelet makes of it when nothing is quantised."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.syntax.grid import sampled
from ..kernels.filters.fitting import low_pass
from ..picture import Box, PictureInfo, Raster, Samples
from ..support.spool import Spool
from ..support.threads import stream_in_threads

LOW_PASS = {False: (0.602949, 0.266864, -0.078223, -0.016864, 0.026749), True: (0.75, 0.25, -0.125, 0, 0)}
"""From the centre outwards: of the 9/7 wavelet, and of the reversible 5/3."""

CELL = 1024
_REACH = 4


class _Piece(NamedTuple):
    """A cell's share of one tile. Its boxes are on the grid to which wavelets are aligned."""

    box: Box
    read: Box
    """With the rim that the coarsest level reads, as far as the tile goes."""
    samples: Samples


class ReducedOriginal:
    """It reads the original once, and keeps the levels as coded bytes are kept."""

    def __init__(self, original: Raster, image: Jpeg2000Image, levels: int, threads: int) -> None:
        self._info, self._levels, self._taps = original.info, levels, LOW_PASS[image.reversible]
        self._whole = Box(*image.origin, *self._info.box[2:])
        self._store: Spool[list[tuple[Box, Samples]]] = Spool()
        cells = list(self._info.box.cells(CELL, CELL))
        pieces = (list(self._pieces(original, image, cell)) for cell in cells)
        for cell, reduced in zip(cells, stream_in_threads(self._reduce_all, pieces, threads), strict=True):
            for level, parts in enumerate(reduced, 1):
                self._store[level, cell.x // CELL, cell.y // CELL] = parts

    def read(self, box: Box, reduce: int) -> Samples:
        step, whole = 1 << reduce, self._whole
        corner = sampled(whole, step, step)
        wanted = box._replace(x=box.x + corner.x, y=box.y + corner.y)
        out = np.empty((box.height, box.width, self._info.channels), self._info.dtype)
        columns = range((wanted.x * step - whole.x) // CELL, ((wanted.right - 1) * step - whole.x) // CELL + 1)
        rows = range((wanted.y * step - whole.y) // CELL, ((wanted.bottom - 1) * step - whole.y) // CELL + 1)
        for row, column in product(rows, columns):
            for held, samples in self._store[reduce, column, row]:
                if (shared := held.within(wanted)).area:
                    out[shared.relative_to(wanted).slices] = samples[shared.relative_to(held).slices]
        return out

    def _pieces(self, original: Raster, image: Jpeg2000Image, cell: Box) -> Iterator[_Piece]:
        def on_grid(box: Box) -> Box:
            return box._replace(x=box.x + self._whole.x, y=box.y + self._whole.y)

        for tile in image.tiles_meeting(cell):
            box = tile.within(cell)
            read = box.grown(_REACH << self._levels).within(tile)
            yield _Piece(on_grid(box), on_grid(read), original.read(read))

    def _reduce_all(self, pieces: list[_Piece]) -> list[list[tuple[Box, Samples]]]:
        levels: list[list[tuple[Box, Samples]]] = [[] for _ in range(self._levels)]
        for box, held, samples in pieces:
            low: NDArray[np.generic] = samples
            for level in levels:
                if not (box := sampled(box, 2, 2)).area:
                    break
                low = low_pass(low, (held.x % 2, held.y % 2), self._taps)
                held = sampled(held, 2, 2)
                level.append((box, _rounded(low[box.relative_to(held).slices], self._info)))
        return levels


def _rounded(low: NDArray[np.generic], info: PictureInfo) -> Samples:
    return np.rint(low).clip(info.lowest, info.highest).astype(info.dtype, order="C")
