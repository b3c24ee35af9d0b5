"""A picture's wavelet levels as a pyramid: which one serves a request, and which tiles to offer viewers."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..errors import DeringError
from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.averaging import AVERAGED_LEVELS
from ..jpeg2000.syntax.grid import between, ceil_div
from ..picture import Box
from .parameters import MAX_SIDE, Size
from .refusals import BadRequest
from .settings import TILE_SIDE

SAMPLES_PER_PIXEL_OF_LIMIT = 16
"""What a request may decode, for each pixel of the largest answer: four channels, at up to twice its sides."""
LEAST_SHARE = 0.98
"""A level may be this much smaller than the answer. A side that is worked out from a rounded one overshoots."""
LEAST_BITS = 4
LANCZOS_REACH, MAX_MARGIN = 3, 64
USUAL_TILE_SIDES = range(256, 1025)


class Reading(NamedTuple):
    """What to decode for a request."""

    reduce: int
    box: Box
    """In the pixels of that reduction."""
    window: tuple[float, float, float, float] | None
    """The left, top, right and bottom of what to resample in the box, or None if the box is the answer."""


class Pyramid:
    def __init__(self, image: Jpeg2000Image, max_area: int) -> None:
        self._image, self._max_area = image, max_area
        self._most_samples = max_area * SAMPLES_PER_PIXEL_OF_LIMIT
        facts = image.describe()
        self._whole_tiles = bool(facts["htj2k"])
        self.levels = [image.info.box]
        # A palette picture's reductions are picked from full resolution, and so are neither quick nor smooth. A
        # bilevel picture's have no greys to hold thin strokes, so its text fades away.
        self.averages_shown = bool(facts["palette"]) or image.info.bits < LEAST_BITS
        """Whether a level is the mean of what full resolution shows."""
        for reduce in range(1, (AVERAGED_LEVELS if self.averages_shown else image.reductions) + 1):
            try:
                self.levels.append(self._level(reduce))
            except DeringError:  # Nothing is left of a small picture that has an offset.
                break

    def _level(self, reduce: int) -> Box:
        if self.averages_shown:
            return Box(0, 0, *_shrunk(self.levels[0], 2**reduce))
        return self._image.reduced_info(reduce).box

    def reading(self, region: Box, size: Size) -> Reading:
        reading = self._reading(region, size)
        if not self.is_affordable(reading):
            raise BadRequest(
                f"this size of this region would decode over {self._most_samples:,} samples: "
                "ask for a smaller region, or code the picture with tiles and more wavelet levels"
            )
        return reading

    def is_affordable(self, reading: Reading) -> bool:
        held = reading.box.area
        if self._whole_tiles:
            tile = (ceil_div(side, 2**reading.reduce) for side in self._image.tile_size)
            tiles = reading.box.snapped(*tile).within(self.levels[reading.reduce])
            held = self.decoded_pixels(reading._replace(box=tiles))
        return held * self._image.info.channels <= self._most_samples

    def decoded_pixels(self, reading: Reading) -> int:
        """A level that the file lacks is averaged from full resolution."""
        is_averaged = self.averages_shown or reading.reduce > self._image.levels
        return reading.box.area << 2 * reading.reduce if is_averaged else reading.box.area

    @property
    def tile_side(self) -> int:
        """That of the file's own tiles if it suits a viewer, since part of a tile costs much of the whole."""
        width, height = self._image.tile_size
        is_tiled = (width, height) != self.levels[0][2:]
        suits = width == height and width in USUAL_TILE_SIDES and width * height <= self._max_area
        return width if is_tiled and suits else TILE_SIDE

    def scale_factors(self) -> list[int]:
        """Return powers of two until one tile holds the picture, as far as such a tile may be decoded."""
        picture, side, factors = self.levels[0], self.tile_side, [1]
        while side * factors[-1] < max(picture.width, picture.height):
            factor = 2 * factors[-1]
            region = Box(0, 0, side * factor, side * factor).within(picture)
            size = _shrunk(region, factor)
            if not self.is_affordable(self._reading(region, size)):
                break
            factors.append(factor)
        return factors

    def sizes(self) -> list[Size]:
        """Return the sizes of the whole picture that need no resampling, the smallest first."""
        readings = (Reading(reduce, level, None) for reduce, level in enumerate(self.levels))
        sizes = {_shrunk(self.levels[0], 2**reading.reduce) for reading in readings if self.is_affordable(reading)}
        return sorted(size for size in sizes if size.area <= self._max_area and max(size) <= MAX_SIDE)

    def _reading(self, region: Box, size: Size) -> Reading:
        reduce = self._nearest_level(region, size)
        level, factor = self.levels[reduce], 2**reduce
        tile = Box(region.x // factor, region.y // factor, *size)
        if _is_rounding_of(tile, region, factor) and tile.within(level) == tile:
            return Reading(reduce, tile, None)

        left, right = _span(region.x, region.right, factor, level.width)
        top, bottom = _span(region.y, region.bottom, factor, level.height)
        # With the pixels around it that the filter reads, a resampled tile meets its neighbours without a seam.
        shrink = max((right - left) / size.width, (bottom - top) / size.height, 1)
        margin = min(math.ceil(LANCZOS_REACH * shrink), MAX_MARGIN)
        box = between(int(left), int(top), math.ceil(right), math.ceil(bottom)).grown(margin).within(level)
        return Reading(reduce, box, (left - box.x, top - box.y, right - box.x, bottom - box.y))

    def _nearest_level(self, region: Box, size: Size) -> int:
        """Return the smallest level that has the pixels asked for."""
        for reduce in range(len(self.levels) - 1):
            here, smaller = _shrunk(region, 2**reduce), _shrunk(region, 2 ** (reduce + 1))
            # A corner tile of one pixel has that size at every level, and belongs to the first.
            is_reached = here.width <= size.width and here.height <= size.height
            is_too_small = smaller.width < LEAST_SHARE * size.width or smaller.height < LEAST_SHARE * size.height
            if is_reached or is_too_small:
                return reduce
        return len(self.levels) - 1


def _shrunk(region: Box, factor: int) -> Size:
    return Size(ceil_div(region.width, factor), ceil_div(region.height, factor))


def _is_rounding_of(tile: Box, region: Box, factor: int) -> bool:
    """Viewers round a last tile's sides up, down or to the nearest. Each gets the level's own pixels."""
    is_aligned = region.x % factor == region.y % factor == 0
    width_error, height_error = tile.width * factor - region.width, tile.height * factor - region.height
    return is_aligned and abs(width_error) < factor and abs(height_error) < factor


def _span(start: int, stop: int, factor: int, size: int) -> tuple[float, float]:
    """With an offset, a level can end up to a pixel before the picture does."""
    first, last = start / factor, min(stop / factor, size)
    return (first, last) if first < last else (size - 1, size)
