"""A JPEG 2000 picture as a plain raster."""

from __future__ import annotations

from dataclasses import dataclass

from ...picture import Box, PictureInfo, Raster, Samples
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
    eight more tiles. Decoding a long strip at once shares the margins.
    """

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self._strip: tuple[Box, Samples] | None = None

    @property
    def info(self) -> PictureInfo:
        return self._raster.info

    def read(self, box: Box) -> Samples:
        if self._strip is None or box.within(self._strip[0]) != box:
            self._strip = None  # Frees the old strip first.
            width = max(box.width, STRIP_BYTES // (box.height * self.info.channels * self.info.dtype.itemsize))
            ahead = box._replace(width=width).within(self.info.box)
            self._strip = ahead, self._raster.read(ahead)
        held, samples = self._strip
        return samples[box.relative_to(held).slices]
