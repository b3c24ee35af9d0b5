"""Cutting coded passes into quality layers: each takes the steepest passes that its bytes hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import NativeTile
from ..forecast import Floats

REFINEMENTS = 3


def layer_thresholds(
    tiles: Sequence[NativeTile], limits: Floats, sizes_at: Callable[[list[float]], NDArray[np.int64]]
) -> list[float]:
    """Return the slope that passes must exceed for each layer but the last.

    ``limits`` bound the bytes up to each of those layers, and ``sizes_at`` gives them exactly, headers included.
    """
    if not len(limits):
        return []
    slopes, sizes = (np.concatenate(column) for column in zip(*(tile.slopes() for tile in tiles), strict=True))
    steepest_first = np.argsort(-slopes, kind="stable")
    first_left_out = np.append(slopes[steepest_first], 0)
    bodies = np.concatenate([[0], np.cumsum(sizes[steepest_first])])

    def counts_within(room: Floats) -> NDArray[np.intp]:
        counts = np.maximum(np.searchsorted(bodies, room, side="right") - 1, 0)
        # No layer may hold more than a later one.
        return np.minimum.accumulate(counts[::-1])[::-1]

    def excess_of(counts: NDArray[np.intp]) -> Floats:
        return sizes_at(first_left_out[counts].tolist())[:-1] - limits

    # Headers depend on the cut, and the cut on the headers.
    counts = counts_within(0.9 * limits)
    for _ in range(REFINEMENTS):
        counts = counts_within(bodies[counts] - excess_of(counts))
    while True:
        excess = excess_of(counts)
        over = (excess > 0) & (counts > 0)
        if not over.any():
            thresholds: list[float] = first_left_out[counts].tolist()
            return thresholds
        counts = counts_within(np.where(over, bodies[counts] - excess, bodies[counts]))
