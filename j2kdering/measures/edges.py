"""Davids' perceptual edge map: the long, strong contours along which ringing can occur."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..errors import import_extra
from .samples import Mask, Plane

SIGMA_SPACE = 3.0
SIGMA_RANGE = 100.0
HIGH_QUANTILE = 0.85
LOW_FRACTION = 0.4
SHORTEST_SEGMENT = 20
# On a mostly flat picture the quantile is near zero, and every ripple would become an edge.
# This is the Sobel response to a smoothed step of about 25 levels.
MIN_HIGH_THRESHOLD = 30.0


def sobel(plane: Plane) -> tuple[Plane, Plane]:
    """Return the unscaled Sobel responses down and across."""
    ndimage = import_extra("scipy.ndimage", "quality")
    return ndimage.sobel(plane, 0, mode="nearest"), ndimage.sobel(plane, 1, mode="nearest")


def bilateral(plane: Plane) -> Plane:
    """Smooth texture away and keep contours in place, down the columns and then along the rows."""
    reach = round(2 * SIGMA_SPACE)
    for _ in range(2):
        change, weights = np.zeros_like(plane), np.ones_like(plane)
        for step in range(1, reach + 1):
            difference = plane[step:] - plane[:-step]
            weight = np.exp(difference**2 * (-0.5 / SIGMA_RANGE**2) - 0.5 * (step / SIGMA_SPACE) ** 2)
            # A pair of pixels weigh each other alike, so one weight serves both.
            difference *= weight
            change[:-step] += difference
            change[step:] -= difference
            weights[:-step] += weight
            weights[step:] += weight
        plane = np.ascontiguousarray((plane + change / weights).T)
    return plane


def thin(edges: Mask) -> Mask:
    """Cut the corner pixel from every L of three, which leaves lines one pixel thick."""
    edges = edges.copy()
    for view in (edges, edges[::-1, ::-1], edges[::-1], edges[:, ::-1]):
        view[:-1, 1:] &= ~(view[:-1, :-1] & view[1:, 1:] & ~view[1:, :-1])
    return edges


def link(edges: Mask) -> NDArray[np.int32]:
    """Number the runs of thin edges between junctions, from 1, and drop the short ones."""
    ndimage = import_extra("scipy.ndimage", "quality")
    around = np.ones((3, 3), np.uint8)
    junctions = ndimage.correlate(edges.view(np.uint8), around, mode="constant") > 3
    segments, _ = ndimage.label(edges & ~junctions, around)
    return np.where(np.bincount(segments.ravel())[segments] >= SHORTEST_SEGMENT, segments, 0)


def line_segments(plane: Plane) -> tuple[NDArray[np.int32], tuple[Plane, Plane]]:
    """Return the numbered line segments, and the gradient (down, across) that they were found on."""
    canny = import_extra("skimage.feature", "quality").canny
    smooth = bilateral(plane)
    gradient = sobel(smooth)
    high = max(float(np.quantile(np.hypot(*gradient), HIGH_QUANTILE)), MIN_HIGH_THRESHOLD)
    edges = canny(smooth, sigma=0, low_threshold=LOW_FRACTION * high, high_threshold=high, mode="nearest")
    return link(thin(edges)), gradient
