"""How much of its stated range a deep picture really uses."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..files.nodata_mask import nodata_pixel
from ..picture import PictureInfo, Raster, Samples
from ..support.sampling import spread_sample

CELL_SIDE, MAX_CELLS, MAX_PIXELS_OF_A_CELL = 512, 32, 2**14

OUTLIER_SHARE = 0.005
"""Of the pixels, left out at each end of the range."""
MOST_FOR_ONE_VALUE = OUTLIER_SHARE / 3
"""No single value counts for more, so padding is left out with the outliers, however much of it there is."""


def range_in_use(raster: Raster) -> float:
    """Return the span of the samples, without padding, nodata and outliers. It is the median over the channels."""
    info = raster.info
    cells = list(info.box.cells(CELL_SIDE, CELL_SIDE))
    chosen = spread_sample(np.array([cell.area for cell in cells]), MAX_CELLS)
    pixels = np.concatenate([_valid_pixels(raster.read(cells[number]), info) for number in chosen])
    return max(float(np.median([_span(channel) for channel in pixels.T])), 1)


def _valid_pixels(samples: Samples, info: PictureInfo) -> Samples:
    """Return ``[pixel, channel]`` for some of the pixels that hold data, without their alpha."""
    pixels = samples.reshape(-1, info.channels)
    pixels = pixels[:: len(pixels) // MAX_PIXELS_OF_A_CELL | 1]
    if info.alpha:
        pixels = pixels[pixels[:, -1] > info.lowest, :-1]
    nodata = nodata_pixel(info)
    return pixels.copy() if nodata is None else pixels[(pixels != nodata).any(axis=1)]


def _span(samples: NDArray[np.integer]) -> int:
    values, counts = np.unique(samples, return_counts=True)
    weights = np.minimum(counts, MOST_FOR_ONE_VALUE * len(samples))
    below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    kept = values[np.minimum(below, above) > OUTLIER_SHARE * len(samples)]
    return int(kept[-1]) - int(kept[0]) if len(kept) else 0
