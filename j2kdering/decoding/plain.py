"""A JPEG 2000 picture as a plain raster."""

from __future__ import annotations

from dataclasses import dataclass

from ..jpeg2000 import CodedImage
from ..picture import Box, PictureInfo, Samples


@dataclass(frozen=True)
class PlainRaster:
    """The unfiltered samples at one reduction, decoded by a set number of threads."""

    image: CodedImage
    threads: int
    reduce: int = 0

    @property
    def info(self) -> PictureInfo:
        return self.image.reduced_info(self.reduce)

    def read(self, box: Box) -> Samples:
        return self.image.read(box, reduce=self.reduce, threads=self.threads)
