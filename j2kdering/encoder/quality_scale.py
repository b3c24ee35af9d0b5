"""What `quality` means: one quantiser step, which looks about as libjpeg's number does."""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..errors import DeringError
from ..jpeg2000.writing.tones import two_tones
from ..picture import Raster

DEFAULT_QUALITY = 90

STEPS = {1: 450.0, 10: 150.0, 30: 37.0, 50: 23.0, 75: 14.0, 90: 7.0, 95: 4.5, 100: 2.5}
"""For 8 bits, by quality. `python -m tools.calibrate` finds them on the training pictures."""


def check_quality(quality: object) -> None:
    if isinstance(quality, bool) or not isinstance(quality, Real) or not 1 <= float(quality) <= 100:
        raise DeringError(f"`quality` must be a number from 1 to 100, not {quality!r}")


def step_of(quality: float, bits: int) -> float:
    """The step is a share of the stated range, so a deep picture looks the same when that is shown black to white."""
    step = np.exp(np.interp(quality, list(STEPS), np.log(list(STEPS.values()))))
    return float(step * (2**bits - 1) / 255)


def default_quality(raster: Raster) -> int | None:
    """Return the quality for a picture that was given no target, or None if it is to be lossless."""
    info = raster.info
    if two_tones(raster):
        return None
    kinds = {"deep": info.bits > 8, "signed": info.signed, "many-band": info.extra_bands or info.colour == "bands"}
    if found := [kind for kind, is_so in kinds.items() if is_so]:
        raise DeringError(
            f"{' '.join(found)} data are measured as well as seen, so give a target: "
            "`lossless` keeps every sample, `ratio` 10 bounds the size, and `psnr` 50 the error"
        )
    return DEFAULT_QUALITY
