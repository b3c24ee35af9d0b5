"""Where ringing is visible, with no reference (Davids), and how strong it is there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DeringError, import_extra
from ..picture import Box
from .edges import SIGMA_SPACE, line_segments, sobel
from .samples import Mask, Plane, measurable

ZONE_WIDTH = 4
TEXTURE_QUANTILE = 0.9
# The quantile alone finds texture in the ripples of a flat picture, and none in one that is all texture.
TEXTURE_BOUNDS = (60.0, 100.0)
DARKEST, BRIGHTEST = 25, 220
SMALLEST_REGION = 20
NOISY_FRACTION = 0.5
VISIBLE_SHARE = 0.3
LEAST_RIPPLE = 0.25

_EDGE_FRACTION = 0.75
_MASKING_SPREAD = 7
_LARGEST_TILE = 1280
_MARGIN = 32


def ringing_regions(pixels: ArrayLike, *, bits: int | None = None) -> Mask:
    """Return a ``(height, width)`` mask of the pixels beside strong edges where ringing can be seen.

    >>> from j2kdering.quality import circles_pattern, jpeg_codec
    >>> clean = circles_pattern(128)
    >>> bool(ringing_regions(clean).any()), bool(ringing_regions(jpeg_codec(clean, 10)[0]).any())
    (False, True)
    """
    picture = measurable(pixels, bits)
    mask = np.empty(picture.samples.shape[:2], bool)
    for tile, area in _tiles(picture.box):
        mask[tile.slices] = _detect(picture.luminance(area))[tile.relative_to(area).slices]
    return mask


def ringing_score(pixels: ArrayLike, mask: ArrayLike | None = None, *, bits: int | None = None) -> float:
    """Return the mean ripple over ``mask``, in 8-bit levels per pixel; 0 is no ringing.

    The mask defaults to the picture's own ringing regions. To compare two versions of a picture, give both one mask.

    >>> from j2kdering.quality import circles_pattern, jpeg_codec
    >>> coarse, fine = (jpeg_codec(circles_pattern(128), ratio)[0] for ratio in (10, 4))
    >>> mask = ringing_regions(coarse)
    >>> ringing_score(fine, mask) < ringing_score(coarse, mask)
    True
    """
    picture = measurable(pixels, bits)
    mask = ringing_regions(pixels, bits=bits) if mask is None else np.asarray(mask, bool)
    if mask.shape != picture.samples.shape[:2]:
        raise DeringError(f"the mask has shape {mask.shape} but the picture has {picture.samples.shape[:2]}")
    total = 0.0
    for tile, area in _tiles(picture.box):
        if (inside := mask[tile.slices]).any():
            total += float(_ripple(picture.luminance(area))[tile.relative_to(area).slices][inside].sum(dtype=float))
    return total / max(int(np.count_nonzero(mask)), 1)


def _tiles(box: Box) -> Iterator[tuple[Box, Box]]:
    """Yield near-equal tiles, each with the area to read for it: a sliver would have a poor histogram."""
    width, height = (math.ceil(side / math.ceil(side / _LARGEST_TILE)) for side in (box.width, box.height))
    for tile in box.cells(width, height):
        yield tile, tile.grown(_MARGIN).within(box)


def _ripple(plane: Plane) -> Plane:
    """Return the slope that runs against the nearby edge's. A clean edge has none, however sharp or soft."""
    ndimage = import_extra("scipy.ndimage", "quality")
    down, across = sobel(ndimage.gaussian_filter(plane, SIGMA_SPACE, mode="nearest"))
    length = np.hypot(down, across) + np.float32(1e-6)
    ripple = np.zeros_like(plane)
    for total, levels, direction in ((ripple, plane, down / length), (ripple.T, plane.T, (across / length).T)):
        fall = levels[:-1] - levels[1:]
        total[:-1] += np.maximum(fall * direction[:-1], 0)
        total[1:] += np.maximum(fall * direction[1:], 0)
    return ripple / 2


class _Zone(NamedTuple):
    """The detection zone's pixels, the edge pixel nearest to each, and which side of it they lie on."""

    pixels: tuple[NDArray[np.intp], ...]
    edge: tuple[NDArray[np.intp], ...]
    uphill: Mask


def _detect(plane: Plane) -> Mask:
    segments, gradient = line_segments(plane)
    if not segments.any():
        return np.zeros(plane.shape, bool)
    activity = np.add(*np.abs(sobel(plane)))
    zone = _detection_zone(segments > 0, gradient, activity)
    hidden = _hidden_sides(segments > 0, gradient, _masking_ground(plane, activity))
    side = zone.uphill.astype(np.intp)
    sides = np.zeros(plane.shape, np.int32)
    sides[zone.pixels] = np.where(hidden[side, *zone.edge], 0, 2 * segments[zone.edge] + side)
    return _without_spurious(sides, segments, plane)


def _detection_zone(edges: Mask, gradient: tuple[Plane, Plane], activity: Plane) -> _Zone:
    ndimage = import_extra("scipy.ndimage", "quality")
    distance, nearest = ndimage.distance_transform_edt(~edges, return_indices=True)
    pixels = np.nonzero(distance <= ZONE_WIDTH + 0.5)
    edge = tuple(axis[pixels] for axis in nearest)
    # A sharp step lies between two pixels, and Canny marks only one. Both belong to the edge zone.
    beside = (distance[pixels] > 1) | (activity[pixels] < _EDGE_FRACTION * activity[edge])
    beside &= ~edges[pixels]
    pixels, edge = tuple(axis[beside] for axis in pixels), tuple(axis[beside] for axis in edge)
    rise = (pixels[0] - edge[0]) * gradient[0][edge] + (pixels[1] - edge[1]) * gradient[1][edge]
    return _Zone(pixels, edge, rise > 0)


def _masking_ground(plane: Plane, activity: Plane) -> Mask:
    """Return where the ground is textured, very dark or very bright (equations 3 to 6)."""
    ndimage = import_extra("scipy.ndimage", "quality")
    textured = activity >= np.clip(np.quantile(activity, TEXTURE_QUANTILE), *TEXTURE_BOUNDS)
    mean = ndimage.uniform_filter(plane, 3, mode="nearest")
    return textured | (mean <= DARKEST) | (mean >= BRIGHTEST)


def _hidden_sides(edges: Mask, gradient: tuple[Plane, Plane], masking: Mask) -> Mask:
    """Return ``[uphill, y, x]``: whether the background zone on that side of an edge pixel hides ringing."""
    ndimage = import_extra("scipy.ndimage", "quality")
    at = np.nonzero(edges)
    normal = np.array([axis[at] for axis in gradient])
    normal /= np.hypot(*normal)
    hidden = np.zeros((2, *edges.shape), bool)
    for side, sign in zip(hidden, (-1, 1), strict=True):
        for distance in range(ZONE_WIDTH + 1, 2 * ZONE_WIDTH + 1):
            background = at + sign * (distance + 0.5) * normal
            side[at] |= ndimage.map_coordinates(masking, background, order=0, mode="nearest")
    return ndimage.maximum_filter(hidden, (1, _MASKING_SPREAD, _MASKING_SPREAD))


def _without_spurious(sides: NDArray[np.int32], segments: NDArray[np.int32], plane: Plane) -> Mask:
    """Keep the regions that are large enough and hold enough ringing pixels (equations 7 to 10)."""
    ndimage = import_extra("scipy.ndimage", "quality")
    regions = import_extra("skimage.measure", "quality").label(sides)
    variance = ndimage.uniform_filter(plane**2, 3) - ndimage.uniform_filter(plane, 3) ** 2
    strongest = np.zeros(segments.max() + 1, np.float32)
    np.maximum.at(strongest, segments[segments > 0], variance[segments > 0])
    ringing = (_ripple(plane) > LEAST_RIPPLE) & (variance < NOISY_FRACTION * strongest[sides // 2])
    sizes = np.bincount(regions.ravel())
    visible = np.bincount(regions[ringing], minlength=sizes.size)
    keep = (sizes >= SMALLEST_REGION) & (visible >= VISIBLE_SHARE * sizes)
    keep[0] = False
    return keep[regions]
