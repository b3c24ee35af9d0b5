"""The order of a tile's packets (B.12 of the standard), for components that are not subsampled."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...picture import Box
from ..syntax.grid import ceil_div, sampled

Numbers = NDArray[np.int64]


class PacketOrder(NamedTuple):
    """For each packet in the order of the codestream."""

    number: Numbers
    """Its place in the order component, resolution, precinct, layer."""
    resolution: Numbers
    layer: Numbers
    component: Numbers


def precinct_corners(area: Box, precincts: Sequence[tuple[int, int]]) -> Numbers:
    """Return the resolution, y and x of each of one component's precincts, given their sizes from the lowest."""
    corners = []
    for resolution, (width, height) in enumerate(precincts):
        scale = 1 << (len(precincts) - 1 - resolution)
        samples = sampled(area, scale, scale)
        if not samples.area:
            continue
        # A precinct that starts outside the tile is met at the tile's edge.
        ys = np.arange(samples.y // height, ceil_div(samples.bottom, height)) * height * scale
        xs = np.arange(samples.x // width, ceil_div(samples.right, width)) * width * scale
        grid = np.meshgrid([resolution], np.maximum(ys, area.y), np.maximum(xs, area.x), indexing="ij")
        corners.append(np.reshape(grid, (3, -1)))
    return np.concatenate(corners, axis=1)


def packet_order(corners: Numbers, components: int, layers: int, progression: str) -> PacketOrder:
    component, precinct, layer = np.indices((components, corners.shape[1], layers)).reshape(3, -1)
    resolution, y, x = corners[:, precinct]
    keys = {"L": [layer], "R": [resolution], "C": [component], "P": [y, x]}
    outermost_first = [key for letter in progression for key in keys[letter]]
    number = np.lexsort(outermost_first[::-1])
    return PacketOrder(number, resolution[number], layer[number], component[number])
