"""Where ringing is visible, with no reference (Davids), and how strong it is there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import import_extra
from ..picture import Box
from .edges import SIGMA_SPACE, line_segments, sobel
from .samples import Mask, Measurable, Plane, measurable, measurable_pair
from .zones import Zones

TEXTURE_QUANTILE = 0.9
# The quantile alone finds texture in the ripples of a flat picture, and none in one that is all texture.
TEXTURE_BOUNDS = (60.0, 100.0)
DARKEST, BRIGHTEST = 25, 220
SMALLEST_REGION = 20
NOISY_FRACTION = 0.5
VISIBLE_SHARE = 0.3
MIN_RIPPLE = 0.25
RIPPLE_CONTRAST = 2.0

_MASKING_SPREAD = 7
_LARGEST_TILE = 1280
_MARGIN = 32


def ringing_regions(pixels: ArrayLike, *, bits: int | None = None) -> Mask:
    """Mark the pixels beside strong edges where ringing can be seen.

    Parameters
    ----------
    pixels : array_like
        ``(height, width)`` or ``(height, width, channels)``. Two channels are grey and alpha, and four are RGB and
        alpha.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.

    Returns
    -------
    ndarray of bool
        The ``(height, width)`` mask.

    Raises
    ------
    DeringError
        If the pixels do not fit their depth or are no picture, or without the ``quality`` extra.

    Warns
    -----
    DeringWarning
        If ``bits`` is not given and 16-bit words seem to hold fewer bits.

    Examples
    --------
    >>> from j2kdering.quality import circles_pattern, jpeg_codec
    >>> clean = circles_pattern(128)
    >>> bool(ringing_regions(clean).any()), bool(ringing_regions(jpeg_codec(clean, 10)[0]).any())
    (False, True)
    """
    return _mask_by_tiles(measurable(pixels, bits), _detect)


def edge_bands(reference: ArrayLike, *, bits: int | None = None) -> Mask:
    """Mark the smooth ground beside an original's strong edges, where any coded version of it would ring."""
    return _mask_by_tiles(measurable(reference, bits), _smooth_bands)


def ringing_score(
    pixels: ArrayLike, mask: ArrayLike | None = None, *, bits: int | None = None, reference: ArrayLike | None = None
) -> float:
    """Return the mean ripple over a mask: the slope that runs against that of the nearby edge.

    Parameters
    ----------
    pixels : array_like
        ``(height, width)`` or ``(height, width, channels)``. Two channels are grey and alpha, and four are RGB and
        alpha.
    mask : array_like of bool, optional
        ``(height, width)``; by default the picture's own ringing regions, or with a ``reference`` the smooth ground
        beside that one's edges. To compare two versions of a picture, give both one mask or one reference.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.
    reference : array_like, optional
        The original. The ripple is then that of the error, so the original scores 0. Without it, fine detail beside
        an edge counts as ringing.

    Returns
    -------
    float
        In 8-bit levels per pixel; 0 is no ringing.

    Raises
    ------
    DeringError
        If the pixels do not fit their depth or are no picture, if the mask or the reference has another size, or
        without the ``quality`` extra.

    Warns
    -----
    DeringWarning
        If ``bits`` is not given and 16-bit words seem to hold fewer bits.

    Examples
    --------
    >>> from j2kdering.quality import circles_pattern, jpeg_codec
    >>> coarse, fine = (jpeg_codec(circles_pattern(128), ratio)[0] for ratio in (10, 4))
    >>> mask = ringing_regions(coarse)
    >>> ringing_score(fine, mask) < ringing_score(coarse, mask)
    True
    """
    original, picture = (
        (None, measurable(pixels, bits)) if reference is None else measurable_pair(reference, pixels, bits)
    )
    if mask is None:
        mask = _mask_by_tiles(original, _smooth_bands) if original else _mask_by_tiles(picture, _detect)
    mask = picture.checked_mask(mask)
    total = 0.0
    for tile, area in _tiles(picture.box):
        if (inside := mask[tile.slices]).any():
            plane = edges = picture.luminance(area)
            if original:
                edges = original.luminance(area)
                plane = plane - edges
            total += float(_ripple(plane, edges)[tile.relative_to(area).slices][inside].sum(dtype=float))
    return total / max(int(np.count_nonzero(mask)), 1)


def _mask_by_tiles(picture: Measurable, find: Callable[[Plane], Mask]) -> Mask:
    mask = np.empty(picture.samples.shape[:2], bool)
    for tile, area in _tiles(picture.box):
        mask[tile.slices] = find(picture.luminance(area))[tile.relative_to(area).slices]
    return mask


def _tiles(box: Box) -> Iterator[tuple[Box, Box]]:
    """Yield near-equal tiles, each with the area to read for it: a sliver would have a poor histogram."""
    width, height = (math.ceil(side / math.ceil(side / _LARGEST_TILE)) for side in (box.width, box.height))
    for tile in box.cells(width, height):
        yield tile, tile.grown(_MARGIN).within(box)


def _ripple(plane: Plane, edges: Plane) -> Plane:
    """Return the slope that runs against the nearby edge in ``edges``. A clean edge has none, however sharp or soft."""
    ndimage = import_extra("scipy.ndimage", "quality")
    down, across = sobel(ndimage.gaussian_filter(edges, SIGMA_SPACE, mode="nearest"))
    length = np.hypot(down, across) + np.float32(1e-6)
    ripple = np.zeros_like(plane)
    for total, levels, direction in ((ripple, plane, down / length), (ripple.T, plane.T, (across / length).T)):
        fall = levels[:-1] - levels[1:]
        total[:-1] += np.maximum(fall * direction[:-1], 0)
        total[1:] += np.maximum(fall * direction[1:], 0)
    return ripple * np.float32(0.5)


def _smooth_bands(plane: Plane) -> Mask:
    segments, gradient = line_segments(plane)
    mask = np.zeros(plane.shape, bool)
    if segments.any():
        activity = _activity(plane)
        zones = Zones.around(segments > 0, gradient, activity)
        mask[zones.detection] = ~zones.behind(_textured(zones, activity), spread=_MASKING_SPREAD)
    return mask


def _activity(plane: Plane) -> Plane:
    return np.add(*np.abs(sobel(plane)))


def _detect(plane: Plane) -> Mask:
    segments, gradient = line_segments(plane)
    if not segments.any():
        return np.zeros(plane.shape, bool)
    activity, ripple = _activity(plane), _ripple(plane, plane)
    zones = Zones.around(segments > 0, gradient, activity)
    sides = np.zeros(plane.shape, np.int32)
    sides[zones.detection] = np.where(_masked(zones, plane, activity), 0, 2 * segments[zones.edge] + zones.side)
    regions = import_extra("skimage.measure", "quality").label(sides)[zones.detection]
    ringing = (ripple[zones.detection] > MIN_RIPPLE) & ~_noisy(zones, plane, segments)
    # Grain is as strong further out as it is beside the edge, while ringing dies away.
    excess = ripple[zones.detection] - RIPPLE_CONTRAST * zones.behind(zones.background(ripple)[:, -2:].mean(axis=1))

    sizes = np.bincount(regions)
    real = (sizes >= SMALLEST_REGION) & (np.bincount(regions, ringing) >= VISIBLE_SHARE * sizes)
    real &= np.bincount(regions, excess) > 0
    mask = np.zeros(plane.shape, bool)
    mask[zones.detection] = real[regions] & (regions > 0)
    return mask


def _masked(zones: Zones, plane: Plane, activity: Plane) -> Mask:
    """Return which detection pixels lie against textured, very dark or very bright ground (equations 3 to 6)."""
    ndimage = import_extra("scipy.ndimage", "quality")
    mean = zones.background(ndimage.uniform_filter(plane, 3, mode="nearest"))
    extreme = ((mean <= DARKEST) | (mean >= BRIGHTEST)).any(axis=1)
    return zones.behind(_textured(zones, activity) | extreme, spread=_MASKING_SPREAD)


def _textured(zones: Zones, activity: Plane) -> Mask:
    threshold = np.clip(np.quantile(activity, TEXTURE_QUANTILE), *TEXTURE_BOUNDS)
    # A lone active pixel is more often the tail of the ringing than texture.
    return (zones.background(activity) >= threshold).sum(axis=1) > 1


def _noisy(zones: Zones, plane: Plane, segments: NDArray[np.int32]) -> Mask:
    """Return which detection pixels vary so much that they belong to an edge (equations 8 and 9)."""
    ndimage = import_extra("scipy.ndimage", "quality")
    variance = ndimage.uniform_filter(plane**2, 3) - ndimage.uniform_filter(plane, 3) ** 2
    strongest = np.zeros(segments.max() + 1, np.float32)
    np.maximum.at(strongest, segments[zones.line], variance[zones.line])
    return variance[zones.detection] >= NOISY_FRACTION * strongest[segments[zones.edge]]
