"""Scoring filters against the original, and choosing among them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ...kernels.filters.fitting import morph_savings
from ...kernels.filters.plans import MORPH_REACH
from ...kernels.filters.reference.morph import change_by
from ...kernels.filters.reference.planes import luma, shifted
from ...picture import Samples
from ...support.threads import map_in_threads
from .quadtree import Pyramid, merge_quads, pyramid

Scores = NDArray[np.int64]
KEEP = 8
BAND_PIXELS = 2**16


def savings(
    original: Samples,
    source: Samples,
    filters: Sequence[int],
    cell_log2: int,
    strength: int,
    *,
    absolute: bool = False,
    threads: int = 1,
) -> Pyramid:
    """Return ``[filter, row, column]`` at each level: a block's unfiltered SSD (or SAD) less its filtered one.

    ``source`` has a rim of one pixel around ``original``.
    """
    height, width, channels = original.shape
    rows = max(BAND_PIXELS // width >> cell_log2, 1) << cell_log2

    def band_savings(top: int) -> Scores:
        band = source[top : top + rows + 2 * MORPH_REACH]
        errors = np.subtract(original[top : top + rows], shifted(band, MORPH_REACH), dtype=np.int32).transpose(2, 0, 1)
        if not absolute:
            return morph_savings(luma(band), 2 * reduce(np.add, errors), channels, filters, cell_log2, strength)
        plane, before = luma(band), np.abs(errors).sum(axis=0)
        after = (np.abs(errors - change_by(plane, morph_filter, strength)).sum(axis=0) for morph_filter in filters)
        return np.array([merge_quads(before - left, times=cell_log2) for left in after], np.int64)

    bands = map_in_threads(band_savings, range(0, height, rows), threads)
    return pyramid(np.concatenate(bands, axis=1))


def best_filters(saved: Scores, keep: int = KEEP) -> NDArray[np.intp]:
    """Return the filters that together save the most error, given ``saved[filter, block]``.

    Each is ranked by what it adds to those already taken: nearly equal filters would otherwise crowd out the rest.
    """
    # A block can always stay unfiltered, so no filter counts against itself.
    best_so_far = np.zeros(saved.shape[1], saved.dtype)
    taken: list[int] = []
    for _ in range(min(keep, len(saved))):
        totals = np.maximum(saved, best_so_far).sum(axis=1)
        totals[taken] = -1
        taken.append(int(totals.argmax()))
        best_so_far = np.maximum(best_so_far, saved[taken[-1]])
    return np.sort(taken)


def choose(saved: Scores) -> NDArray[np.uint8]:
    """Return for each block one more than its best filter's index, or 0 where no filter helps."""
    return np.where(saved.max(axis=0) > 0, saved.argmax(axis=0) + 1, 0).astype(np.uint8)
