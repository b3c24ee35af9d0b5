"""Cheap forecasts of the bytes that a tile wants, made without coding it.

One quantiser step for all tiles gives the least error for the bytes. OpenJPEG gives each tile the same bytes or the
same error instead, which wastes the first on margins and sky and the second on texture.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....picture import Samples

_Band = NDArray[np.floating[Any]]

_BINS_PER_OCTAVE, _BINS = 4, 100
_SMALLEST = 0.25
_BITS_TO_BE_SIGNIFICANT = 5.5  # A coefficient's position and sign, apart from its magnitude.
_MAX_COUNTED = 1 << 14
_MAX_OFFSET = 20.0
_STEPS = _SMALLEST * 2 ** (np.arange(_BINS) / _BINS_PER_OCTAVE)
_OCTAVES_OVER_STEP = (np.arange(_BINS)[:, None] - np.arange(_BINS)) / _BINS_PER_OCTAVE  # By magnitude and step.


def survey(samples: Samples, *, rgb: bool, levels: int, middle: int) -> NDArray[np.float64]:
    """Return a histogram of the magnitudes in a tile's Haar transform."""
    counts = np.zeros(_BINS)
    for low in _planes(samples, rgb, middle):
        for _ in range(levels):
            if min(low.shape) < 2:
                break
            low, details = _haar(low)
            counts += sum(_histogram(*detail) for detail in details)
        counts += _histogram(low, 1)
    return counts


def byte_shares(surveys: NDArray[np.float64], allowances: list[int], size: int) -> list[int]:
    """Return each tile's bytes at the finest quantiser step where together they want at most ``size``."""
    bits = np.where(_OCTAVES_OVER_STEP > 0, _BITS_TO_BE_SIGNIFICANT + _OCTAVES_OVER_STEP, 0)
    wanted = surveys @ bits / 8 + np.array(allowances)[:, None]
    step = min(int((wanted.sum(axis=0) > size).sum()), _BINS - 1)
    return [int(share) + 1 for share in wanted[:, step]]


def quality_offsets(surveys: NDArray[np.float64], error: float) -> list[float]:
    """Return each tile's decibels over the picture's, at the step that gives about this mean squared ``error``."""
    errors = _errors_by_step(surveys)
    overall = errors.sum(axis=0) / surveys.sum()
    step = min(int((overall < error).sum()), _BINS - 1)
    offsets = 10 * np.log10(overall[step] * surveys.sum(axis=1) / errors[:, step])
    return [float(offset) for offset in offsets.clip(-_MAX_OFFSET, _MAX_OFFSET)]


def errors_at_step(surveys: NDArray[np.float64], step: float) -> list[float]:
    """Return each tile's mean squared error."""
    means = _errors_by_step(surveys) / surveys.sum(axis=1, keepdims=True)
    return [float(np.interp(step, _STEPS, errors)) for errors in means]


def _errors_by_step(surveys: NDArray[np.float64]) -> NDArray[np.float64]:
    return surveys @ np.where(_OCTAVES_OVER_STEP > 0, _STEPS**2 / 12, _STEPS[:, None] ** 2)


def _planes(samples: Samples, rgb: bool, middle: int) -> Iterator[_Band]:
    planes = (np.subtract(samples[:, :, index], middle, dtype=np.float32) for index in range(samples.shape[2]))
    if rgb:
        red, green, blue = islice(planes, 3)
        outer = red + blue
        yield from ((outer + green) * 3**-0.5, (red - blue) * 2**-0.5, (outer - 2 * green) * 6**-0.5)
    yield from planes


def _haar(plane: _Band) -> tuple[_Band, list[tuple[_Band, int]]]:
    """Return the low band, and for each high band a sample of its rows and how many each stands for."""
    height, width = (side & ~1 for side in plane.shape)
    upper, lower = plane[0:height:2, :width], plane[1:height:2, :width]
    total = upper + lower
    skip = max(total.size // (2 * _MAX_COUNTED), 1) | 1
    across, down = total[::skip], upper[::skip] - lower[::skip]
    bands = (across[:, ::2] - across[:, 1::2], down[:, ::2] + down[:, 1::2], down[:, ::2] - down[:, 1::2])
    return (total[:, ::2] + total[:, 1::2]) / 2, [(band / 2, skip) for band in bands]


def _histogram(band: _Band, weight: int) -> NDArray[np.intp]:
    bins = np.log2(np.maximum(np.abs(band) / _SMALLEST, 1)) * _BINS_PER_OCTAVE
    return weight * np.bincount(np.minimum(bins, _BINS - 1).astype(np.intp).ravel(), minlength=_BINS)
