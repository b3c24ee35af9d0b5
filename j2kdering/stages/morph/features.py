"""The measures by which a block splits: DFQP's, and those of its two rivals."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...errors import import_extra
from .quadtree import Pyramid, merge_quads, pyramid

CANNY_SIGMA = 1.0


def hh_sums(plane: NDArray[np.int32], cell_log2: int) -> Pyramid:
    """Return each block's sum of absolute HH coefficients: the DWT feature of DFQP."""
    import pywt

    # Unnormalised Haar filters keep every coefficient a whole number, hence the same on every machine.
    haar = pywt.Wavelet("integer haar", filter_bank=([1, 1], [-1, 1], [1, 1], [1, -1]))
    _, (_, _, diagonal) = pywt.dwt2(plane.astype(np.float32), haar, mode="symmetric")
    return pyramid(merge_quads(np.abs(diagonal).astype(np.int64), times=cell_log2 - 1))


def ranges(plane: NDArray[np.int32], cell_log2: int) -> Pyramid:
    """Return each block's maximum minus its minimum."""
    highs, lows = (pyramid(merge_quads(plane, pick, cell_log2), pick) for pick in (np.maximum, np.minimum))
    return [(high - low).astype(np.int64) for high, low in zip(highs, lows, strict=True)]


def edge_counts(plane: NDArray[np.int32], cell_log2: int) -> Pyramid:
    """Return each block's number of Canny edge pixels."""
    canny = import_extra("skimage.feature", "quality").canny
    stretched = (plane - plane.min()) / max(int(np.ptp(plane)), 1)
    edges = canny(stretched, sigma=CANNY_SIGMA, mode="nearest")
    return pyramid(merge_quads(edges.astype(np.int64), times=cell_log2))


REPLAYABLE = {"dfqp": hh_sums, "range": ranges}
