"""The stage across bands in NumPy."""

from __future__ import annotations

from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from ....picture import Samples
from ..plans import CROSS_BAND_REACH, CROSS_BAND_SCALES, CrossBandPlan

QUARTERS = 4


def details(plain: Samples) -> list[NDArray[np.int32]]:
    """Return the detail at each scale, in quarters. The first two axes lose the stage's reach on each side."""
    finer, margin, found = QUARTERS * plain.astype(np.int32), CROSS_BAND_REACH, []
    for scale in range(CROSS_BAND_SCALES):
        gap = 1 << scale
        columns = finer[: -2 * gap] + 2 * finer[gap:-gap] + finer[2 * gap :]
        coarser = (columns[:, : -2 * gap] + 2 * columns[:, gap:-gap] + columns[:, 2 * gap :] + 8) >> 4
        found.append(_inside(finer, margin) - _inside(coarser, margin - gap))
        finer, margin = coarser, margin - gap
    return found


def cross_band(plain: Samples, target: Samples, bounds: tuple[int, int], earlier: Samples, plan: CrossBandPlan) -> None:
    sums = np.zeros((len(plan.bands), *target.shape[:2]), np.int32)
    for source, taps in groupby(plan.taps, attrgetter("source")):
        by_scale = details(plain[:, :, source])
        for tap in taps:
            detail, clip = by_scale[tap.scale], plan.bands[tap.band].clip
            sums[tap.band] += tap.weight * (detail.clip(-clip, clip) if tap.clipped else detail)
    target[...] = earlier
    for band, total in zip(plan.bands, sums, strict=True):
        now = earlier[:, :, band.channel].astype(np.int32)
        total += band.carry * QUARTERS * (now - _inside(plain[:, :, band.channel], CROSS_BAND_REACH))
        target[:, :, band.channel] = (now + ((total + (1 << band.shift >> 1)) >> band.shift)).clip(*bounds)


def _inside(values: Samples, margin: int) -> NDArray[np.int32]:
    return values[margin : len(values) - margin, margin : values.shape[1] - margin].astype(np.int32, copy=False)
