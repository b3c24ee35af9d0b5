"""What a stage is fitted to: a unit's original samples, and how much an error counts at each pixel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..picture import Box, Samples
from ..support.distortion import largest_error, squared_error
from .window import Site, Window

Weights = NDArray[np.uint8]

FULL_WEIGHT = 16
BLOCK, SEAM = 128, 4
"""A sample is made of blocks, and its pixels this near to a join do not count."""

_GRID = 8


@dataclass(frozen=True)
class Goal:
    original: Samples
    site: Site
    weights: Weights | None = None
    """Factors on each pixel's error before it is squared, in sixteenths."""
    max_error: int | None = None
    """What no sample may be off by more than."""

    def allows(self, decoded: Window) -> bool:
        return self.max_error is None or largest_error(self.original, decoded.crop(self.site.unit)) <= self.max_error

    def error_of(self, decoded: Window) -> float:
        samples = decoded.crop(self.site.unit)
        if self.weights is None:
            return squared_error(self.original, samples)
        return squared_error(self.original, samples, self.weights) / FULL_WEIGHT**2

    def channels(self, channels: slice) -> Goal:
        site = replace(self.site, plain=self.site.plain.channels(channels))
        return Goal(self.original[:, :, channels], site, self.weights)

    def sample(self, count: int, network_reach: int = 0) -> Goal:
        """Return a row of ``count`` of the unit's blocks, spread from the worst coded to the best.

        A unit with too few for that to save work is its own sample.
        """
        unit, plain = self.site.unit, self.site.plain
        left, top = (-(start + phase) % _GRID for start, phase in zip(unit[:2], self.site.phase, strict=True))
        rows, columns = range(top, unit.height - BLOCK + 1, BLOCK), range(left, unit.width - BLOCK + 1, BLOCK)
        blocks = [Box(x, y, BLOCK, BLOCK).slices for y in rows for x in columns]
        if len(blocks) < 2 * count:
            return self
        decoded = plain.crop(unit)
        blocks.sort(key=lambda block: -squared_error(self.original[block][::8], decoded[block][::8]))
        chosen = [blocks[number * len(blocks) // count] for number in range(count)]
        weights = np.zeros((BLOCK, count * BLOCK), np.uint8)
        inner = np.s_[SEAM:-SEAM, SEAM:-SEAM]
        for block, own in zip(chosen, np.hsplit(weights, count), strict=True):
            own[inner] = FULL_WEIGHT if self.weights is None else self.weights[block][inner]
        box = Box(0, 0, count * BLOCK, BLOCK)
        # The network's target grows to whole cells of the grid, beyond what the later stages read.
        margin = _GRID + network_reach
        padded = np.pad(np.hstack([decoded[block] for block in chosen]), [(margin,), (margin,), (0,)], "reflect")
        site = replace(self.site, unit=box, plain=Window(padded, box.grown(margin)), phase=(0, 0))
        return Goal(np.hstack([self.original[block] for block in chosen]), site, weights)
