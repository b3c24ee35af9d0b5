"""Saying so when a target was met, but is unlikely to be what the caller meant."""

from __future__ import annotations

import math
import warnings

from ..errors import DeringWarning
from ..jpeg2000.writing.tones import two_tones
from ..picture import Raster
from .coded import Coded
from .value_range import range_in_use

MIN_SHARE_SPENT = 0.5

MIN_DECIBELS_OF_RANGE = 30
"""A PSNR over the range in use that is lower than this shows plainly."""
MIN_UNUSED_DECIBELS = 9
"""How far the stated range must exceed the range in use, before a PSNR is likely to mislead."""
ADVISED_DECIBELS_OF_RANGE = 45


def warn_of_target(original: Raster, coded: Coded, *, size: int | None, psnr: float | None) -> None:
    """``size`` is the target in bytes, however it was given."""
    if size is not None:
        advice = _unspent(coded, size)
    elif psnr is not None and math.isfinite(coded.psnr):
        advice = _coarse_for_its_range(original, coded)
    else:
        return
    if advice:
        warnings.warn(advice, DeringWarning, stacklevel=4)


def warn_of_two_tones(original: Raster) -> None:
    info = original.info
    if (info.bits, info.channels) == (8, 1) and two_tones(original) == [[0], [255]]:
        hint = "the picture is only black and white, and is held in 8 bits: `bits` 1 with `lossless` is exact and small"
        warnings.warn(hint, DeringWarning, stacklevel=4)


def _coarse_for_its_range(original: Raster, coded: Coded) -> str | None:
    span, peak = range_in_use(original), original.info.peak
    unused_decibels = 20 * math.log10(peak / span)
    if span == 1 or unused_decibels < MIN_UNUSED_DECIBELS or coded.psnr - unused_decibels >= MIN_DECIBELS_OF_RANGE:
        return None
    error = peak * 10 ** (-coded.psnr / 20)
    return (
        f"PSNR counts the whole range of {peak:,}, but the samples span only {span:,.0f}, so errors of {error:,.1f} "
        f"meet the target: for a good picture give `psnr` {unused_decibels + ADVISED_DECIBELS_OF_RANGE:.0f} instead"
    )


def _unspent(coded: Coded, size: int) -> str | None:
    if coded.size >= MIN_SHARE_SPENT * size:
        return None
    cause = "the picture is lossless in" if coded.lossless else "the picture could use only"
    return f"most of the target is unused: {cause} {coded.size:,} of its {size:,} bytes"
