"""The inner loops of fitting, in NumPy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..plans import WIENER_REACH
from .morph import change_by
from .planes import shifted

Plane = NDArray[np.int32]


def tap_features(planes: Plane, taps: Sequence[tuple[int, int, int, int]], features: NDArray[np.float64]) -> None:
    """Fill in each tap's two differences from the centre, summed. A tap is a plane, dy, dx, and a limit or 0."""
    for feature, (plane, dy, dx, limit) in zip(features, taps, strict=True):
        centre = shifted(planes[plane], WIENER_REACH)
        pair = np.stack([shifted(planes[plane], WIENER_REACH, sign * dy, sign * dx) - centre for sign in (1, -1)])
        feature[...] = (pair.clip(-limit, limit) if limit else pair).sum(axis=0)


def morph_savings(
    luma: Plane, twice_error: Plane, channels: int, filters: Sequence[int], cell_log2: int, strength: int
) -> NDArray[np.int64]:
    """Return ``[filter, row, column]``: the squared error that each filter saves in each cell."""
    tops, lefts = (np.arange(0, side, 1 << cell_log2) for side in twice_error.shape)
    cells = []
    for morph_filter in filters:
        change = change_by(luma, morph_filter, strength).astype(np.int64)
        # The sum over the channels of error^2 - (error - change)^2.
        saved = change * (twice_error - channels * change)
        cells.append(np.add.reduceat(np.add.reduceat(saved, tops), lefts, axis=1))
    return np.array(cells)


def low_pass(samples: NDArray[np.float32], first: tuple[int, int], taps: Sequence[float]) -> NDArray[np.float32]:
    """Filter down and across by five taps from the centre outwards, mirroring, and keep every second row and column.

    ``first`` gives the first column and the first row that are kept.
    """
    for start in reversed(first):
        rows = samples[np.pad(np.arange(len(samples)), 4, "reflect")]
        count = len(samples)
        low = np.float32(taps[0]) * rows[4 + start : 4 + count : 2]
        for n in range(1, 5):
            low += np.float32(taps[n]) * (
                rows[4 + start - n : 4 + count - n : 2] + rows[4 + start + n : 4 + count + n : 2]
            )
        samples = low.swapaxes(0, 1)
    return samples
