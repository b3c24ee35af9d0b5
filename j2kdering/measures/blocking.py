"""How visible a block grid is, with no reference (Liu and Heynderickx)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .grid import MIN_STRENGTH, BlockGrid, Profile, anchored, find_grid, promoted
from .samples import Measurable, Plane, measurable

OMEGA = 1.0
TEXTURE_THRESHOLD = 0.15
ALPHA = 5
BEST_LUMINANCE = 81
BETA = 0.7
TEXTURE_MASK = np.outer([1, 4, 6, 4, 1], [1, 2, 0, -2, -1]) / 48
LUMINANCE_MASK = np.array([[1, 1, 0, 1, 1], *[[1, 2, 0, 2, 1]] * 3, [1, 1, 0, 1, 1]]) / 26
LONGEST_REACH = 16

_TILE = 1024


@dataclass(frozen=True)
class Blockiness:
    """A score, and the grid that it was measured on, as `blockiness` returns them.

    Attributes
    ----------
    score : float
        The visible step across grid lines, over the steps around them. At about 1 or less they do not stand out.
    period : (float, float)
        A block's width and height. An axis with no grid has period 0, and scores 0.
    offset : (int, int)
        The first column and the first row of a block.

    Examples
    --------
    >>> blockiness(np.zeros((64, 64), np.uint8))
    Blockiness(score=0.0, period=(0.0, 0.0), offset=(0, 0))
    """

    score: float
    period: tuple[float, float]
    offset: tuple[int, int]


def blockiness(pixels: ArrayLike, *, bits: int | None = None) -> Blockiness:
    """Find the grid of JPEG blocks or JPEG 2000 tiles, even shifted or scaled, and score how visible it is.

    Parameters
    ----------
    pixels : array_like
        ``(height, width)`` or ``(height, width, channels)``. Two channels are grey and alpha, and four are RGB and
        alpha.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.

    Returns
    -------
    Blockiness
        The score, and the grid that was found.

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
    >>> from j2kdering.quality import jpeg_codec, sinusoid_pattern
    >>> found = blockiness(jpeg_codec(sinusoid_pattern(), 80)[0][3:, 1:])
    >>> found.period, found.offset, found.score > 1
    ((8.0, 8.0), (7, 5), True)
    """
    picture = measurable(pixels, bits)
    across, down = _grids(picture)
    turned = Measurable(picture.samples.transpose(1, 0, 2), picture.lowest, picture.peak)
    score = (_score(picture, across) + _score(turned, down)) / 2
    (period_x, offset_x), (period_y, offset_y) = _reported(across), _reported(down)
    return Blockiness(score, (period_x, period_y), (offset_x, offset_y))


def _reported(grid: BlockGrid | None) -> tuple[float, int]:
    return (round(float(grid.period), 2), round(grid.offset) % round(grid.period)) if grid else (0.0, 0)


def _grids(picture: Measurable) -> list[BlockGrid | None]:
    peaks = [promoted(profile) for profile in _profiles(picture)]
    grids = [find_grid(axis) for axis in peaks]
    # Tiles are square as a rule, so one axis can vouch for a lone or faint seam on the other.
    for axis, other in enumerate(grids[::-1]):
        if grids[axis] or other is None:
            continue
        could_be_tiles = other.offset == 0 and other.period % 1 == 0
        if could_be_tiles and other.period < len(peaks[axis]):
            same = anchored(peaks[axis], int(other.period))
            grids[axis] = same if same.strength >= MIN_STRENGTH / 2 else None
    return grids


def _profiles(picture: Measurable) -> tuple[Profile, Profile]:
    """Sum the steps into each column and each row (equations 1 and 2)."""
    box = picture.box
    across, down = np.zeros(box.width), np.zeros(box.height)
    for tile in box.cells(_TILE, _TILE):
        area = tile.grown(1).within(box)
        plane, inner = picture.luminance(area), tile.relative_to(area).slices
        for axis, profile in enumerate((down, across)):
            steps = np.abs(np.diff(plane, axis=axis, prepend=plane.take([0], axis)))[inner]
            # The logarithm lets a faint line that runs the whole way outweigh a strong, short edge.
            profile[tile.slices[axis]] += np.log1p(steps).sum(axis=1 - axis, dtype=float)
    return across, down


def _score(picture: Measurable, grid: BlockGrid | None) -> float:
    """Average the visible blockiness over the grid's upright lines (equation 15)."""
    if grid is None:
        return 0.0
    starts = grid.starts(picture.box.width)
    reach = min(int(grid.period / 2), LONGEST_REACH)
    margin = reach + 3
    total = 0.0
    for tile in picture.box.cells(_TILE, _TILE):
        wanted = tile.grown(margin)
        area = wanted.within(picture.box)
        padding = (area.y - wanted.y, wanted.bottom - area.bottom), (area.x - wanted.x, wanted.right - area.right)
        plane = np.pad(picture.luminance(area), padding, "symmetric")
        before = starts[(starts >= tile.x) & (starts < tile.right)] - 1 - wanted.x
        local = _local_blockiness(plane[margin:-margin], before, reach)
        total += float((local * _visibility(plane[margin - 2 : 2 - margin], before)).sum(dtype=float))
    return total / (starts.size * picture.box.height)


def _local_blockiness(plane: Plane, before: NDArray[np.intp], reach: int) -> Plane:
    """Return the step after each column in ``before``, over the mean step around it (equations 7 and 8)."""
    steps = np.abs(np.diff(plane, axis=1))
    step = steps[:, before]
    around = (steps[:, before[:, None] + np.arange(-reach, reach + 1)].sum(axis=2) - step) / (2 * reach)
    # The floor joins the equation's two cases; apart, an invisible step in nearly flat ground would score highest.
    return step / np.maximum(around, 1 / OMEGA)


def _visibility(plane: Plane, before: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return what texture and luminance leave visible (equations 9 to 13), for all but two rows at each end."""
    strips = plane[:, before[:, None] + np.arange(-2, 3)]
    windows = np.lib.stride_tricks.sliding_window_view(strips, 5, axis=0)
    texture, luminance = (np.einsum("rcxy,yx->rc", windows, mask) for mask in (TEXTURE_MASK, LUMINANCE_MASK))
    activity = np.abs(texture) / 255
    by_texture = np.where(activity < TEXTURE_THRESHOLD, 1, (1 + activity) ** -ALPHA)
    bright = 1 - (1 - BETA) * (luminance - BEST_LUMINANCE) / (255 - BEST_LUMINANCE)
    return by_texture * np.where(luminance <= BEST_LUMINANCE, np.sqrt(luminance / BEST_LUMINANCE), bright)
