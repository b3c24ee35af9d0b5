"""Naming how a refused original differs from its picture, where one simple change would explain it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...files.orientation import upright
from ...picture import Box, Raster
from ...support.distortion import squared_error

SIDE = 1024
EXPLAINED = 0.2
"""A change explains the difference if it leaves less than this share of the squared error."""
NOTABLE_CONTRAST = 1.1

_TURNS = {
    2: "mirrored left to right",
    3: "turned by 180°",
    4: "mirrored top to bottom",
    5: "transposed",
    6: "turned by 90° clockwise",
    7: "transposed and turned by 180°",
    8: "turned by 90° anticlockwise",
}


class LineFit:
    """The straight line that best predicts a picture's samples from an original's, gathered piece by piece."""

    def __init__(self) -> None:
        self._moments = np.zeros((3, 3))

    def add(self, original: NDArray[Any], picture: NDArray[Any]) -> None:
        columns = np.stack([np.ones(original.size), original.ravel(), picture.ravel()])
        self._moments += columns @ columns.T

    @property
    def slope(self) -> float:
        (spread, shared), _ = self._centred
        return float(shared / max(spread, 1))

    @property
    def error(self) -> float:
        """The squared error that the line leaves."""
        _, (shared, spread) = self._centred
        return float(spread - self.slope * shared)

    @property
    def plain_error(self) -> float:
        """The squared error with no line."""
        difference = np.array([0, 1, -1])
        return float(difference @ self._moments @ difference)

    @property
    def _centred(self) -> NDArray[np.float64]:
        count, sums = self._moments[0, 0], self._moments[0, 1:]
        return self._moments[1:, 1:] - np.outer(sums, sums) / count


def likely_difference(original: Raster, picture: Raster) -> str | None:
    """Compare the middles of two rasters of one description."""
    info = picture.info
    middle = Box((info.width - SIDE) // 2, (info.height - SIDE) // 2, SIDE, SIDE).within(info.box)
    wanted, found = original.read(middle), picture.read(middle)
    errors = {}
    for orientation, words in _TURNS.items():
        turned = upright(original, orientation)
        if turned.info.box == info.box:
            errors[f"the picture looks like the original {words}"] = float(squared_error(turned.read(middle), found))
    line = LineFit()
    line.add(wanted, found)
    errors[_tones(line.slope)] = line.error
    likeliest = min(errors, key=errors.__getitem__)
    # A line fits anything about as well as the mean does, so that is a bar too.
    unexplained = min(line.plain_error, float(found.var()) * found.size)
    return likeliest if errors[likeliest] < EXPLAINED * unexplained else None


def _tones(gain: float) -> str:
    if gain < 0:
        return "the picture looks like the original's negative"
    if 1 / NOTABLE_CONTRAST < gain < NOTABLE_CONTRAST:
        return "the picture looks like the original with its levels moved"
    return f"the picture looks like the original with {gain:.2g} times the contrast"
