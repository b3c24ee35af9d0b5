"""Choosing a few of a picture's pieces to stand for them all."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..picture import Samples

Pixel = tuple[int, ...]

GRID_SPACING = 31
"""In pixels. No halftone screen keeps in step with a prime."""

GOLDEN_RATIO = (1 + 5**0.5) / 2
"""Its multiples, less their whole parts, spread evenly and keep in step with no period."""


def spread_sample(weights: NDArray[Any], count: int) -> list[int]:
    """Return up to ``count`` numbers of pieces, spread by weight.

    >>> spread_sample(np.ones(100), 4)
    [12, 27, 68, 83]
    """
    if len(weights) <= count:
        return list(range(len(weights)))
    # Uneven within each stretch, so that the marks do not fall in one column of tiles.
    offsets = (0.5 + GOLDEN_RATIO * np.arange(count)) % 1
    marks = (np.arange(count) + offsets) / count * weights.sum()
    return sorted(set(np.searchsorted(np.cumsum(weights), marks).tolist()))


def flat_points(samples: Samples) -> Counter[Pixel]:
    """Count, by value, the points of a coarse grid that equal the next points to the right and below."""
    grid = samples[::GRID_SPACING, ::GRID_SPACING]
    points = grid[:-1, :-1]
    is_flat = ((points == grid[:-1, 1:]) & (points == grid[1:, :-1])).all(axis=2)
    return Counter(map(tuple, points[is_flat].tolist()))
