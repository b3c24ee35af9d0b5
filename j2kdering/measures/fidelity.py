"""How close a picture is to its reference: PSNR and SSIM."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..distortion import error_by_strip, psnr_of
from ..errors import import_extra
from .samples import measurable_pair

_TILE = 512
_SSIM_REACH = 5


def psnr(reference: ArrayLike, pixels: ArrayLike, *, bits: int | None = None) -> float:
    """Return the peak signal-to-noise ratio in dB over all channels; infinity if the two are equal.

    >>> black = np.zeros((4, 4), np.uint8)
    >>> round(psnr(black, black + 1), 2)
    48.13
    """
    first, second = measurable_pair(reference, pixels, bits)
    error = sum(error_by_strip(first.samples, second.samples))
    return psnr_of(error, first.samples.size, first.peak)


def ssim(reference: ArrayLike, pixels: ArrayLike, *, bits: int | None = None) -> float:
    """Return the structural similarity (11 × 11 Gaussian window, σ = 1.5), averaged over all channels.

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
