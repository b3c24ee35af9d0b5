"""Turning a raster upright by its EXIF or TIFF orientation, a rectangle at a time."""

from __future__ import annotations

from dataclasses import replace

from ..metadata import Placement
from ..picture import Box, Raster, Samples

UPRIGHT = 1

# For each orientation: whether to mirror the stored columns, mirror the stored rows, and then transpose.
_TURNS = {
    2: (True, False, False),
    3: (True, True, False),
    4: (False, True, False),
    5: (False, False, True),
    6: (False, True, True),
    7: (True, True, True),
    8: (True, False, True),
}


def as_orientation(stated: object) -> int:
    """Like viewers, take a missing or unknown orientation as upright."""
    return int(stated) if isinstance(stated, int) and stated in _TURNS else UPRIGHT


def upright(raster: Raster, orientation: int) -> Raster:
    """Return the picture as it is meant to be seen."""
    return _Turned(raster, orientation) if orientation in _TURNS else raster


def turn_of(width: int, height: int, orientation: int) -> Placement:
    """Return how the upright picture lies on a stored one of this size."""
    mirror_x, mirror_y, transpose = _TURNS.get(orientation, (False, False, False))
    x, x_step = (width, -1) if mirror_x else (0, 1)
    y, y_step = (height, -1) if mirror_y else (0, 1)
    size = (height, width) if transpose else (width, height)
    return Placement(*size, x, y, x_step, y_step, transpose)


class _Turned:
    def __init__(self, raster: Raster, orientation: int) -> None:
        self._raster = raster
        self._mirror_x, self._mirror_y, self._transpose = _TURNS[orientation]
        turned = raster.info.moved(turn_of(raster.info.width, raster.info.height, orientation))
        self.info = replace(turned, metadata=turned.metadata.upright())

    def read(self, box: Box) -> Samples:
        stored = self._raster.info
        if self._transpose:
            box = Box(box.y, box.x, box.height, box.width)
        x = stored.width - box.right if self._mirror_x else box.x
        y = stored.height - box.bottom if self._mirror_y else box.y
        samples = self._raster.read(Box(x, y, box.width, box.height))
        if self._mirror_x:
            samples = samples[:, ::-1]
        if self._mirror_y:
            samples = samples[::-1]
        if self._transpose:
            samples = samples.transpose(1, 0, 2)
        return samples.copy()
