"""Reductions of a picture that has no wavelet levels, by averaging."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...picture import Box, Samples

AVERAGED_LEVELS = 5
_SIDE_AT_ONCE = 4096


def average_into(out: Samples, read: Callable[[Box], Samples], pixels: Box, reduce: int, whole: Box) -> None:
    """Fill ``out`` with these reduced ``pixels``. They, the ``whole`` picture and what is read are on the grid."""
    step, side = 1 << reduce, _SIDE_AT_ONCE >> reduce
    for part in pixels.cells(side, side):
        sums = read(Box(*(step * field for field in part)).within(whole))
        counts = np.ones((1, 1, 1), np.int32)
        for axis in (0, 1):
            starts = np.arange(0, sums.shape[axis], step)
            lengths = np.diff(starts, append=sums.shape[axis]).astype(np.int32)
            counts = counts * lengths.reshape((-1, 1, 1) if axis == 0 else (-1, 1))
            sums = np.add.reduceat(sums, starts, axis, np.int32)
        out[part.relative_to(pixels).slices] = (sums + counts // 2) // counts
