"""What `quality` means: one quantiser step, which looks about as libjpeg's number does."""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..errors import DeringError
from ..jpeg2000.writing.choice import data_kinds
from ..jpeg2000.writing.tones import two_tones
from ..picture import Raster
from .value_range import range_in_use

DEFAULT_QUALITY = 90

STEPS = {1: 450.0, 10: 150.0, 30: 37.0, 50: 23.0, 75: 14.0, 90: 7.0, 95: 4.5, 100: 2.5}
"""For 8 bits, by quality. `python -m tools.calibrate` finds them on the training pictures."""


def check_quality(quality: object) -> None:
    if isinstance(quality, bool) or not isinstance(quality, Real) or not 1 <= float(quality) <= 100:
        raise DeringError(f"`quality` must be a number from 1 to 100, not {quality!r}")


def step_of(quality: float, raster: Raster) -> float:
    """A deep picture's step is a share of the range in use, so it looks the same when that is shown black to white."""
    step = np.exp(np.interp(quality, list(STEPS), np.log(list(STEPS.values()))))
    span = range_in_use(raster) if raster.info.bits > 8 else raster.info.peak
    return float(step * span / 255)


def default_quality(raster: Raster) -> int | None:
    """Return the quality for a picture that was given no target, or None if it is to be lossless."""
    if two_tones(raster):
        return None
    if kinds := data_kinds(raster.info):
        raise DeringError(
            f"there is no default target for {' '.join(kinds)} data, so give one: "
            "`lossless` keeps every sample, `quality` 95 loses little that the eye can see, and `ratio` 8 sets the size"
        )
    return DEFAULT_QUALITY
