"""What the two coders, OpenJPEG called directly and OpenJPEG inside Pillow, are asked to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...picture import Box
from ..syntax.grid import ceil_div

COMMENT = b"-"
"""OpenJPEG always writes a comment and counts it in the rate. It is cut afterwards, so it only has to be known."""

_BYTES_PER_PACKET, _BYTES_PER_BLOCK = 16, 8


@dataclass(frozen=True, kw_only=True)
class TileJob:
    """Code unsigned samples as a codestream of one tile that covers ``area`` of the grid."""

    area: Box
    bits: int
    levels: int
    reversible: bool
    colour_transform: bool
    progression: str
    measure: Literal["rates", "dB"]
    layers: tuple[float, ...]
    """Each layer's compression ratio or PSNR; 0 keeps everything."""
    threads: int
    block: tuple[int, int] = (64, 64)
    """A code-block's width and height."""
    precincts: tuple[tuple[int, int], ...] = ()
    """Width and height for every resolution, the highest first. Without them a resolution is one precinct."""
    bypass: bool = False
    segmentation_symbols: bool = False
    sop: bool = False
    eph: bool = False
    plt: bool = False

    @property
    def tile_size(self) -> tuple[int, int]:
        """The tile to declare at the area's corner. It may be larger than the area, which changes no coded byte.

        OpenJPEG wants room for these levels. It also sizes its output by the tile, at 1.4 bytes or more to a sample
        and with nothing for packet headers, so rows are added for those.
        """
        width, height = max(self.area.width, 1 << self.levels), max(self.area.height, 1 << self.levels)
        return width, height + ceil_div(self._header_bytes(), width)

    def _header_bytes(self) -> int:
        """Return a generous estimate of one component's packet headers and markers."""
        packets = blocks = 0
        for level in range(self.levels + 1):
            width, height = ceil_div(self.area.width, 1 << level), ceil_div(self.area.height, 1 << level)
            precinct = self.precincts[level] if level < len(self.precincts) else (width, height)
            packets += (width // precinct[0] + 1) * (height // precinct[1] + 1)
            blocks += (width // self.block[0] + 2) * (height // self.block[1] + 2)
        return len(self.layers) * (_BYTES_PER_PACKET * packets + blocks) + _BYTES_PER_BLOCK * blocks
