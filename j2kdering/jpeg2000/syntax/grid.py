"""The reference grid of the SIZ segment: where the picture, its tiles and its components' samples lie."""

from __future__ import annotations

import struct
from dataclasses import dataclass, replace
from math import gcd
from typing import NamedTuple

from ...caching import cached_property
from ...picture import Box
from .source import damaged, unsupported

MAX_TILES = 65535
LARGEST_COORDINATE = 2**31 - 1  # OpenJPEG computes in signed 32-bit integers.
HTJ2K = 0x4000
PART_2 = 0x8000
_CINEMA_PROFILES = range(3, 8)  # 2K, 4K, their scalable forms, and long-term storage.
_SIZ = struct.Struct(">H8IH")


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def between(x: int, y: int, right: int, bottom: int) -> Box:
    return Box(x, y, right - x, bottom - y)


def sampled(area: Box, dx: int, dy: int) -> Box:
    """Return the indices of the samples in ``area``, when one stands at every multiple of ``dx`` and ``dy``."""
    return between(ceil_div(area.x, dx), ceil_div(area.y, dy), ceil_div(area.right, dx), ceil_div(area.bottom, dy))


def cells_met(area: Box, width: int, height: int) -> Box:
    """Return the columns and rows of the cells that ``area`` meets, in a partition that starts at (0, 0)."""
    if not area.area:
        return Box(0, 0, 0, 0)
    return between(area.x // width, area.y // height, ceil_div(area.right, width), ceil_div(area.bottom, height))


class Component(NamedTuple):
    bits: int
    signed: bool
    dx: int = 1
    dy: int = 1

    @classmethod
    def unpack(cls, depth: int, dx: int = 1, dy: int = 1) -> Component:
        return cls((depth & 0x7F) + 1, depth > 0x7F, dx, dy)

    @property
    def depth(self) -> int:
        """Bits and sign in one byte, as every header holds them."""
        sign = 0x80 if self.signed else 0
        return sign | (self.bits - 1)


@dataclass(frozen=True)
class Grid:
    area: Box
    first_tile: Box
    """Tile 0 before it is cut to ``area``."""
    components: tuple[Component, ...]
    capabilities: int = 0

    @classmethod
    def unpack(cls, body: bytes) -> Grid:
        if len(body) < _SIZ.size:
            raise damaged("its SIZ segment is too short")
        capabilities, right, bottom, x, y, tile_width, tile_height, tile_x, tile_y, count = _SIZ.unpack_from(body)
        if count == 0 or len(body) != _SIZ.size + 3 * count:
            raise damaged("its SIZ segment does not match its number of components")
        components = tuple(Component.unpack(*fields) for fields in struct.iter_unpack("3B", body[_SIZ.size :]))
        if right <= x or bottom <= y:
            raise damaged("the picture has no area")
        if not (tile_x <= x < tile_x + tile_width and tile_y <= y < tile_y + tile_height):
            raise damaged("its first tile lies outside the picture")
        if not all(component.dx and component.dy for component in components):
            raise damaged("a component has a sampling step of zero")
        return cls(between(x, y, right, bottom), Box(tile_x, tile_y, tile_width, tile_height), components, capabilities)

    def pack(self) -> bytes:
        area, tile = self.area, self.first_tile
        sizes = (area.right, area.bottom, area.x, area.y, tile.width, tile.height, tile.x, tile.y)
        components = b"".join(bytes((c.depth, c.dx, c.dy)) for c in self.components)
        return _SIZ.pack(self.capabilities, *sizes, len(self.components)) + components

    @property
    def claims_part_2(self) -> bool:
        return bool(self.capabilities & PART_2)

    @property
    def is_cinema(self) -> bool:
        """Whether the profile is one of digital cinema's, whose components are X'Y'Z'."""
        return self.capabilities in _CINEMA_PROFILES

    def check_supported(self) -> None:
        if self.tile_count > MAX_TILES:
            raise damaged(f"it claims {self.tile_count:,} tiles, and the standard allows {MAX_TILES:,}")
        if max(self.area.right, self.area.bottom) > LARGEST_COORDINATE:
            raise unsupported("coordinates of 2^31 or more")
        if (bits := max(component.bits for component in self.components)) > 16:
            raise unsupported(f"{bits}-bit samples (more than 16 bits)")
        if not self.has_samples(0):
            raise unsupported("a component without samples")

    @cached_property
    def samplings(self) -> frozenset[tuple[int, int]]:
        return frozenset((component.dx, component.dy) for component in self.components)

    @cached_property
    def pitch(self) -> tuple[int, int]:
        """Grid points per pixel. Subsampling that all components share is not undone: it would add nothing."""
        return gcd(*(dx for dx, _ in self.samplings)), gcd(*(dy for _, dy in self.samplings))

    @cached_property
    def tiles(self) -> Box:
        """All columns and rows of tiles."""
        return self.tiles_meeting(self.area)

    @property
    def tile_count(self) -> int:
        return self.tiles.area

    def has_samples(self, reduce: int) -> bool:
        return all(sampled(self.area, dx << reduce, dy << reduce).area for dx, dy in self.samplings)

    def pixels(self, area: Box, reduce: int = 0) -> Box:
        """Return the pixels in an area, counted from the grid's origin."""
        return sampled(area, self.pitch[0] << reduce, self.pitch[1] << reduce)

    def points(self, pixels: Box, reduce: int = 0) -> Box:
        """Return the smallest area that holds these pixels."""
        return spanned(pixels, self.pitch[0] << reduce, self.pitch[1] << reduce)

    def tiles_meeting(self, area: Box) -> Box:
        """Return the columns and rows of the tiles that an area meets."""
        tile = self.first_tile
        return cells_met(area.relative_to(tile), tile.width, tile.height)

    def numbers(self, tiles: Box) -> list[int]:
        across = self.tiles.width
        return [row * across + column for row in range(tiles.y, tiles.bottom) for column in range(tiles.x, tiles.right)]

    def area_of(self, tiles: Box) -> Box:
        x, y, width, height = self.first_tile
        area = Box(x + tiles.x * width, y + tiles.y * height, tiles.width * width, tiles.height * height)
        return area.within(self.area)

    def tile_area(self, number: int) -> Box:
        row, column = divmod(number, self.tiles.width)
        return self.area_of(Box(column, row, 1, 1))

    def cut_to(self, tiles: Box) -> Grid:
        """Return the grid of a picture that is just these tiles, where they were."""
        x, y, width, height = self.first_tile
        first_tile = Box(x + tiles.x * width, y + tiles.y * height, width, height)
        return replace(self, area=self.area_of(tiles), first_tile=first_tile)


def spanned(samples: Box, dx: int, dy: int) -> Box:
    """Return the smallest area of which ``sampled`` gives these samples."""
    return Box(samples.x * dx, samples.y * dy, (samples.width - 1) * dx + 1, (samples.height - 1) * dy + 1)
