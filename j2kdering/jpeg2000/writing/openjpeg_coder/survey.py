"""Forecasting a tile's bytes and error from its Haar transform, which needs no C kernels."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....picture import Samples
from ..forecast import Forecast, histogram_of
from ..job import Job

_Subband = NDArray[np.floating[Any]]

_MAX_COUNTED = 1 << 14


def forecast_of(samples: Samples, job: Job) -> Forecast:
    histograms = []
    for low in _planes(samples, job.colour_transform, job.info.middle):
        for _ in range(job.assembler.levels):
            if min(low.shape) < 2:
                break
            low, details, spacing = _haar(low)
            histograms += [spacing * histogram_of(detail) for detail in details]
        histograms.append(histogram_of(low))
    return Forecast.of(np.sum(histograms, axis=0))


def _planes(samples: Samples, rgb: bool, middle: int) -> Iterator[_Subband]:
    planes = (np.subtract(samples[:, :, index], middle, dtype=np.float32) for index in range(samples.shape[2]))
    if rgb:
        red, green, blue = islice(planes, 3)
        outer = red + blue
        yield from ((outer + green) * 3**-0.5, (red - blue) * 2**-0.5, (outer - 2 * green) * 6**-0.5)
    yield from planes


def _haar(plane: _Subband) -> tuple[_Subband, list[_Subband], int]:
    """Return the low subband, a sample of each high subband's rows, and how many rows each of those stands for."""
    height, width = (side & ~1 for side in plane.shape)
    upper, lower = plane[0:height:2, :width], plane[1:height:2, :width]
    total = upper + lower
    spacing = max(total.size // (2 * _MAX_COUNTED), 1) | 1
    across, down = total[::spacing], upper[::spacing] - lower[::spacing]
    details = (across[:, ::2] - across[:, 1::2], down[:, ::2] + down[:, 1::2], down[:, ::2] - down[:, 1::2])
    return (total[:, ::2] + total[:, 1::2]) / 2, [detail / 2 for detail in details], spacing
