"""Squared error, and the PSNR that it comes to."""

from __future__ import annotations

import math

import numpy as np

from .picture import PictureInfo, Samples


def squared_error(original: Samples, decoded: Samples) -> int:
    """Return the exact sum of squared differences."""
    total = 0
    for top in range(0, len(original), 32):
        # Doubles hold these sums exactly, and their dot product is several times faster than integers'.
        difference = np.subtract(original[top : top + 32], decoded[top : top + 32], dtype=np.float64).ravel()
        total += int(difference @ difference)
    return total


def picture_psnr(error: int, info: PictureInfo) -> float:
    """Return the PSNR of a whole picture whose squared error is ``error``; infinity if there is none."""
    return 10 * math.log10(info.peak**2 * info.box.area * info.channels / error) if error else math.inf
