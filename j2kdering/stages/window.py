"""Samples that know where they lie, and what a stage knows of its surroundings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..picture import Box, Raster, Samples


@dataclass(frozen=True)
class Window:
    """The samples of ``box``. The box may reach past the picture, which is mirrored there."""

    samples: Samples
    box: Box

    def crop(self, box: Box) -> Samples:
        if box.within(self.box) != box:
            raise ValueError(f"{box} is not inside {self.box}")
        return self.samples[box.relative_to(self.box).slices]

    def channels(self, channels: slice) -> Window:
        return Window(self.samples[:, :, channels], self.box)


@dataclass(frozen=True)
class Site:
    """One group of channels in one unit."""

    unit: Box
    plain: Window
    """The samples as JPEG 2000 decodes them, before any stage."""
    bounds: tuple[int, int]
    """The lowest and the highest sample value."""
    phase: tuple[int, int]
    """Where the picture's corner lies on the wavelet grid, modulo 8."""
    threads: int


def read_window(raster: Raster, box: Box) -> Window:
    """Read any box, mirroring the picture about its first and last samples as JPEG 2000 does."""
    rows = _mirrored(box.y, box.bottom, raster.info.height)
    columns = _mirrored(box.x, box.right, raster.info.width)
    left, top = int(columns.min()), int(rows.min())
    needed = Box(left, top, int(columns.max()) + 1 - left, int(rows.max()) + 1 - top)
    read = raster.read(needed)
    inside = box.within(raster.info.box)
    if inside == box:
        return Window(read, box)

    # Only the rim is gathered by index; the inside is one block copy.
    samples = np.empty((box.height, box.width, read.shape[2]), read.dtype)
    here = inside.relative_to(box)
    band, band_read = samples[here.y : here.bottom], read[inside.y - top : inside.bottom - top]
    band[:, here.x : here.right] = band_read[:, inside.x - left : inside.right - left]
    for rim in (slice(0, here.x), slice(here.right, None)):
        band[:, rim] = band_read[:, columns[rim] - left]
    for rim in (slice(0, here.y), slice(here.bottom, None)):
        samples[rim] = read.take(rows[rim] - top, axis=0).take(columns - left, axis=1)
    return Window(samples, box)


def _mirrored(start: int, stop: int, size: int) -> NDArray[np.intp]:
    period = max(2 * size - 2, 1)
    folded = np.arange(start, stop) % period
    return np.where(folded < size, folded, period - folded)
