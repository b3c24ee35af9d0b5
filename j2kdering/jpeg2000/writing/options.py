"""The choices that shape a codestream, and what they come to for one picture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...arguments import check_whole
from ...errors import DeringError
from ...picture import Box, PictureInfo
from ..syntax.grid import LARGEST_COORDINATE, MAX_TILES, Component, Grid
from ..syntax.markers import PROGRESSIONS

DEFAULT_LEVELS = 5
MAX_LEVELS = 10  # OpenJPEG's tables of wavelet gains end here.
MAX_LAYERS = 100
MAX_COMPONENTS = 16384
LARGEST_UNTILED = 2**24
AUTOMATIC_TILE = 1024


@dataclass(frozen=True, kw_only=True)
class CodingOptions:
    """How to lay out a JPEG 2000 file. ``tile`` is a side or ``(width, height)``; None leaves a choice to the size.

    >>> CodingOptions(layers=0)
    Traceback (most recent call last):
    j2kdering.errors.DeringError: layers must be a whole number from 1 to 100, not 0
    """

    container: Literal["jp2", "j2k"] = "jp2"
    tile: int | tuple[int, int] | None = None
    levels: int | None = None
    layers: int = 1
    progression: str = "LRCP"

    def __post_init__(self) -> None:
        if self.container not in ("jp2", "j2k"):
            raise DeringError(f"container must be 'jp2' or 'j2k', not {self.container!r}")
        if self.progression not in PROGRESSIONS:
            raise DeringError(f"progression must be one of {', '.join(PROGRESSIONS)}, not {self.progression!r}")
        check_whole("layers", self.layers, 1, MAX_LAYERS)
        if self.levels is not None:
            check_whole("levels", self.levels, 0, MAX_LEVELS)
        if self.tile is None:
            return
        if len(self._tile_sides) != 2:
            raise DeringError(f"tile must be one side or (width, height), not {self.tile!r}")
        for side in self._tile_sides:
            check_whole("a tile's side", side, 1, LARGEST_COORDINATE)
            if self.levels is not None and side < 1 << self.levels:
                raise DeringError(f"{self.levels} levels need tiles of at least {1 << self.levels} pixels, not {side}")

    @property
    def _tile_sides(self) -> tuple[int, ...]:
        if self.tile is None:
            return ()
        return tuple(self.tile) if isinstance(self.tile, tuple | list) else (self.tile, self.tile)

    def grid_for(self, info: PictureInfo) -> Grid:
        check_whole("a picture's bits", info.bits, 1, 16)
        check_whole("a picture's channels", info.channels, 1, MAX_COMPONENTS)
        check_whole("a picture's width", info.width, 1, LARGEST_COORDINATE)
        check_whole("a picture's height", info.height, 1, LARGEST_COORDINATE)

        def tiled(width: int, height: int) -> Grid:
            tile = Box(0, 0, int(width), int(height)).within(info.box)
            return Grid(info.box, tile, (Component(info.bits, info.signed),) * info.channels)

        if self.tile is not None:
            grid = tiled(*self._tile_sides)
            if grid.tile_count > MAX_TILES:
                raise DeringError(f"that makes {grid.tile_count:,} tiles, and JPEG 2000 allows {MAX_TILES:,}")
            return grid
        if info.box.area <= LARGEST_UNTILED:
            return tiled(info.width, info.height)
        side = AUTOMATIC_TILE
        while tiled(side, side).tile_count > MAX_TILES:
            side *= 2
        return tiled(side, side)

    def levels_for(self, grid: Grid) -> int:
        if self.levels is not None:
            return int(self.levels)
        return min(DEFAULT_LEVELS, min(grid.first_tile[2:]).bit_length() - 1)
