"""Turning a raster upright by its EXIF or TIFF orientation, a rectangle at a time."""

from __future__ import annotations

from dataclasses import replace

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
    turn = _TURNS.get(orientation)
    return raster if turn is None else _Turned(raster, *turn)


class _Turned:
    def __init__(self, raster: Raster, mirror_x: bool, mirror_y: bool, transpose: bool) -> None:
        self._raster = raster
        self._mirror_x, self._mirror_y, self._transpose = mirror_x, mirror_y, transpose
        self.info = info = raster.info
        if transpose:
            self.info = replace(info, width=info.height, height=info.width, dpi=info.dpi and info.dpi[::-1])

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
