"""How close a picture is to its reference: PSNR and SSIM."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import import_extra
from ..support.distortion import error_by_strip, psnr_of
from .samples import measurable_pair

_TILE = 512
_SSIM_REACH = 5


def psnr(reference: ArrayLike, pixels: ArrayLike, *, bits: int | None = None) -> float:
    """Return the peak signal-to-noise ratio over all channels.

    Parameters
    ----------
    reference, pixels : array_like
        The original and the picture to judge, both ``(height, width)`` or ``(height, width, channels)``.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.

    Returns
    -------
    float
        In dB; infinity if the two are equal.

    Raises
    ------
    DeringError
        If the two differ in shape or depth, or do not fit that depth.

    Warns
    -----
    DeringWarning
        If ``bits`` is not given and 16-bit words seem to hold fewer bits.

    Examples
    --------
    >>> black = np.zeros((4, 4), np.uint8)
    >>> round(psnr(black, black + 1), 2)
    48.13
    """
    first, second = measurable_pair(reference, pixels, bits)
    error = sum(error_by_strip(first.samples, second.samples))
    return psnr_of(error, first.samples.size, first.peak)


def ssim(reference: ArrayLike, pixels: ArrayLike, *, bits: int | None = None) -> float:
    """Return the structural similarity (11 × 11 Gaussian window, σ = 1.5), averaged over all channels.

    Parameters
    ----------
    reference, pixels : array_like
        The original and the picture to judge, both ``(height, width)`` or ``(height, width, channels)``.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.

    Returns
    -------
    float
        At most 1, which means equal.

    Raises
    ------
    DeringError
        If the two differ in shape or depth, or do not fit that depth, or without the ``quality`` extra.

    Warns
    -----
    DeringWarning
        If ``bits`` is not given and 16-bit words seem to hold fewer bits.

    Examples
    --------
    >>> ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    >>> ssim(ramp, ramp)
    1.0
    """
    structural_similarity = import_extra("skimage.metrics", "quality").structural_similarity
    first, second = measurable_pair(reference, pixels, bits)
    box = first.box
    # Only whole windows count, so a picture smaller than one is mirrored up to that size.
    window = 2 * _SSIM_REACH + 1
    padding = ((0, max(window - box.height, 0)), (0, max(window - box.width, 0)), (0, 0))
    centres = box._replace(width=max(box.width, window), height=max(box.height, window)).grown(-_SSIM_REACH)
    lowest = min(first.lowest, second.lowest)
    total = 0.0
    for tile in centres.cells(_TILE, _TILE):
        area = tile.grown(_SSIM_REACH).slices
        pair = [np.pad(p.samples[area].astype(np.float64) - lowest, padding, "symmetric") for p in (first, second)]
        total += tile.area * structural_similarity(
            *pair, data_range=first.peak, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
        )
    return float(total / centres.area)
