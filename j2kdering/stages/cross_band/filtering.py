"""The parameters of the stage across bands, and applying them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...kernels import filters
from ...kernels.filters.plans import CROSS_BAND_REACH, CROSS_BAND_SCALES, CrossBandFilter, CrossBandPlan, CrossBandTap
from ...picture import Box, Samples
from ..scale import split_code
from ..window import Site

MAX_TAPS, MAX_WEIGHT = 31, 127
MIN_SHIFT, MAX_SHIFT = 2, 9
TAPS_OF_A_SOURCE = 2 * CROSS_BAND_SCALES
"""For each scale, the raw detail and then the clipped one."""


@dataclass(frozen=True)
class BandWeights:
    """One channel's filter. With no taps, the channel is left alone."""

    taps: tuple[int, ...] = ()
    """Rising. Each is ``TAPS_OF_A_SOURCE`` times its source channel, plus its place among that source's taps."""
    weights: tuple[int, ...] = ()
    """One for each tap, then one for what earlier stages changed."""
    shift: int = MIN_SHIFT
    clip_code: int = 0


@dataclass(frozen=True)
class CrossBandParams:
    bands: tuple[BandWeights, ...]
    """One for each channel of the group."""


def clip_in_quarters(code: int) -> int:
    mantissa, exponent = split_code(code)
    return mantissa << exponent >> 2


def apply(samples: Samples, by_channel: Mapping[int, BandWeights], box: Box, site: Site) -> Samples:
    """Correct all the channels of a box at once, since they share their sources. ``site`` holds every channel."""
    bands: list[CrossBandFilter] = []
    taps: list[CrossBandTap] = []
    for channel, band in by_channel.items():
        for number, weight in zip(band.taps, band.weights, strict=False):
            source, place = divmod(number, TAPS_OF_A_SOURCE)
            taps.append(CrossBandTap(source, place // 2, place % 2, len(bands), weight))
        if band.taps:
            bands.append(CrossBandFilter(channel, band.shift + 2, clip_in_quarters(band.clip_code), band.weights[-1]))
    if not bands:
        return samples
    plan = CrossBandPlan(tuple(bands), tuple(sorted(taps)))
    return filters.cross_band(site.plain.crop(box.grown(CROSS_BAND_REACH)), samples, plan, site.bounds, site.threads)
