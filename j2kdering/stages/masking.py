"""How much busy surroundings hide an error from the eye."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..picture import Samples
from .goal import FULL_WEIGHT, Weights

CALM_VARIANCE = 58


def masking_weights(original: Samples, plain: Samples, bits: int) -> Weights:
    """An error's square is divided by the root of both pictures' variance in the 6×6 around it, plus a calm one.

    Network 3 learned from the variance itself, but its root scores better for filters that serve a whole unit.
    """
    variance = (_local_variance(original) + _local_variance(plain)) * 4.0 ** (8 - bits)
    shares = np.sqrt(CALM_VARIANCE / (CALM_VARIANCE + np.maximum(variance, 0)))
    by_cell = np.ceil(FULL_WEIGHT * np.sqrt(shares)).astype(np.uint8)
    return by_cell.repeat(2, axis=0).repeat(2, axis=1)[: len(original), : original.shape[1]]


def _local_variance(samples: Samples) -> NDArray[np.float64]:
    """Of the middle channel, which stands for luma, at each cell of 2×2."""
    height, width, channels = samples.shape
    plane = np.pad(samples[:, :, channels // 2], [(2, 2 + height % 2), (2, 2 + width % 2)], "edge").astype(np.float64)
    return _window_means(plane * plane) - _window_means(plane) ** 2


def _window_means(plane: NDArray[np.float64]) -> NDArray[np.float64]:
    for _ in range(2):
        pairs = plane[::2] + plane[1::2]
        plane = (pairs[:-2] + pairs[1:-1] + pairs[2:]).T
    return plane / 36
