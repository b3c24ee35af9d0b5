"""Saying so when a target was met, but is unlikely to be what the caller meant."""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..errors import DeringWarning
from ..jpeg2000.writing.tones import two_tones
from ..picture import PictureInfo, Raster
from .coded import Coded

MIN_SHARE_SPENT = 0.5

# Of the picture's contrast over its error, in decibels. Unused bits are a likely slip, so they are named sooner.
MIN_CONTRAST, MIN_CONTRAST_WITH_UNUSED_BITS = 6.0, 18.0
MIN_UNUSED_BITS = 2

_CELL = 1024


def warn_of_target(
    original: Raster, coded: Coded, *, size: float | None, psnr: float | None, quality: float | None
) -> None:
    """``size`` is the target in bytes, however it was given."""
    if size is not None:
        advice = _unspent(coded, int(size))
    elif psnr is not None and math.isfinite(coded.psnr):
        advice = _flattened(original, coded)
    elif quality is not None and original.info.bits > 8 and math.isfinite(coded.psnr):
        advice = _coarse_for_its_range(original, coded)
    else:
        return
    if advice:
        warnings.warn(advice, DeringWarning, stacklevel=4)


def warn_of_two_tones(original: Raster) -> None:
    info = original.info
    if (info.bits, info.channels) == (8, 1) and two_tones(original) == [[0], [255]]:
        hint = "the picture is only black and white, and is held in 8 bits: `bits` 1 makes a smaller lossless file"
        warnings.warn(hint, DeringWarning, stacklevel=4)


def _coarse_for_its_range(original: Raster, coded: Coded) -> str | None:
    info, (deviation, used_bits) = original.info, _spread(original)
    error = info.peak * 10 ** (-coded.psnr / 20)
    if info.bits - used_bits >= MIN_UNUSED_BITS:
        return f"`quality` counts all {info.bits} bits and only {used_bits} are used, so give `bits` {used_bits}"
    if deviation and 20 * math.log10(deviation / error) < MIN_CONTRAST_WITH_UNUSED_BITS:
        sizes = f"errors of {error:,.1f} in samples that vary by {deviation:,.1f}"
        return f"`quality` takes the picture to fill its range, and leaves {sizes}: give `ratio` or `psnr` instead"
    return None


def _unspent(coded: Coded, size: int) -> str | None:
    if coded.size >= MIN_SHARE_SPENT * size:
        return None
    cause = "the picture is lossless in" if coded.lossless else "the picture could use only"
    return f"most of the target is unused: {cause} {coded.size:,} of its {size:,} bytes"


def _flattened(original: Raster, coded: Coded) -> str | None:
    info, (deviation, used_bits) = original.info, _spread(original)
    if not deviation:
        return None
    error = info.peak * 10 ** (-coded.psnr / 20)
    contrast = 20 * math.log10(deviation / error)
    has_unused_bits = info.bits - used_bits >= MIN_UNUSED_BITS
    if contrast >= (MIN_CONTRAST_WITH_UNUSED_BITS if has_unused_bits else MIN_CONTRAST):
        return None
    sizes = f"errors of {error:,.1f} in samples that vary by {deviation:,.1f}"
    found = f"the PSNR target is met by a nearly flat picture, with {sizes}"
    if has_unused_bits:
        return f"{found}: PSNR counts all {info.bits} bits and only {used_bits} are used, so give `bits` {used_bits}"
    return f"{found}: raise `psnr`, or give the true depth as `bits`"


class _Spread(NamedTuple):
    deviation: float
    """The root mean square of each sample's distance from its channel's mean."""
    used_bits: int


def _spread(raster: Raster) -> _Spread:
    info = raster.info
    channels = info.channels - 1 if info.alpha else info.channels
    sums, squares = np.zeros(channels), np.zeros(channels)
    used_bits = 1
    for box in info.box.cells(_CELL, _CELL):
        samples = raster.read(box)
        used_bits = max(used_bits, _bits_for(int(samples.min()), int(samples.max()), info))
        for channel in range(channels):
            plane = samples[:, :, channel].astype(np.int64)
            sums[channel] += plane.sum()
            squares[channel] += (plane * plane).sum()
    variances = squares / info.box.area - (sums / info.box.area) ** 2
    return _Spread(math.sqrt(max(variances.mean(), 0)), used_bits)


def _bits_for(lowest: int, highest: int, info: PictureInfo) -> int:
    if info.signed:
        return 1 + max(highest, -1 - lowest).bit_length()
    return highest.bit_length()
