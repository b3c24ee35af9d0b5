"""A quick look at some of a picture's tiles, for the choices that come before any coding."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...picture import Box, Raster, Samples
from ...support.sampling import GRID_SPACING, Pixel, flat_points, spread_sample
from .tones import has_few_tones

MAX_TILES = 12

FLOOR_OF_FEW_TONES = 0.25
"""The guess counts a bit for each bit of detail, and few tones take much less."""

LEAST_GROUND_POINTS, AMPLE_GROUND_POINTS, GROUND_SHARE = 16, 256, 0.1
"""A ground covers at least the first number of the grid's points, and either the second or that share of them all."""
MAX_GROUNDS = 3


class Glance(NamedTuple):
    lossless_floor: float
    """A low guess at the bytes of the lossless file."""
    has_few_tones: bool
    grounds: list[Pixel]
    """The values of wide areas that are exactly flat, such as blank paper or padding."""


def glance_at(raster: Raster, tiles: Sequence[Box], *, colour_transform: bool) -> Glance:
    chosen = [tiles[number] for number in spread_sample(np.array([tile.area for tile in tiles]), MAX_TILES)]
    floor, tiles_of_few_tones = 0.0, 0
    points: Counter[Pixel] = Counter()
    for samples in map(raster.read, chosen):
        is_of_few_tones = has_few_tones(samples)
        tiles_of_few_tones += is_of_few_tones
        floor += _lossless_floor(samples, colour_transform) * (FLOOR_OF_FEW_TONES if is_of_few_tones else 1)
        points += flat_points(samples)
    area = sum(tile.area for tile in chosen)
    enough = np.clip(GROUND_SHARE * area / GRID_SPACING**2, LEAST_GROUND_POINTS, AMPLE_GROUND_POINTS)
    grounds = [pixel for pixel, count in points.most_common(MAX_GROUNDS) if count >= enough]
    return Glance(floor * raster.info.box.area / area, 2 * tiles_of_few_tones >= len(chosen), grounds)


def _lossless_floor(samples: Samples, colour_transform: bool) -> float:
    """Guess low at a tile's lossless bytes, from the finest diagonal detail in every eighth pair of rows."""
    detail = np.diff(np.subtract(samples[:-1:16], samples[1::16], dtype=np.float32), axis=1)
    if not detail.size:
        return 0.0
    if colour_transform:
        detail[:, :, 0:3:2] -= detail[:, :, 1:2]
    return float(np.log2(1 + np.abs(detail)).mean()) * samples.size / 8
