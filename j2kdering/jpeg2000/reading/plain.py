"""A JPEG 2000 picture as a plain raster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...picture import Box, PictureInfo, Samples
from .image import Jpeg2000Image

STRIP_BYTES = 2**26


@dataclass(frozen=True)
class PlainRaster:
    """The unfiltered samples at one reduction, decoded by a set number of threads."""

    image: Jpeg2000Image
    threads: int
    reduce: int = 0

    @property
    def info(self) -> PictureInfo:
        return self.image.reduced_info(self.reduce)

    def read(self, box: Box) -> Samples:
        return self.image.read(box, reduce=self.reduce, threads=self.threads)


class ReadAhead:
    """For a pass over a huge picture from left to right, row after row.

    Filters read a margin around each unit, and a margin costs as much again as the unit, since it touches
    eight more tiles. Decoding a long strip at once shares the margins. A strip as wide as the picture also goes on
    to the end of its row of tiles, and the next strip takes over the rows that they share.
    """

    def __init__(self, raster: PlainRaster) -> None:
        self._raster = raster
        self._strip: tuple[Box, Samples] | None = None

    @property
    def info(self) -> PictureInfo:
        return self._raster.info

    def read(self, box: Box) -> Samples:
        if self._strip is None or box.within(self._strip[0]) != box:
            self._strip = self._read_from(box)
        held, samples = self._strip
        return samples[box.relative_to(held).slices]

    def _read_from(self, box: Box) -> tuple[Box, Samples]:
        info, earlier, self._strip = self.info, self._strip, None
        pixel_bytes = info.channels * info.dtype.itemsize
        tile_height = max(self._raster.image.tile_size[1] >> self._raster.reduce, 1)
        rows = Box(0, box.y, info.width, box.height + -box.bottom % tile_height).within(info.box)
        if rows.area * pixel_bytes > STRIP_BYTES:
            del earlier  # Frees the old strip first.
            ahead = box._replace(width=max(box.width, STRIP_BYTES // (box.height * pixel_bytes))).within(info.box)
            return ahead, self._raster.read(ahead)
        if earlier is None or earlier[0].width < rows.width or not earlier[0].y <= rows.y < earlier[0].bottom:
            return rows, self._raster.read(rows)
        shared = earlier[1][rows.y - earlier[0].y :]
        further = Box(0, earlier[0].bottom, rows.width, rows.height - len(shared))
        return rows, np.concatenate([shared, self._raster.read(further)])
