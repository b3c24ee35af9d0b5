"""Telling whether an original is the one from which a picture was coded."""

from __future__ import annotations

import numpy as np

from ..errors import DeringError
from ..picture import PictureInfo, Samples

LAG = 2
ROUNDING_ENERGY = 1.0
LEAST_SHARE, MOST_SHARE = 0.5, 1.8
MOST_OFFSET = 0.02


def check_same_shape(original: PictureInfo, picture: PictureInfo) -> None:
    if (original.box, original.channels) != (picture.box, picture.channels):
        raise _not_its_own(f"the original is {original.shape_in_words} and the picture is {picture.shape_in_words}")


def as_picture_samples(samples: Samples, picture: PictureInfo) -> Samples:
    """Return an original's samples in the picture's type. A wider type is no fault if the values fit."""
    if samples.dtype != picture.dtype or picture.bits not in (8, 16):
        lowest, highest = int(samples.min()), int(samples.max())
        if lowest < picture.lowest or highest > picture.highest:
            raise _not_its_own(
                f"the original's samples run from {lowest} to {highest}, "
                f"and the picture can hold only {picture.lowest} to {picture.highest}"
            )
    return samples.astype(picture.dtype, copy=False)


class Likeness:
    """Evidence gathered unit by unit.

    Lossy coding drops detail but invents next to none. So however coarse the picture is, the detail that it has
    is in its original at full strength, and in any other picture (or a flipped or rescaled copy) it is not.
    """

    def __init__(self, info: PictureInfo) -> None:
        self._peak = info.peak
        self._shared = self._detail = self._offset = self._error = self._count = 0.0

    def check(self, original: Samples, plain: Samples) -> None:
        for turn in ((0, 1, 2), (1, 0, 2)):
            wanted, found = (samples.transpose(turn)[::5].astype(np.float64) for samples in (original, plain))
            error = (wanted - found).ravel()
            wanted_detail, detail = ((rows[:, LAG:] - rows[:, :-LAG]).ravel() for rows in (wanted, found))
            self._shared += float(wanted_detail @ detail)
            self._detail += float(detail @ detail)
            self._offset += float(error.sum())
            self._error += float(error @ error)
            self._count += error.size

        if self._detail < ROUNDING_ENERGY * self._count + 100:
            return
        if not LEAST_SHARE < self._shared / self._detail < MOST_SHARE:
            raise _not_its_own("they show different things")
        offset = abs(self._offset) / self._count
        if offset > MOST_OFFSET * self._peak and offset**2 > 0.5 * self._error / self._count:
            raise _not_its_own(f"their brightness differs by {offset:.0f}")


def _not_its_own(reason: str) -> DeringError:
    return DeringError(f"the original is not this picture's: {reason}")
