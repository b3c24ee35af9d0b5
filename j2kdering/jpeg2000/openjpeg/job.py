"""What the two coders, OpenJPEG called directly and OpenJPEG inside Pillow, are asked to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...picture import Box

COMMENT = b"-"
"""OpenJPEG always writes a comment and counts it in the rate. It is cut afterwards, so it only has to be known."""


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

    @property
    def tile_size(self) -> tuple[int, int]:
        """A tile at the grid's origin that covers the area, and is as large as OpenJPEG wants for these levels."""
        return max(self.area.right, 1 << self.levels), max(self.area.bottom, 1 << self.levels)
