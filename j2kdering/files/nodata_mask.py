"""Turning a nodata value into an alpha channel, which lossy coding can keep exact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..caching import cached_property
from ..metadata.nodata import for_each_channel
from ..picture import Box, PictureInfo, Raster, Samples
from .blocks import BlockRaster

Floats = NDArray[np.float32]

_BLOCK = 512
_LEVELS = 6
_CELL = 2**_LEVELS


def nodata_pixel(info: PictureInfo) -> list[int] | None:
    """Return the samples, alpha aside, of a pixel without data. Return None if no pixel can be one."""
    channels = info.channels - 1 if info.alpha else info.channels
    values = for_each_channel(info.metadata.nodata, channels)[:channels]
    possible = [int(value) for value in values if info.can_hold(value)]
    return possible if len(possible) == channels else None


class NodataMask:
    """Makes rasters of ``source`` whose alpha is clear where all other channels are as in ``nodata``."""

    def __init__(self, source: Raster, nodata: list[int]) -> None:
        self._source, self._nodata = source, np.array(nodata, source.info.dtype)
        metadata = replace(source.info.metadata, nodata=())  # GDAL would heed it, and not the alpha.
        self._info = replace(source.info, channels=len(nodata) + 1, alpha=True, metadata=metadata)

    def exact(self) -> Raster:
        """Return it with every sample as it was."""
        return BlockRaster(self._info, (_BLOCK, _BLOCK), self._load)

    def filled(self) -> Raster:
        """Return it with the hidden pixels blended from their neighbours, so that no edge costs bytes or rings."""
        return BlockRaster(self._info, (_BLOCK, _BLOCK), self._load_filled)

    @cached_property
    def valid_share(self) -> float:
        """Of all samples, the new alpha's included, those that the source has data for."""
        valid_pixels = float(self._survey[:, :, -1].sum(dtype=np.float64))
        return valid_pixels * self._source.info.channels / (self._info.box.area * self._info.channels)

    def _load(self, box: Box) -> Samples:
        samples, info = self._source.read(box), self._info
        masked = np.full((box.height, box.width, info.channels), info.highest, info.dtype)
        masked[:, :, : samples.shape[2]] = samples
        masked[self._is_hidden(samples), -1] = info.lowest
        return masked

    def _load_filled(self, box: Box) -> Samples:
        masked = self._load(box)
        hidden = self._is_hidden(masked)
        if hidden.any():
            around = box.grown(_CELL).within(self._info.box)  # So that neighbouring blocks meet smoothly.
            pyramid = self._pyramid(around)
            blend = self._cell_means[_cells_of(around).slices]
            for sums in reversed(pyramid[:-1]):
                blend = _refined(blend, sums)
            masked[hidden, :-1] = np.rint(blend[box.relative_to(around).slices][hidden])
        return masked

    def _is_hidden(self, samples: Samples) -> NDArray[np.bool_]:
        return np.asarray((samples[:, :, : len(self._nodata)] == self._nodata).all(axis=2))

    def _pyramid(self, box: Box) -> list[Floats]:
        """Return, for ever larger cells, each channel's sum over the valid pixels and then their count."""
        samples = self._source.read(box)
        sums = np.ones((box.height, box.width, self._info.channels), np.float32)
        sums[:, :, :-1] = samples[:, :, : len(self._nodata)]
        sums[self._is_hidden(samples)] = 0
        pyramid = [sums]
        for _ in range(_LEVELS):
            pyramid.append(_halved(pyramid[-1]))
        return pyramid

    @cached_property
    def _survey(self) -> Floats:
        """The top of the whole picture's pyramid."""
        cells = _cells_of(self._info.box)
        sums = np.empty((cells.height, cells.width, self._info.channels), np.float32)
        for box in self._info.box.cells(_BLOCK, _BLOCK):
            sums[_cells_of(box).slices] = self._pyramid(box)[-1]
        return sums

    @cached_property
    def _cell_means(self) -> Floats:
        pyramid = [self._survey]
        while pyramid[-1].shape[:2] != (1, 1):
            pyramid.append(_halved(pyramid[-1]))
        blend = self._nodata.astype(np.float32).reshape(1, 1, -1)  # It stays only if no pixel is valid.
        for sums in reversed(pyramid):
            blend = _refined(blend, sums)
        return blend


def _cells_of(box: Box) -> Box:
    return Box(*(side // _CELL for side in box.snapped(_CELL, _CELL)))


def _halved(sums: Floats) -> Floats:
    even = np.pad(sums, ((0, len(sums) % 2), (0, sums.shape[1] % 2), (0, 0)))
    rows = even[::2] + even[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def _refined(coarse: Floats, sums: Floats) -> Floats:
    """Return each cell's mean, or for one with no valid pixel the value of the level above."""
    height, width, _ = sums.shape
    blend = _doubled(_doubled(coarse)[:height].swapaxes(0, 1))[:width].swapaxes(0, 1)
    counts = sums[:, :, -1:]
    return np.divide(sums[:, :, :-1], counts, out=blend, where=counts > 0)


def _doubled(rows: Floats) -> Floats:
    """Interpolate linearly to twice the rows."""
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    doubled = np.empty((2 * len(rows), *rows.shape[1:]), np.float32)
    doubled[::2] = 0.75 * rows + 0.25 * padded[:-2]
    doubled[1::2] = 0.75 * rows + 0.25 * padded[2:]
    return doubled
