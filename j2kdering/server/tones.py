"""Which samples of a picture are shown as black and as white. It is one choice for all its tiles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import DeringError
from ..jpeg2000 import Jpeg2000Image
from ..measures.samples import span_without_outliers
from ..picture import Box, PictureInfo, Samples
from .display import SampleWindow, shown_channels
from .pyramid import Pyramid, Reading

MAX_OVERVIEW_SAMPLES = 2**20
PATCH_SIDE, PATCHES_ACROSS = 128, 4


def choose_window(image: Jpeg2000Image, pyramid: Pyramid, stated: SampleWindow | None) -> SampleWindow:
    """A scan keeps its tones. Measurements, such as CT or radiance, fill little of their range and are stretched."""
    info = image.info
    whole_range = (info.lowest, info.highest)
    if info.bits <= 8 or info.colour in ("xyz", "cmyk"):
        return whole_range
    if stated is not None:
        return stated
    if info.icc:
        return whole_range
    spans = [span_without_outliers(values) for values in _surveys(image, pyramid) if values.size]
    if not spans:
        return whole_range
    low, high = min(low for low, _ in spans), max(high for _, high in spans)
    is_bright = not info.signed and high > info.highest // 2
    return whole_range if is_bright or low == high else (low, high)


def _surveys(image: Jpeg2000Image, pyramid: Pyramid) -> Iterator[Samples]:
    """Yield an overview, which misses no part, and patches at full resolution, whose extremes are not smoothed."""
    info = image.info
    # An averaged level would have the whole picture decoded for any first request.
    levels = pyramid.levels[: 1 if pyramid.averages_shown else image.levels + 1]
    small = [n for n, level in enumerate(levels) if level.area * info.channels <= MAX_OVERVIEW_SAMPLES]
    reduce = min(small, default=len(levels) - 1)
    if small or pyramid.levels[reduce].area * info.channels <= 16 * MAX_OVERVIEW_SAMPLES:
        yield _values(image, pyramid, [Reading(reduce, pyramid.levels[reduce], None)])
        if reduce == 0:
            return
    yield _values(image, pyramid, [Reading(0, patch, None) for patch in _patches(info.box)])


def _patches(picture: Box) -> Iterator[Box]:
    for row in range(PATCHES_ACROSS):
        for column in range(PATCHES_ACROSS):
            x = picture.width * (2 * column + 1) // (2 * PATCHES_ACROSS)
            y = picture.height * (2 * row + 1) // (2 * PATCHES_ACROSS)
            yield Box(x, y, 1, 1).snapped(PATCH_SIDE, PATCH_SIDE).within(picture)


def _values(image: Jpeg2000Image, pyramid: Pyramid, readings: list[Reading]) -> Samples:
    values: list[Samples] = [np.empty(0, image.info.dtype)]
    for reading in filter(pyramid.is_affordable, readings):
        with suppress(DeringError):  # A damaged tile fails only the requests that need it.
            values.append(_visible(image.read(reading.box, reduce=reading.reduce), image.info))
    return np.concatenate(values)


def _visible(samples: Samples, info: PictureInfo) -> Samples:
    hidden = np.zeros(samples.shape[:2], bool)
    if len(info.metadata.nodata) in (1, info.channels):
        hidden |= (samples == info.metadata.nodata).all(axis=2)
    if info.alpha:
        hidden |= samples[:, :, -1] == info.lowest
    return shown_channels(samples, info)[~hidden].ravel()
