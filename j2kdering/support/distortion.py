"""Squared error, and the PSNR that it comes to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..picture import PictureInfo, Samples

_STRIP_ROWS = 32


def error_by_strip(original: NDArray[Any], decoded: NDArray[Any]) -> Iterator[float]:
    """Yield the squared error of a few rows at a time, so that no copy of a whole picture is made."""
    for top in range(0, len(original), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        # Doubles hold these sums exactly, and their dot product is several times faster than integers'.
        difference = np.subtract(original[rows], decoded[rows], dtype=np.float64).ravel()
        yield float(difference @ difference)


def squared_error(original: Samples, decoded: Samples) -> int:
    """Return the exact sum of squared differences."""
    return sum(map(int, error_by_strip(original, decoded)))


def psnr_of(error: float, sample_count: int, peak: int) -> float:
    """Return the PSNR of samples whose squared errors add up to ``error``; infinity if there is none."""
    return 10 * math.log10(peak**2 * sample_count / error) if error else math.inf


def picture_psnr(error: int, info: PictureInfo) -> float:
    """Return the PSNR of a whole picture whose squared error is ``error``."""
    return psnr_of(error, info.box.area * info.channels, info.peak)
