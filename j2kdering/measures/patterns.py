"""Test patterns, and the blockiness, edge blur and ringing that a codec gives them (Punchihewa, Bailey and Hodgson)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DeringError, import_extra
from ..support.arguments import check_positive, check_whole

SIDE = 512
DARK, LIGHT = 64, 192
RING_WIDTH = 29
BLOCK = 8

Pattern = NDArray[np.uint8]

Codec = Callable[[Pattern, float], tuple[NDArray[Any], int]]
"""Given 8-bit grey pixels and a compression ratio to aim for, returns the decoded pixels and the bytes spent."""


@dataclass(frozen=True)
class PatternScores:
    """A codec's artifacts, as `pattern_scores` returns them. Lower is better.

    Attributes
    ----------
    sinusoid_ratio, circles_ratio : float
        The compression ratio reached on each pattern.
    blockiness : float
        On the sinusoid, the mean step in the error across block boundaries, in levels.
    edge_blur : float
        On the circles, the error inside the edges' transitions, per edge pixel and step height: a width in pixels.
    ringing : float
        All other error on the circles, on the same scale.

    Examples
    --------
    >>> from j2kdering.quality import jpeg_codec
    >>> pattern_scores(jpeg_codec, 10, side=128).ringing > 0
    True
    """

    sinusoid_ratio: float
    blockiness: float
    circles_ratio: float
    edge_blur: float
    ringing: float


def sinusoid_pattern(side: int = SIDE) -> Pattern:
    """Return a square with no edges: one period of a sinusoid along the diagonal.

    Parameters
    ----------
    side : int
        In pixels, at least 60.

    Returns
    -------
    ndarray of uint8
        Grey, from 1 to 255.

    Raises
    ------
    DeringError
        If ``side`` is too small.

    Examples
    --------
    >>> sinusoid_pattern(64).diagonal()[::16].tolist()
    [1, 128, 255, 128]
    """
    steps = np.arange(check_whole("side", side, 2 * RING_WIDTH + 2))
    return np.rint(128 - 127 * np.cos(np.add.outer(steps, steps) * np.pi / side)).astype(np.uint8)


def circles_pattern(side: int = SIDE) -> Pattern:
    """Return a square of concentric rings, with sharp edges at every angle and every place in a block.

    Parameters
    ----------
    side : int
        In pixels, at least 60.

    Returns
    -------
    ndarray of uint8
        Grey, of the levels 64 and 192.

    Raises
    ------
    DeringError
        If ``side`` is too small.

    Examples
    --------
    >>> np.unique(circles_pattern()).tolist()
    [64, 192]
    """
    steps = np.arange(check_whole("side", side, 2 * RING_WIDTH + 2)) - (side - 1) / 2
    return np.where(np.hypot.outer(steps, steps) // RING_WIDTH % 2, DARK, LIGHT).astype(np.uint8)


def pattern_scores(codec: Codec, ratio: float, *, side: int = SIDE) -> PatternScores:
    """Put both patterns through a codec at one compression ratio, and measure what comes back.

    Parameters
    ----------
    codec : callable
        Given 8-bit grey pixels and a ratio, it returns the decoded pixels and the bytes spent, as `jpeg_codec`
        does.
    ratio : float
        The compression ratio to aim for.
    side : int
        The patterns' side in pixels, at least 60.

    Returns
    -------
    PatternScores
        The three artifacts, and the ratios that the codec reached.

    Raises
    ------
    DeringError
        If an argument is out of range, if the codec returns something else, or without the ``quality`` extra.

    Examples
    --------
    >>> def lossless(pixels, ratio):
    ...     return pixels, pixels.size
    >>> pattern_scores(lossless, 20, side=64)
    PatternScores(sinusoid_ratio=1.0, blockiness=0.0, circles_ratio=1.0, edge_blur=0.0, ringing=0.0)
    """
    ratio = check_positive("ratio", ratio)
    sinusoid, circles = sinusoid_pattern(side), circles_pattern(side)
    sinusoid_ratio, sinusoid_error = _round_trip(codec, sinusoid, ratio)
    circles_ratio, circles_error = _round_trip(codec, circles, ratio)
    return PatternScores(
        sinusoid_ratio, boundary_steps(sinusoid_error), circles_ratio, *blur_and_ringing(circles, circles_error)
    )


def _round_trip(codec: Codec, pattern: Pattern, ratio: float) -> tuple[float, NDArray[np.float64]]:
    result = codec(pattern.copy(), ratio)
    if not isinstance(result, tuple | list) or len(result) != 2 or np.shape(result[0]) != pattern.shape:
        raise DeringError(f"a codec must return decoded pixels of shape {pattern.shape}, and the bytes that it spent")
    return pattern.size / check_positive("a codec's size", result[1]), np.asarray(result[0], float) - pattern


def boundary_steps(error: NDArray[np.float64]) -> float:
    """Return the mean step across the boundaries of 8 × 8 blocks (equations 1 to 3)."""
    steps = [np.abs(lines[BLOCK::BLOCK] - lines[BLOCK - 1 : -1 : BLOCK]).ravel() for lines in (error, error.T)]
    return float(np.concatenate(steps).mean())


def blur_and_ringing(pattern: Pattern, error: NDArray[np.float64]) -> tuple[float, float]:
    """Split the error on a two-level pattern at its first crossing of zero away from each edge (equations 4 and 5)."""
    ndimage = import_extra("scipy.ndimage", "quality")
    light = pattern == LIGHT
    touching = ndimage.binary_dilation(light) & ndimage.binary_dilation(~light)
    # Each pixel looks one step towards its nearest edge pixel; those at the edge look at themselves.
    here = np.indices(pattern.shape)
    towards = ndimage.distance_transform_edt(~touching, return_distances=False, return_indices=True) - here
    inner = tuple(here + np.rint(towards / np.maximum(np.abs(towards).max(axis=0), 1)).astype(int))
    short = np.where(light, error < 0, error > 0)
    blurred = short & touching
    while not np.array_equal(grown := short & blurred[inner], blurred):
        blurred = grown
    scale = (LIGHT - DARK) * np.count_nonzero(touching) / 2
    return float(np.abs(error[blurred]).sum() / scale), float(np.abs(error[~blurred]).sum() / scale)
