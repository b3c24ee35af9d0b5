"""A JPEG 2000 file, opened: what its headers say, and its samples a rectangle at a time."""

from __future__ import annotations

import os
import zlib
from dataclasses import replace
from functools import cached_property
from typing import BinaryIO

from ...errors import DeringError
from ...limits import DEFAULT_LIMITS, Limits, check_limits
from ...picture import Box, PictureInfo, Samples
from ..syntax import boxes, codestream
from ..syntax.embedding import find_sidecar
from ..syntax.grid import ceil_div
from ..syntax.layout import parse_layout
from ..syntax.markers import pack_segments
from ..syntax.source import ByteSource
from .channels import plan_channels
from .regions import RegionReader

ImageSource = bytes | str | os.PathLike[str] | BinaryIO


def is_jpeg2000(head: bytes) -> bool:
    r"""Say whether a file that starts with these bytes (12 are enough) is a JP2 or a raw codestream.

    >>> is_jpeg2000(b"\xff\x4f\xff\x51"), is_jpeg2000(b"\x89PNG")
    (True, False)
    """
    return bytes(head[:12]).startswith((boxes.SIGNATURE, codestream.SIGNATURE))


def open_image(source: ImageSource, *, limits: Limits = DEFAULT_LIMITS) -> Jpeg2000Image:
    """Read and check a file's headers. A path is read as needed; an open file is copied into memory from its start.

    >>> open_image(b"GIF89a")
    Traceback (most recent call last):
    j2kdering.errors.DeringError: this is not a JPEG 2000 file: it starts with neither signature
    """
    check_limits(limits)
    return Jpeg2000Image(ByteSource.of(source), limits)


class Jpeg2000Image:
    """A raster over a JPEG 2000 file. It holds nothing open, can be pickled, and may be read by several threads."""

    def __init__(self, source: ByteSource, limits: Limits) -> None:
        self._source, self._limits = source, limits
        with source.open() as file:
            self._layout = parse_layout(file, source.size, limits)
        container, self._stream = self._layout
        self._grid = self._stream.grid
        self._header = container.header if container else boxes.Jp2Header()
        transform = self._stream.tiles[0].coding.colour_transform
        self._channels = plan_channels(self._grid, self._header, colour_transform=transform)
        limits.check_picture(self.info.width, self.info.height, self.info.channels)
        self._regions = RegionReader(self._stream, self._channels)
        self._checksums: dict[int, int] = {}

    @property
    def info(self) -> PictureInfo:
        return self._channels.info

    @property
    def size(self) -> int:
        """The file's bytes."""
        return self._source.size

    @property
    def is_jp2(self) -> bool:
        return self._layout.container is not None

    @property
    def origin(self) -> tuple[int, int]:
        """Where the top left pixel lies on the grid to which wavelets are aligned, in pixels."""
        return self._grid.pixels(self._grid.area)[:2]

    @property
    def tile_size(self) -> tuple[int, int]:
        """A whole tile's width and height in pixels, or the picture's along an axis that has one tile."""
        grid = self._grid
        width = ceil_div(grid.first_tile.width, grid.pitch[0]) if grid.tiles.width > 1 else self.info.width
        height = ceil_div(grid.first_tile.height, grid.pitch[1]) if grid.tiles.height > 1 else self.info.height
        return width, height

    @cached_property
    def levels(self) -> int:
        """The wavelet levels that every tile and component has, which is the largest ``reduce``."""
        grid, most = self._grid, max(coding.levels for coding in self._stream.codings)
        if len(self._stream.codings) == 1:
            return most
        # A sliver of a tile sets no limit if nothing of it is left at the first reduction that it lacks.
        counts = (tile.coding.levels for tile in self._stream.tiles)
        limiting = (count for number, count in enumerate(counts) if grid.pixels(grid.tile_area(number), count + 1).area)
        return min(limiting, default=most)

    @cached_property
    def reversible(self) -> bool:
        """Whether the wavelet is 5/3 throughout. Such a file may still be lossy."""
        return all(style.reversible for coding in self._stream.codings for style in coding.styles)

    def reduced_info(self, reduce: int) -> PictureInfo:
        """Describe the picture with its sides halved ``reduce`` times."""
        if reduce == 0:
            return self.info
        if not 0 <= reduce <= self.levels:
            raise DeringError(f"reduce must be from 0 to {self.levels}, this picture's wavelet levels, not {reduce}")
        if not self._grid.has_samples(reduce):
            raise DeringError(f"nothing is left of this picture at reduce={reduce}")
        _, _, width, height = self._grid.pixels(self._grid.area, reduce)
        dpi = self.info.dpi and (self.info.dpi[0] / 2**reduce, self.info.dpi[1] / 2**reduce)
        return replace(self.info, width=width, height=height, dpi=dpi)

    def read(self, box: Box, *, reduce: int = 0, threads: int = 1) -> Samples:
        """Decode ``box`` of the picture at that reduction into a new ``(height, width, channels)`` array."""
        box, info = Box(*map(int, box)), self.reduced_info(reduce)
        if box.within(info.box) != box or box.right > info.width or box.bottom > info.height:
            raise DeringError(f"the region {tuple(box)} is not inside the picture of {info.width} × {info.height}")
        try:
            with self._source.open() as file:
                return self._regions.read(file, self._on_grid(box, reduce), reduce=reduce, threads=threads)
        except MemoryError:
            raise DeringError(f"there is not enough memory to decode {box.width} × {box.height} pixels") from None

    def coded_bytes(self, box: Box) -> float:
        """Return the share of the tile-parts' bytes that falls to ``box``, by area within each tile."""
        pixels, total = self._on_grid(box), 0.0
        for number in self._tiles_meeting(box):
            tile = self._grid.pixels(self._grid.tile_area(number))
            total += self._stream.tiles[number].size * tile.within(pixels).area / max(tile.area, 1)
        return total

    def digest(self, box: Box) -> int:
        """Return a CRC-32 of the coding parameters and the tiles that ``box`` meets, as format/SPEC.md defines it."""
        numbers = self._tiles_meeting(box)
        if unknown := [number for number in numbers if number not in self._checksums]:
            with self._source.open() as file:
                self._checksums.update({number: self._stream.tiles[number].checksum(file) for number in unknown})
        tiles = b"".join(self._checksums[number].to_bytes(4) for number in numbers)
        return zlib.crc32(pack_segments(self._stream.segments) + tiles)

    def embedded_sidecar(self) -> bytes | None:
        with self._source.open() as file:
            return find_sidecar(file, self.size, self._layout, self._limits)

    def describe(self) -> dict[str, str | int | bool]:
        """Return how the picture is coded, for people to read."""
        coding, components = self._stream.codings[0], self._grid.components
        styles = [style for each in self._stream.codings for style in each.styles]
        facts: dict[str, str | int | bool] = {
            "container": "jp2" if self.is_jp2 else "j2k",
            "wavelet": " and ".join(sorted({"5/3" if style.reversible else "9/7" for style in styles})),
            "colour_transform": coding.colour_transform,
            "levels": self.levels,
            "layers": max(each.layers for each in self._stream.codings),
            "progression": coding.progression,
            "tiles": self._grid.tile_count,
            "tile_size": "{} × {}".format(*self.tile_size),
            "code_block": "{} × {}".format(*styles[0].block),
            "htj2k": self._stream.high_throughput,
            "palette": bool(self._header.palette),
            "sycc": self._channels.sycc,
        }
        if any(self.origin):
            facts["offset"] = "{}, {}".format(*self.origin)
        if self._grid.samplings != {(1, 1)}:
            facts["subsampling"] = ", ".join(f"{component.dx} × {component.dy}" for component in components)
        if len({component.depth for component in components}) > 1:
            facts["component_bits"] = ", ".join(f"{c.bits}{' signed' * c.signed}" for c in components)
        return facts

    def _on_grid(self, box: Box, reduce: int = 0) -> Box:
        x, y, _, _ = self._grid.pixels(self._grid.area, reduce)
        return box._replace(x=box.x + x, y=box.y + y)

    def _tiles_meeting(self, box: Box) -> list[int]:
        pixels = self._on_grid(box.within(self.info.box))
        return self._grid.numbers(self._grid.tiles_meeting(self._grid.points(pixels))) if pixels.area else []
