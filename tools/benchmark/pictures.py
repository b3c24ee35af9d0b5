"""The pictures that the benchmark works on."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from j2kdering import quality
from j2kdering.files import open_source
from j2kdering.picture import Samples, as_public

MOSAIC_PIECE = 512


@dataclass(frozen=True)
class Picture:
    name: str
    pixels: Samples
    bits: int

    @classmethod
    def load(cls, path: Path) -> Picture:
        """A deep picture is taken to have as many bits as its largest sample needs."""
        raster = open_source(path)
        pixels = as_public(raster.read(raster.info.box))
        return cls(path.stem, pixels, 8 if pixels.itemsize == 1 else max(int(pixels.max()).bit_length(), 9))

    def in_grey(self) -> Picture:
        return replace(self, pixels=np.asarray(Image.fromarray(self.pixels).convert("L")))

    def middle(self) -> Picture:
        top, left = (max(side - MOSAIC_PIECE, 0) // 2 for side in self.pixels.shape[:2])
        return replace(self, pixels=self.pixels[top : top + MOSAIC_PIECE, left : left + MOSAIC_PIECE])

    def stretched(self) -> Picture:
        """As scanning software does it: in grey, with the paper clipped to white."""
        grey = self.in_grey().pixels
        black, white = np.percentile(grey, (2, 40))
        pixels = np.interp(grey, (black, white), (0, 255)).round().astype(np.uint8)
        return Picture(f"{self.name}, stretched", pixels, 8)

    def bytes_at(self, bpp: float) -> int:
        return int(bpp * self.pixels.shape[0] * self.pixels.shape[1] / 8)

    def psnr(self, decoded: Samples) -> float:
        return quality.psnr(self.pixels, decoded, bits=self.bits)

    def ssim(self, decoded: Samples) -> float:
        return quality.ssim(self.pixels, decoded, bits=self.bits)


def mosaic_tiles(pictures: Sequence[Picture]) -> Iterator[Samples]:
    """Yield 8-bit RGB squares of the pictures without end, for building a picture of any size."""
    squares = []
    for picture in pictures:
        pixels = np.atleast_3d(picture.pixels >> (picture.bits - 8)).astype(np.uint8)[:MOSAIC_PIECE, :MOSAIC_PIECE]
        missing = [(0, MOSAIC_PIECE - side) for side in pixels.shape[:2]]
        squares.append(
            np.pad(pixels[:, :, [0, 1, 2] if pixels.shape[2] > 2 else [0, 0, 0]], [*missing, (0, 0)], "reflect")
        )
    return itertools.cycle(squares)


def patchwork(pictures: Sequence[Picture], width: int, height: int) -> Samples:
    """Return a large picture of mixed content."""
    tiles = mosaic_tiles(pictures)
    rows = [np.hstack([next(tiles) for _ in range(0, width, MOSAIC_PIECE)]) for _ in range(0, height, MOSAIC_PIECE)]
    return np.ascontiguousarray(np.vstack(rows)[:height, :width])


def megapixel(pictures: Sequence[Picture]) -> Samples:
    """Return 1024 × 1024 pixels made from four pictures spread through the list."""
    return patchwork(pictures[:: max(len(pictures) // 4, 1)], 1024, 1024)


def typed_page() -> Picture:
    """Return a page of smoothed black type on pure white, as at 150 dpi."""
    page, rng = Image.new("L", (1240, 1754), 255), np.random.default_rng(0)
    letters = list("eeettaaooiinnsshrdlcumwfgypbTA.,      ")
    lines = ("".join(rng.choice(letters, 105)) for _ in range(52))
    ImageDraw.Draw(page).multiline_text((100, 100), "\n".join(lines), 0, ImageFont.load_default(21), spacing=9)
    return Picture("typed page", np.asarray(page), 8)
