"""The choices that shape a codestream, and what they come to for one picture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, cast

from ...errors import DeringError
from ...picture import Box, PictureInfo
from ...support.arguments import check_choice, check_positive, check_whole
from ..syntax.grid import HTJ2K, LARGEST_COORDINATE, MAX_TILES, Component, Grid
from ..syntax.markers import PROGRESSIONS

DEFAULT_LEVELS = 5
MAX_LEVELS = 10  # OpenJPEG's tables of wavelet gains end here.
MAX_LAYERS = 100
MAX_COMPONENTS = 16384
LARGEST_UNTILED, MOST_UNTILED_SAMPLES = 2**24, 20 * 2**20
LARGEST_UNTILED_HTJ2K = 2**22
"""OpenJPEG decodes HTJ2K only in whole tiles, so any region of an untiled picture costs as much as all of it."""
AUTOMATIC_TILE, MILD_TILE = 1024, 2048
"""The second is for a picture that has too many samples, but not too many pixels. It costs half as much."""
LARGEST_OVERHANGING_TILE = 2**12
"""A stated tile larger than the picture is declared as stated, as profiles ask, but some readers allocate by it."""

MIN_BLOCK, MAX_BLOCK = 4, 64
MIN_PRECINCT, MAX_PRECINCT = 2, 2**15
LAYER_DOUBLINGS = 6
"""Each layer doubles the bytes, unless that would start below 1/64 of them."""

TILE_PART_DIVISIONS = ("resolution", "layer", "component")

Size = int | tuple[int, int]
"""A side, or a width and a height."""

TileParts = Literal["none", "resolution", "layer", "component"]


@dataclass(frozen=True, kw_only=True)
class CodingOptions:
    """How to lay out a JPEG 2000 file. None leaves a choice to the picture's size.

    >>> CodingOptions(layers=0)
    Traceback (most recent call last):
    j2kdering.errors.DeringError: `layers` must be a whole number from 1 to 100, not 0
    """

    container: Literal["jp2", "j2k"] = "jp2"
    htj2k: bool = False
    band_transform: bool = False
    """Whether the first three of a picture's bands get the colour transform, as RGB always does."""
    tile: Size | None = None
    levels: int | None = None
    layers: int = 1
    layer_rates: tuple[float, ...] = ()
    """Bits per pixel up to each layer but the last, rising."""
    layer_shares: tuple[float, ...] = ()
    """The same as shares of the whole. With neither, each layer doubles the bytes."""
    progression: str = "LRCP"
    code_block: Size = MAX_BLOCK
    precincts: int | Sequence[Size] = ()
    """From the highest resolution down; the last serves for the rest."""
    bypass: bool = False
    segmentation_symbols: bool = False
    sop: bool = False
    eph: bool = False
    plt: bool = False
    tlm: bool = False
    tile_parts: TileParts = "none"

    def __post_init__(self) -> None:
        check_choice("container", self.container, ("jp2", "j2k"))
        check_choice("progression", self.progression, PROGRESSIONS)
        check_choice("tile_parts", self.tile_parts, ("none", *TILE_PART_DIVISIONS))
        check_whole("layers", self.layers, 1, MAX_LAYERS)
        if self.levels is not None:
            check_whole("levels", self.levels, 0, MAX_LEVELS)
        for name in ("htj2k", "bypass", "segmentation_symbols", "sop", "eph", "plt", "tlm"):
            check_choice(name, getattr(self, name), (False, True))
        if self.htj2k:
            self._check_for_one_pass()
        _powers_of_two("code_block", self.code_block, MIN_BLOCK, MAX_BLOCK)
        self.precincts_for(0)
        for side in () if self.tile is None else _sides("tile", self.tile):
            check_whole("a tile's side", side, 1, LARGEST_COORDINATE)
            if self.levels is not None and side < 1 << self.levels:
                raise DeringError(f"{self.levels} levels need tiles of at least {1 << self.levels} pixels, not {side}")

    def _check_for_one_pass(self) -> None:
        asked = {"layers": self.layers > 1, "bypass": self.bypass, "segmentation_symbols": self.segmentation_symbols}
        if refused := [f"`{name}`" for name, is_asked in asked.items() if is_asked]:
            raise DeringError(
                f"`htj2k` codes each block in one pass, so it cannot have {' or '.join(refused)}; "
                "of the profiles, only web suits it"
            )

    @property
    def block(self) -> tuple[int, int]:
        return _powers_of_two("code_block", self.code_block, MIN_BLOCK, MAX_BLOCK)

    @property
    def has_precincts(self) -> bool:
        return not isinstance(self.precincts, tuple | list) or len(self.precincts) > 0

    def colour_transform_for(self, info: PictureInfo) -> bool:
        return info.channels >= 3 and (info.colour in ("rgb", "xyz") or self.band_transform)

    def precincts_for(self, levels: int) -> tuple[tuple[int, int], ...]:
        """Return the width and height for each resolution, from the lowest."""
        stated = self.precincts if isinstance(self.precincts, tuple | list) else [self.precincts]
        sizes = [_powers_of_two("precincts", size, MIN_PRECINCT, MAX_PRECINCT) for size in stated or [MAX_PRECINCT]]
        sizes += sizes[-1:] * levels
        return tuple(reversed(sizes[: levels + 1]))

    def layer_sizes(self, total: float, pixels: int) -> list[float]:
        """Return the bytes up to each layer but the last, of ``pixels`` that take ``total`` bytes in all."""
        if self.layer_rates:
            return [min(rate * pixels / 8, total) for rate in self.layer_rates]
        if self.layer_shares:
            return [share * total for share in self.layer_shares]
        earlier = int(self.layers) - 1
        doublings = min(1.0, LAYER_DOUBLINGS / max(earlier, 1))
        return [total / 2 ** (doublings * later) for later in range(earlier, 0, -1)]

    @property
    def rising_shares(self) -> list[float]:
        """The share of some small part of a file, such as a mask, that is due by each layer but the last."""
        highest = max(self.layer_rates, default=1.0)
        return [size / (2 * highest) for size in self.layer_sizes(2 * highest, pixels=8)]

    def grid_for(self, info: PictureInfo) -> Grid:
        check_whole("a picture's bits", info.bits, 1, 16)
        check_whole("a picture's channels", info.channels, 1, MAX_COMPONENTS)
        check_whole("a picture's width", info.width, 1, LARGEST_COORDINATE)
        check_whole("a picture's height", info.height, 1, LARGEST_COORDINATE)

        def tiled(width: int, height: int) -> Grid:
            tile = Box(0, 0, int(width), int(height))
            if self.tile is None or max(width, height) > LARGEST_OVERHANGING_TILE:
                tile = tile.within(info.box)
            return Grid(
                info.box, tile, (Component(info.bits, info.signed),) * info.channels, HTJ2K if self.htj2k else 0
            )

        if self.tile is not None:
            grid = tiled(*_sides("tile", self.tile))
            if grid.tile_count > MAX_TILES:
                raise DeringError(f"that makes {grid.tile_count:,} tiles, and JPEG 2000 allows {MAX_TILES:,}")
            return grid
        if info.box.area <= (LARGEST_UNTILED_HTJ2K if self.htj2k else LARGEST_UNTILED):
            # Further bands are coded one by one, so only three count.
            is_small = info.box.area * min(info.channels, 3) <= MOST_UNTILED_SAMPLES
            return tiled(info.width, info.height) if is_small else tiled(MILD_TILE, MILD_TILE)
        side = AUTOMATIC_TILE
        while tiled(side, side).tile_count > MAX_TILES:
            side *= 2
        return tiled(side, side)

    def levels_for(self, grid: Grid) -> int:
        if self.levels is not None:
            return int(self.levels)
        _, _, width, height = grid.tile_area(0)
        return min(DEFAULT_LEVELS, min(width, height).bit_length() - 1)


def rising_rates(rates: object) -> tuple[float, ...]:
    """Return stated layer rates, which may come in any order."""
    if isinstance(rates, str | bytes) or not hasattr(rates, "__len__") or not len(cast(Sequence[object], rates)):
        raise DeringError(f"`layer_rates` must be a list of bits per pixel, not {rates!r}")
    rising = sorted(check_positive("a layer's rate", rate) for rate in cast(Sequence[object], rates))
    if any(lower == higher for lower, higher in pairwise(rising)):
        raise DeringError("`layer_rates` names a rate twice")
    return tuple(rising)


def _sides(name: str, size: object) -> tuple[int, int]:
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2:
        raise DeringError(f"`{name}` must be one side or (width, height), not {size!r}")
    return cast(tuple[int, int], sides)


def _powers_of_two(name: str, size: object, lowest: int, highest: int) -> tuple[int, int]:
    width, height = (check_whole(f"a side of `{name}`", side, lowest, highest) for side in _sides(name, size))
    if width.bit_count() != 1 or height.bit_count() != 1:
        raise DeringError(f"the sides of `{name}` must be powers of two, not {size!r}")
    return width, height
