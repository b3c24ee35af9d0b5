"""A JPEG 2000 file, opened: what its headers say, and its samples a rectangle at a time."""

from __future__ import annotations

import copy
import os
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

from ...caching import cached_property
from ...errors import DeringError, DeringWarning
from ...metadata import Metadata, Placement
from ...metadata.companions import with_companions
from ...picture import Box, PictureInfo, Samples
from ...support.byte_source import ByteSource
from ...support.limits import DEFAULT_LIMITS, Limits, check_limits
from ..syntax import boxes, codestream
from ..syntax.embedding import find_sidecar
from ..syntax.grid import ceil_div
from ..syntax.layout import parse_layout
from ..syntax.markers import pack_segments
from ..syntax.metadata_boxes import read_metadata
from ..syntax.tile_parts import Tile
from .averaging import AVERAGED_LEVELS
from .channels import plan_channels
from .description import optional_facts
from .regions import RegionReader, area_behind

ImageSource = bytes | str | os.PathLike[str] | BinaryIO

SYCC_MARK = b"sYCC"
"""Ends the digest of a picture that is converted from implied sYCC, to tell its sidecars from release 1's."""


def is_jpeg2000(head: bytes) -> bool:
    r"""Say whether a file that starts with these bytes (12 are enough) is a JP2 or a raw codestream.

    >>> is_jpeg2000(b"\xff\x4f\xff\x51"), is_jpeg2000(b"\x89PNG")
    (True, False)
    """
    return bytes(head[:12]).startswith((boxes.SIGNATURE, codestream.SIGNATURE))


def open_image(
    source: ImageSource | ByteSource, *, limits: Limits = DEFAULT_LIMITS, partial: bool = False
) -> Jpeg2000Image:
    """Read and check a file's headers. A path is read as needed; an open file is copied into memory from its start.

    A file that holds all its data opens, with a `DeringWarning` if it breaks the standard. One that is cut off is
    refused, unless ``partial``: cut tiles are then coarser, and missing ones have samples of 0.

    >>> open_image(b"GIF89a")
    Traceback (most recent call last):
    j2kdering.errors.DeringError: this is not a JPEG 2000 file: it starts with neither signature
    """
    check_limits(limits)
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "this"
    image = Jpeg2000Image(ByteSource.of(source), limits, partial=partial, name=name)
    if image.faults:
        subject = "the JPEG 2000 file" if name == "this" else name
        warnings.warn(f"{subject} is read, but {'; '.join(image.faults)}", DeringWarning, stacklevel=2)
    return image


class Jpeg2000Image:
    """A raster over a JPEG 2000 file. It holds nothing open, can be pickled, and may be read by several threads."""

    def __init__(self, source: ByteSource, limits: Limits, *, partial: bool = False, name: str = "this") -> None:
        self._source, self._limits = source, limits
        with source.open() as file:
            self._layout = parse_layout(file, source.size, limits, partial=partial, name=name)
            container, self._stream = self._layout
            own = read_metadata(file, source.size, container) if container else Metadata()
            own = own.with_comments(self._stream.texts(file))
        self._metadata = with_companions(own, source)
        self._grid = self._stream.grid
        self._header = container.header if container else boxes.Jp2Header()
        self._plan(imply_sycc=True)
        limits.check_picture(self.info.width, self.info.height, self.info.channels)
        self._checksums: dict[str, dict[int, int]] = {}

    def _plan(self, *, imply_sycc: bool) -> None:
        transform = self._stream.tiles[0].coding.colour_transform
        self._channels = plan_channels(self._grid, self._header, colour_transform=transform, imply_sycc=imply_sycc)
        self._infos = {0: replace(self._channels.info, metadata=self._channels.describing(self._metadata))}
        self._regions = RegionReader(self._stream, self._channels)
        self._digest_mark = SYCC_MARK if self._channels.implied_sycc else b""

    @property
    def faults(self) -> list[str]:
        """How the file breaks the standard."""
        if self._channels.implied_sycc and self._header.space:
            return [*self._stream.faults, "its colour box is wrong: channels that are subsampled so are YCbCr"]
        return self._stream.faults

    @property
    def info(self) -> PictureInfo:
        return self._infos[0]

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
        return self.reduced_origin(0)

    def reduced_origin(self, reduce: int) -> tuple[int, int]:
        return self._grid.pixels(self._grid.area, reduce)[:2]

    @property
    def is_tiled(self) -> bool:
        return self._grid.tile_count > 1

    def tiles_meeting(self, box: Box) -> list[Box]:
        """Return the pixels of each tile that holds some of ``box``."""
        whole = self._grid.pixels(self._grid.area)
        tiles = (self._grid.pixels(self._grid.tile_area(number)) for number in self._tiles_meeting(box))
        return [tile.relative_to(whole) for tile in tiles if tile.area]

    def has_wavelet_level(self, reduce: int) -> bool:
        """Say whether this reduction is the wavelet's own, and not averaged or picked from full size."""
        return reduce <= self.levels and self._grid.has_samples(reduce) and not self._header.palette

    @property
    def tile_size(self) -> tuple[int, int]:
        """A whole tile's width and height in pixels, or the picture's along an axis that has one tile."""
        grid = self._grid
        width = ceil_div(grid.first_tile.width, grid.pitch[0]) if grid.tiles.width > 1 else self.info.width
        height = ceil_div(grid.first_tile.height, grid.pitch[1]) if grid.tiles.height > 1 else self.info.height
        return width, height

    @cached_property
    def levels(self) -> int:
        """The wavelet levels that every tile and component has."""
        grid, most = self._grid, max(coding.levels for coding in self._stream.codings)
        if len(self._stream.codings) == 1:
            return most
        # A sliver of a tile sets no limit if nothing of it is left at the first reduction that it lacks.
        counts = (tile.coding.levels for tile in self._stream.tiles)
        limiting = (count for number, count in enumerate(counts) if grid.pixels(grid.tile_area(number), count + 1).area)
        return min(limiting, default=most)

    @property
    def reductions(self) -> int:
        """The largest ``reduce``. Where there are no wavelet levels, reductions are averages."""
        return self.levels or min(AVERAGED_LEVELS, min(self.info.width, self.info.height).bit_length() - 1)

    @cached_property
    def reversible(self) -> bool:
        """Whether the wavelet is 5/3 throughout. Such a file may still be lossy."""
        return all(style.reversible for coding in self._stream.codings for style in coding.styles)

    def reduced_info(self, reduce: int) -> PictureInfo:
        """Describe the picture with its sides halved ``reduce`` times."""
        if reduce in self._infos:
            return self._infos[reduce]
        if not 0 <= reduce <= self.reductions:
            raise DeringError(f"reduce must be from 0 to {self.reductions}, this picture's levels, not {reduce}")
        if not self._grid.has_samples(reduce):
            raise DeringError(f"nothing is left of this picture at reduce={reduce}")
        x, y, width, height = self._grid.pixels(self._grid.area, reduce)
        step, (left, top) = 2**reduce, self.origin
        self._infos[reduce] = self.info.moved(Placement(width, height, x * step - left, y * step - top, step, step))
        return self._infos[reduce]

    def read(self, box: Box, *, reduce: int = 0, threads: int = 1) -> Samples:
        """Decode ``box`` of the picture at that reduction into a new ``(height, width, channels)`` array."""
        box, info = Box(*map(int, box)), self.reduced_info(reduce)
        if box.within(info.box) != box or box.right > info.width or box.bottom > info.height:
            raise DeringError(f"the region {tuple(box)} is not inside the picture of {info.width} × {info.height}")
        try:
            with self._source.open() as file:
                read = self._regions.averaged if reduce > self.levels else self._regions.read
                return read(file, self._on_grid(box, reduce), reduce=reduce, threads=threads)
        except MemoryError:
            raise DeringError(f"there is not enough memory to decode {box.width} × {box.height} pixels") from None

    def is_complete(self, box: Box) -> bool:
        """Say whether the file has all the data of the tiles behind ``box``. Only with ``partial`` may it not."""
        pixels = self._on_grid(box.within(self.info.box))
        if not pixels.area:
            return True
        # A pixel may repeat a subsampled component's sample from the tile before its own.
        tiles = self._grid.tiles_meeting(area_behind(self._grid, pixels, 0))
        return not any(self._stream.tiles[number].cut for number in self._grid.numbers(tiles))

    def coded_bytes(self, box: Box) -> float:
        """Return the share of the tile-parts' bytes that falls to ``box``, by area within each tile."""
        pixels, total = self._on_grid(box), 0.0
        for number in self._tiles_meeting(box):
            tile = self._grid.pixels(self._grid.tile_area(number))
            total += self._stream.tiles[number].size * tile.within(pixels).area / max(tile.area, 1)
        return total

    def digest(self, box: Box) -> int:
        """Return a CRC-32 of the coding parameters and the tiles that ``box`` meets, as format/SPEC.md defines it."""
        return zlib.crc32(self._digest_mark, self._digest(self._tiles_meeting(box), Tile.checksum))

    def level_digest(self, box: Box, reduce: int) -> int:
        """The same for a box of a reduced level. It reads only the first bytes of each tile."""
        return self._digest(self._tiles_meeting(box, reduce), Tile.opening_checksum)

    def _digest(self, numbers: list[int], checksum: Callable[[Tile, BinaryIO], int]) -> int:
        known = self._checksums.setdefault(checksum.__name__, {})
        if unknown := [number for number in numbers if number not in known]:
            with self._source.open() as file:
                known.update({number: checksum(self._stream.tiles[number], file) for number in unknown})
        tiles = b"".join(known[number].to_bytes(4) for number in numbers)
        return zlib.crc32(pack_segments(self._stream.segments) + tiles)

    def as_fitted(self, box: Box, digest: int) -> Jpeg2000Image:
        """Return the picture as it was read when a sidecar recorded this digest for ``box``.

        That is this image, but for sYCC under a wrong colour box. A digest that fits no reading changes nothing.
        """
        if not self._channels.sycc or digest == self.digest(box):
            return self
        other = copy.copy(self)
        if self._channels.implied_sycc:
            other._plan(imply_sycc=False)
        else:
            other._digest_mark = SYCC_MARK  # The colour box may have been put right since.
        if digest != other.digest(box):
            return self
        if self._channels.implied_sycc:
            warnings.warn(
                "the sidecar was fitted to this picture's YCbCr channels unconverted, so they stay so: "
                "decode with `plain`, or attach a new sidecar, for the right colours",
                DeringWarning,
                stacklevel=2,
            )
        return other

    def embedded_sidecar(self) -> bytes | None:
        with self._source.open() as file:
            return find_sidecar(file, self.size, self._layout, self._limits)

    def describe(self) -> dict[str, str | int | bool]:
        """Return how the picture is coded, for people to read."""
        coding = self._stream.codings[0]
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
        return facts | optional_facts(self._stream)

    def _on_grid(self, box: Box, reduce: int = 0) -> Box:
        x, y, _, _ = self._grid.pixels(self._grid.area, reduce)
        return box._replace(x=box.x + x, y=box.y + y)

    def _tiles_meeting(self, box: Box, reduce: int = 0) -> list[int]:
        pixels = self._on_grid(box.within(self.reduced_info(reduce).box), reduce)
        return self._grid.numbers(self._grid.tiles_meeting(self._grid.points(pixels, reduce))) if pixels.area else []
