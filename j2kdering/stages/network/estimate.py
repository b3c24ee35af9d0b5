"""Estimating the network's step from a decoded picture and its coded size, with no original.

A wavelet coder spends a fairly steady number of bits on each coefficient that it keeps. So the coded size says how
many were kept, and the smallest of them says how coarse the quantisation was.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pywt
from numpy.typing import NDArray

from ...picture import Samples

LEVELS = 5
BITS_PER_COEFFICIENT = 10
# Fitted on the training pictures, where the estimate is within a factor of 1.25 (one standard deviation).
STEP_PER_THRESHOLD = 0.31
NATURAL_SPREAD = 1.8
DROPPED_RANK = 3.3
MAX_LEAK, MAX_LEAK_REVERSIBLE = 0.13, 0.2

# The irreversible colour transform, each row scaled by its share of the error in red, green and blue.
_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.176, -0.345, 0.521], [0.454, -0.380, -0.074]], np.float32)


def coefficient_sizes(samples: Samples) -> NDArray[np.float32]:
    """Return the size of each detail coefficient of one channel, or of red, green and blue together."""
    planes = samples.astype(np.float32)
    planes = (planes @ _TO_YCC.T if planes.shape[2] == 3 else planes).transpose(2, 0, 1)
    sizes = [np.zeros(1, np.float32)]
    for _ in range(LEVELS):
        height, width = planes.shape[1:]
        if min(height, width) < 2:
            break
        planes, details = pywt.dwt2(planes, "bior4.4", mode="reflect")
        # PyWavelets adds two coefficients before the first of JPEG 2000's.
        planes = planes[:, 2 : 2 + (height + 1) // 2, 2 : 2 + (width + 1) // 2]
        sizes += [np.abs(band[:, 2 : 2 + height // 2, 2 : 2 + width // 2]).ravel() for band in details]
    return np.concatenate(sizes)


def estimate_step(sizes: Sequence[NDArray[np.float32]], coded_bytes: float, *, reversible: bool) -> float:
    """Return the step, given the `coefficient_sizes` of all that ``coded_bytes`` were spent on; 0 if in doubt."""
    pooled = np.concatenate(sizes)
    kept = math.ceil(8 * coded_bytes / BITS_PER_COEFFICIENT)
    if not 0 < DROPPED_RANK * kept < len(pooled):
        return 0.0
    ranks = [-int(DROPPED_RANK * kept), -kept, -math.ceil(kept / 2)]
    dropped, smallest, middle = (float(size) for size in np.partition(pooled, ranks)[ranks])
    # Well past the kept coefficients there should be only what leaks from rounding, clipping, tile edges and a
    # different wavelet. If there is more, coefficients came cheap (as along ruled lines) and the count means nothing.
    if dropped > smallest * (MAX_LEAK_REVERSIBLE if reversible else MAX_LEAK):
        return 0.0
    # In drawings and nearly lossless pictures the kept sizes spread far more than in photographs, and the count
    # overstates the threshold. Too large a step does harm and too small a one does none, so back off hard.
    caution = min(NATURAL_SPREAD * smallest / middle, 1) ** 3 if middle else 0
    return STEP_PER_THRESHOLD * smallest * caution
