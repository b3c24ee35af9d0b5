"""Telling whether an original is the one from which a picture was coded."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import DeringError, DeringWarning
from ...jpeg2000 import Jpeg2000Image
from ...picture import Box, PictureInfo, Raster, Samples
from ...support.distortion import squared_error
from ...support.sampling import GOLDEN_RATIO
from .differences import LineFit
from .tone_difference import ToneDifference

LAG = 2
SHARE_OF_LINES = 0.2
ROUNDING_ENERGY = 1.0
MIN_SHARE, MAX_SHARE = 0.5, 1.8
MAX_OFFSET = 0.02
MAX_STRETCH = 1.05
TELLING_SAMPLES, TELLING_DETAIL = 2**16, 0.02
TILE_BYTES, CHANNEL_BYTES, BYTES_PER_COEFFICIENT = 40, 20, 0.5
"""What a tile's headers and lowest band take, generously, before its picture can be trusted."""
MARGIN_FOR_TONES = 3
"""Its tones can be trusted only with this many times those bytes."""


def not_its_own(reason: str, original_name: str | None = None, picture_name: str | None = None) -> DeringError:
    original, picture = (f" ({name})" if name else "" for name in (original_name, picture_name))
    return DeringError(f"the original{original} is not this picture's{picture}: {reason}")


def out_of_range(lowest: int, highest: int, picture: PictureInfo) -> str:
    return (
        f"the original's samples run from {lowest} to {highest}, "
        f"and the picture can hold only {picture.lowest} to {picture.highest}"
    )


@dataclass(frozen=True)
class InPictureType:
    """An original's samples in the type of the picture that ``info`` describes. A wider type is fine if they fit."""

    original: Raster
    info: PictureInfo

    def read(self, box: Box) -> Samples:
        samples, picture = self.original.read(box), self.info
        if samples.dtype != picture.dtype or picture.bits not in (8, 16):
            lowest, highest = int(samples.min()), int(samples.max())
            if lowest < picture.lowest or highest > picture.highest:
                raise not_its_own(out_of_range(lowest, highest, picture))
        return samples.astype(picture.dtype, copy=False)


class Likeness:
    """Evidence gathered unit by unit.

    Lossy coding drops detail but invents next to none. So the detail that a picture has is in its original at full
    strength, and in any other picture (or a flipped or rescaled copy) it is not. That fails only where the bytes ran
    out within the lowest band: what is left uncoded is mid-grey, and its borders are edges that no original has.
    """

    def __init__(
        self, image: Jpeg2000Image, refusal: Callable[[str], DeringError] = not_its_own, *, scaled: bool = False
    ) -> None:
        """An original that was ``scaled`` to the picture's depth must match in contrast too: the scale is a guess."""
        self._line = LineFit() if scaled else None
        self._image, self._refusal = image, refusal
        self._tones = ToneDifference(image)
        self._shared = self._detail = self._count = 0.0
        self._offset = self._error = self._samples = 0
        self._coded_bytes = self._least_bytes = 0.0

    def check(self, box: Box, original: Samples, plain: Samples) -> None:
        """Add the evidence of one box, and refuse as soon as it is safe to."""
        for turn in ((0, 1, 2), (1, 0, 2)):
            # Unevenly spaced, so that no ruling or halftone screen keeps in step with the lines chosen.
            chosen = np.arange(plain.shape[turn[0]]) * GOLDEN_RATIO % 1 < SHARE_OF_LINES
            wanted, found = (samples.transpose(turn)[chosen].astype(np.float64) for samples in (original, plain))
            wanted_detail, detail = ((rows[:, LAG:] - rows[:, :-LAG]).ravel() for rows in (wanted, found))
            self._shared += float(wanted_detail @ detail)
            self._detail += float(detail @ detail)
            self._count += found.size
            if self._line:
                self._line.add(wanted, found)
        self._tones.add(original, plain)
        self._offset += int(original.sum(dtype=np.int64)) - int(plain.sum(dtype=np.int64))
        self._error += squared_error(original, plain)
        self._samples += plain.size
        self._coded_bytes += self._image.coded_bytes(box)
        self._least_bytes += self._lowest_band_bytes(box)
        # In part of a picture, faint detail may be only ringing from what lies outside it.
        info = self._image.info
        whole = self._samples == info.box.area * info.channels
        telling = self._samples >= TELLING_SAMPLES and self._detail > (TELLING_DETAIL * info.peak) ** 2 * self._count
        if (whole or telling) and self._is_trusted and (doubt := self._doubt()):
            raise self._refusal(doubt)

    def warn_if_in_doubt(self) -> None:
        """Call this after the last box."""
        if self._doubt():
            cause = "too little of the picture is compared" if self._is_trusted else "it is coded too coarsely"
            warnings.warn(f"the original may not be this picture's, but {cause} to tell", DeringWarning, stacklevel=2)

    @property
    def _is_trusted(self) -> bool:
        return self._coded_bytes > self._least_bytes

    def _doubt(self) -> str | None:
        if self._detail < ROUNDING_ENERGY * self._count + 100:
            return None
        if not MIN_SHARE < self._shared / self._detail < MAX_SHARE:
            return "they show different things"
        offset = abs(self._offset) / self._samples
        if offset > MAX_OFFSET * self._image.info.peak and offset**2 > 0.5 * self._error / self._samples:
            return f"their brightness differs by {offset:.0f}"
        line = self._line
        if line and not 1 / MAX_STRETCH < line.slope < MAX_STRETCH and line.error < 0.5 * line.plain_error:
            return "their contrast differs"
        has_true_tones = self._coded_bytes > MARGIN_FOR_TONES * self._least_bytes
        if has_true_tones and (size := self._tones.harmful_size()):
            return f"their tones or colours differ by about {size:,.1f}, as after a colour conversion or a tone curve"
        return None

    def _lowest_band_bytes(self, box: Box) -> float:
        image, (width, height) = self._image, self._image.tile_size
        coefficients = math.ceil(width / 2**image.levels) * math.ceil(height / 2**image.levels)
        per_tile = TILE_BYTES + image.info.channels * (CHANNEL_BYTES + BYTES_PER_COEFFICIENT * coefficients)
        return per_tile * box.area / (width * height)
