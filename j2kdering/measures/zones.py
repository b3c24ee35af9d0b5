"""Davids' three zones around a line segment: the edge, the detection zone beside it, and the background beyond."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import import_extra
from .samples import Mask, Plane

ZONE_WIDTH = 4
_EDGE_FRACTION = 0.75

Points = tuple[NDArray[np.intp], ...]


@dataclass(frozen=True)
class Zones:
    """The zones of every line pixel at once. Side 0 of an edge is its darker side."""

    shape: tuple[int, ...]
    line: Points
    normal: NDArray[np.float32]
    """For each line pixel, the unit vector towards side 1."""
    detection: Points
    edge: Points
    """For each detection pixel, the nearest line pixel."""
    side: NDArray[np.intp]

    @classmethod
    def around(cls, lines: Mask, gradient: tuple[Plane, Plane], activity: Plane) -> Zones:
        ndimage = import_extra("scipy.ndimage", "quality")
        distance, nearest = ndimage.distance_transform_edt(~lines, return_indices=True)
        near = np.nonzero(~lines & (distance <= ZONE_WIDTH + 0.5))
        edge = tuple(axis[near] for axis in nearest)
        # A sharp step lies between two pixels, and Canny marks only one. Both belong to the edge zone.
        beside = (distance[near] > 1) | (activity[near] < _EDGE_FRACTION * activity[edge])
        detection, edge = tuple(axis[beside] for axis in near), tuple(axis[beside] for axis in edge)
        rise = (detection[0] - edge[0]) * gradient[0][edge] + (detection[1] - edge[1]) * gradient[1][edge]
        line = np.nonzero(lines)
        normal = np.array([axis[line] for axis in gradient])
        return cls(lines.shape, line, normal / np.hypot(*normal), detection, edge, (rise > 0).astype(np.intp))

    def background(self, values: Plane) -> NDArray[np.float32]:
        """Sample the background zone along each line pixel's normal: ``[side, distance, line pixel]``."""
        ndimage = import_extra("scipy.ndimage", "quality")
        steps = np.outer([-1, 1], ZONE_WIDTH + 1.5 + np.arange(ZONE_WIDTH))
        points = [start + steps[:, :, None] * towards for start, towards in zip(self.line, self.normal, strict=True)]
        return ndimage.map_coordinates(values, points, order=0, mode="nearest")

    def behind(self, values: NDArray[Any], *, spread: int = 1) -> NDArray[Any]:
        """Give each detection pixel its own of ``[side, line pixel]`` values, dilated over a square of ``spread``."""
        ndimage = import_extra("scipy.ndimage", "quality")
        placed = np.zeros((2, *self.shape), values.dtype)
        placed[:, self.line[0], self.line[1]] = values
        return ndimage.maximum_filter(placed, (1, spread, spread))[self.side, *self.edge]
