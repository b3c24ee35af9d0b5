"""The vectors' pictures. They are 5/3 streams, lossy unless tiny, on which JPEG 2000 decoders agree to the bit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from j2kdering.caching import cached_property
from j2kdering.jpeg2000 import CodingOptions, Jpeg2000Image, open_image
from j2kdering.jpeg2000.syntax.boxes import pack_box_header
from j2kdering.jpeg2000.syntax.wrapping import jp2_preamble
from j2kdering.jpeg2000.writing.openjpeg_coder.tiles import TileCoder
from j2kdering.picture import Box, PictureInfo, Samples


@dataclass(frozen=True)
class Picture:
    name: str
    info: PictureInfo
    tile_bytes: int
    origin: tuple[int, int] = (0, 0)
    tile: int = 4096

    @cached_property
    def data(self) -> bytes:
        options = CodingOptions(levels=min(3, min(self.info.width, self.info.height).bit_length() - 1))
        coder = TileCoder(self.info, options, reversible=True, threads=1)
        area = Box(*self.origin, self.info.width, self.info.height)
        grid = replace(coder.grid, area=area, first_tile=Box(0, 0, self.tile, self.tile))
        scene = _scene(self.info)
        parts = map(grid.tile_area, range(grid.tile_count))
        tiles = [coder.within(scene[part.relative_to(area).slices], part, self.tile_bytes) for part in parts]
        stream = b"".join(coder.pieces(tiles, grid))
        if self.name.endswith(".j2k"):
            return stream
        return jp2_preamble(self.info) + pack_box_header(b"jp2c", len(stream)) + stream

    @cached_property
    def image(self) -> Jpeg2000Image:
        return open_image(self.data)

    @cached_property
    def plain(self) -> Samples:
        return self.image.read(self.info.box)


def _scene(info: PictureInfo) -> Samples:
    """Return discs on a slope. Their edges ring, and many are at an end of the range, where stages clamp."""
    random = np.random.default_rng(info.width)
    y, x = np.indices((info.height, info.width))
    level = np.repeat((0.2 + 0.5 * x / info.width + 0.2 * y / info.height)[:, :, None], info.channels, axis=2)
    for _ in range(12 if info.box.area > 1 else 0):
        row, column = random.integers((info.height, info.width))
        radius = random.uniform(0.03, 0.15) * max(info.width, info.height)
        level[np.hypot(y - row, x - column) < radius] = random.uniform(-0.4, 1.4, info.channels).clip(0, 1)
    samples: Samples = (np.rint(level * info.peak) + info.lowest).astype(info.dtype)
    return samples


GREY = Picture("grey.j2k", PictureInfo(61, 45, 1, 8), 330)
COLOUR = Picture("colour.jp2", PictureInfo(53, 38, 3, 8, colour="rgb"), 600)
ALPHA = Picture("alpha.jp2", PictureInfo(33, 31, 4, 8, colour="rgb", alpha=True), 600)
BANDS = Picture("bands.j2k", PictureInfo(19, 17, 11, 10, colour="bands"), 1200)
BILEVEL = Picture("1-bit.j2k", PictureInfo(47, 40, 1, 1), 130)
SIGNED_12 = Picture("12-bit-signed.j2k", PictureInfo(41, 35, 1, 12, signed=True), 330)
COLOUR_16 = Picture("16-bit-colour.jp2", PictureInfo(39, 34, 3, 16, colour="rgb"), 1500)
SIGNED_16 = Picture("16-bit-signed-colour.j2k", PictureInfo(27, 25, 3, 16, signed=True, colour="rgb"), 800)
PIXEL = Picture("1x1.j2k", PictureInfo(1, 1, 1, 8), 100)
COLUMN = Picture("1x37.j2k", PictureInfo(1, 37, 1, 8), 52)
TINY = Picture("3x2.j2k", PictureInfo(3, 2, 3, 8, colour="rgb"), 100)
OFFSET = Picture("offset.j2k", PictureInfo(45, 42, 3, 8, colour="rgb"), 600, origin=(11, 5))
TILED = Picture("tiled.j2k", PictureInfo(541, 531, 1, 8), 300, origin=(3, 6), tile=200)
WIDE = Picture("wide.j2k", PictureInfo(4100, 9, 1, 8), 400)
