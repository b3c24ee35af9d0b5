"""Squared error, and the PSNR that it comes to."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..picture import Box, PictureInfo, Raster, Samples

_STRIP_ROWS = 32


def error_by_strip(
    original: NDArray[Any], decoded: NDArray[Any], weights: NDArray[Any] | None = None
) -> Iterator[float]:
    """Yield the squared error of a few rows at a time, so that no copy of a whole picture is made."""
    for top in range(0, len(original), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        # Doubles hold these sums exactly, and their dot product is several times faster than integers'.
        difference = np.subtract(original[rows], decoded[rows], dtype=np.float64)
        if weights is not None:
            difference *= weights[rows, :, None]
        yield float(np.vdot(difference, difference))


def squared_error(original: Samples, decoded: Samples, weights: NDArray[Any] | None = None) -> int:
    """Return the exact sum of squared differences, each first multiplied by any weight of its pixel."""
    return sum(map(int, error_by_strip(original, decoded, weights)))


def largest_error(original: Samples, decoded: Samples) -> int:
    """Return how far the worst sample is off."""
    largest = 0
    for top in range(0, len(original), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        difference = np.subtract(original[rows], decoded[rows], dtype=np.int32)
        largest = max(largest, int(difference.max()), -int(difference.min()))
    return largest


def raster_error(original: Raster, decoded: Raster, boxes: Iterable[Box]) -> int:
    return sum(squared_error(original.read(box), decoded.read(box)) for box in boxes)


def psnr_of(error: float, sample_count: int, peak: int) -> float:
    """Return the PSNR of samples whose squared errors add up to ``error``; infinity if there is none."""
    return 10 * math.log10(peak**2 * sample_count / error) if error else math.inf


def picture_psnr(error: float, info: PictureInfo) -> float:
    """Return the PSNR of a whole picture whose squared error is ``error``."""
    return psnr_of(error, info.box.area * info.channels, info.peak)


def picture_error(psnr: float, info: PictureInfo) -> float:
    """Return the squared error of a whole picture that has this PSNR."""
    return float(info.peak**2 * info.box.area * info.channels * 10 ** (-min(psnr, 400) / 10))
