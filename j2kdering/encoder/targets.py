"""What a caller asks for: a quality, a size, a PSNR, a bound on the error or no loss."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..errors import DeringError
from ..jpeg2000.writing.encoder import data_kinds
from ..jpeg2000.writing.tones import two_tones
from ..picture import PictureInfo, Raster
from ..support.arguments import check_positive, check_whole
from .value_range import range_in_use

DEFAULT_QUALITY = 90
LARGEST_SIZE = 2**50

STEPS = {1: 450.0, 10: 150.0, 30: 37.0, 50: 23.0, 75: 14.0, 90: 7.0, 95: 4.5, 100: 2.5}
"""For 8 bits, by quality: those that look as libjpeg's number does. `python -m tools.calibrate` finds them."""


@dataclass(frozen=True)
class Target:
    """At most one of these is set."""

    quality: float | None = None
    bpp: float | None = None
    size: int | None = None
    ratio: float | None = None
    psnr: float | None = None
    lossless: bool = False
    max_error: int | None = None

    def __post_init__(self) -> None:
        if self._count > 1:
            raise DeringError(
                "give only one target: `quality`, `bpp`, `size`, `ratio`, `psnr`, `max_error` or `lossless`"
            )
        if self.max_error is not None:
            check_whole("max_error", self.max_error, 0)
        quality = self.quality
        is_number = isinstance(quality, Real) and not isinstance(quality, bool)
        if quality is not None and not (is_number and 1 <= float(quality) <= 100):
            raise DeringError(f"`quality` must be a number from 1 to 100, not {quality!r}")

    @property
    def _count(self) -> int:
        return self.lossless + sum(
            value is not None for value in (self.quality, self.bpp, self.size, self.ratio, self.psnr, self.max_error)
        )

    def or_default(self, raster: Raster, implied_bpp: float | None) -> Target:
        if self.max_error == 0:
            return Target(lossless=True)
        if self._count:
            return self
        if implied_bpp is not None:
            return Target(bpp=implied_bpp)
        if two_tones(raster):
            return Target(lossless=True)
        if kinds := data_kinds(raster.info):
            raise DeringError(
                f"there is no default target for {' '.join(kinds)} data, so give one: `lossless` keeps every sample, "
                "`max_error` 2 keeps each within 2 of its value, "
                "`quality` 95 loses little that the eye can see, and `ratio` 8 sets the size"
            )
        return Target(quality=DEFAULT_QUALITY)

    def total_bytes(self, info: PictureInfo) -> int | None:
        """Return the size of picture and sidecar together, if the target is one."""
        if self.bpp is not None:
            total = check_positive("bpp", self.bpp) * info.box.area / 8
        elif self.ratio is not None:
            total = info.box.area * info.channels * info.bits / 8 / check_positive("ratio", self.ratio)
        elif self.size is not None:
            total = check_whole("size", self.size, 1)
        else:
            return None
        return int(min(total, LARGEST_SIZE))


def step_of(quality: float, raster: Raster) -> float:
    """A deep picture's step is a share of the range in use, so it looks the same when that is shown black to white."""
    step = np.exp(np.interp(quality, list(STEPS), np.log(list(STEPS.values()))))
    span = range_in_use(raster) if raster.info.bits > 8 else raster.info.peak
    return float(step * span / 255)
