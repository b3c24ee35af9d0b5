"""Encodes a raster as standard JPEG 2000: to a size, to a PSNR, or without loss."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...distortion import picture_psnr, squared_error
from ...errors import DeringError, DeringWarning
from ...picture import Box, Progress, Raster, Samples
from ..reading.image import open_image
from ..syntax.boxes import pack_box_header
from ..syntax.layout import NO_LIMITS
from ..syntax.wrapping import jp2_preamble, jp2_shortfalls, raw_shortfalls
from .demand import byte_shares, lossless_floor, quality_offsets, survey
from .options import CodingOptions
from .tiles import CodedTile, TileCoder

WELL_FILLED = 0.97
"""Tiles are coded a second time if less of the budget than this is used and some of them want more."""
SATED, COARSEST_STEP = 0.8, 300
"""A tile has nothing more to say if it stays a step of rate control, in bytes, below this share of its offer."""
PSNR_SLACK = 0.1
PSNR_PASSES = 6
PSNR_BIAS = 0.17
"""OpenJPEG's estimate runs about 0.12 dB high; the rest aims at the middle of the slack."""


class Jpeg2000File(NamedTuple):
    data: bytes
    lossless: bool


class BudgetTooSmall(DeringError):
    """The size asked for cannot hold the headers, which take ``minimum`` bytes."""

    def __init__(self, size: int, minimum: int) -> None:
        super().__init__(size, minimum)  # So that it survives pickling.
        self.size, self.minimum = size, minimum

    def __str__(self) -> str:
        return f"a budget of {self.size:,} bytes is too small: this picture's headers alone take {self.minimum:,}"


def encode_image(
    raster: Raster,
    options: CodingOptions,
    *,
    size: int | None = None,
    psnr: float | None = None,
    lossless: bool = False,
    lossless_size: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Jpeg2000File:
    """Encode to at most ``size`` bytes, to at least ``psnr`` dB, or ``lossless``.

    The result is also lossless where that fits ``size`` or ``lossless_size``, or where nothing less reaches the PSNR.

    >>> from j2kdering.picture import ArrayRaster, PictureInfo
    >>> noise = np.random.default_rng(0).integers(0, 4096, (64, 64, 1), dtype=np.uint16)
    >>> coded = encode_image(ArrayRaster(PictureInfo(64, 64, 1, bits=12), noise), CodingOptions(), size=2000)
    >>> len(coded.data) <= 2000, coded.lossless
    (True, False)
    """
    if (size is not None) + (psnr is not None) + bool(lossless) != 1:
        raise DeringError("give exactly one target: size, psnr or lossless")
    if psnr is not None and not 0 < psnr < math.inf:
        raise DeringError(f"psnr must be a positive number of decibels, not {psnr}")
    if size is not None and not math.isfinite(size):
        raise DeringError(f"size must be a number of bytes, not {size}")
    try:
        encoder = _Encoder(raster, options, threads, progress)
        if size is not None:
            encoded = encoder.to_size(int(size), max(lossless_size, int(size)))
        else:
            encoded = encoder.lossless() if psnr is None else encoder.to_psnr(psnr)
    except MemoryError:
        raise DeringError("there is not enough memory to encode this picture: use smaller tiles") from None
    for note in (jp2_shortfalls if options.container == "jp2" else raw_shortfalls)(raster.info):
        warnings.warn(note, DeringWarning, stacklevel=2)
    return encoded


class _Encoder:
    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        self._raster, self._info, self._progress = raster, raster.info, progress
        self._lossy = TileCoder(self._info, options, reversible=False, threads=threads)
        self._exact = TileCoder(self._info, options, reversible=True, threads=threads)
        self._threads, self._rgb = threads, self._lossy.colour_transform
        self._floors: dict[int, float] = {}
        grid = self._lossy.grid
        self._areas = [grid.tile_area(number) for number in range(grid.tile_count)]
        self._preamble = jp2_preamble(self._info) if options.container == "jp2" else b""

    def lossless(self) -> Jpeg2000File:
        tiles = [self._exact.whole(samples, area) for _, area, samples in self._tiles("encoding")]
        return Jpeg2000File(self._file(self._exact, tiles), True)

    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        tiles = [self._lossy.empty(area) for area in self._areas]
        minimum = self._size(self._lossy, tiles, size)
        if size < minimum:
            raise BudgetTooSmall(size, minimum)
        weights = [1]
        if len(tiles) > 1:
            weights = byte_shares(self._survey(), [self._lossy.allowance(area) for area in self._areas], size - minimum)
        hungry = self._share(tiles, dict(enumerate(weights)), size - minimum, "encoding")
        if (not hungry or lossless_size >= self._guess) and (exact := self._lossless_within(lossless_size)):
            return exact
        # What a tile leaves can only go to later ones, so bytes may be left over at the end.
        used = self._size(self._lossy, tiles, size)
        if hungry and len(tiles) > 1 and used < WELL_FILLED * size:
            self._share(tiles, {number: weights[number] for number in hungry}, size - used, "filling the budget")
        return Jpeg2000File(self._file(self._lossy, tiles), False)

    def to_psnr(self, target: float) -> Jpeg2000File:
        """Search OpenJPEG's own quality setting by what it really gives."""
        offsets = [0.0]
        if len(self._areas) > 1:
            offsets = quality_offsets(self._survey(), self._info.peak**2 * 10 ** (-target / 10))
        best: list[CodedTile] | None = None
        too_low, enough = 0.0, math.inf
        setting, misses = target + PSNR_BIAS, 0
        for _ in range(PSNR_PASSES):
            tiles, reached = self._at_quality([setting + offset for offset in offsets])
            if reached >= target:
                best, enough = tiles, setting
                if reached <= target + PSNR_SLACK:
                    break
            else:
                too_low, misses = setting, misses + 1
            step = max(target + PSNR_SLACK / 2 - reached, -6.0)
            # Until the target is met, stride out: rounding to whole samples flattens the curve near its top.
            setting += step if best else step * 2 ** (misses - 1)
            if not too_low < setting < enough:
                setting = (too_low + enough) / 2
        if best is None:
            return self.lossless()
        data = self._file(self._lossy, best)
        return (len(data) >= self._guess and self._lossless_within(len(data))) or Jpeg2000File(data, False)

    def _survey(self) -> NDArray[np.float64]:
        middle, levels = self._info.lowest + (self._info.peak + 1) // 2, self._lossy.levels
        tiles = self._tiles("surveying")
        return np.array([survey(samples, rgb=self._rgb, levels=levels, middle=middle) for _, _, samples in tiles])

    def _share(self, tiles: list[CodedTile], weights: dict[int, int], spare: int, phase: str) -> list[int]:
        """Code these tiles anew with ``spare`` more bytes, shared by weight. Return those that could use still more."""
        weight_left = sum(weights.values())
        hungry = []
        for number, area, samples in self._tiles(phase, list(weights)):
            before = tiles[number].size
            offer = before + spare * weights[number] // weight_left
            tile = self._lossy.within(samples, area, offer)
            if tile.size >= before:
                tiles[number] = tile
            spare -= tiles[number].size - before
            weight_left -= weights[number]
            if tile.size >= SATED * offer - COARSEST_STEP:
                hungry.append(number)
        return hungry

    def _at_quality(self, settings: list[float]) -> tuple[list[CodedTile], float]:
        tiles, error = [], 0
        for number, area, samples in self._tiles("encoding"):
            tiles.append(self._lossy.at_quality(samples, area, settings[number]))
            image = open_image(self._lossy.alone(tiles[-1], area), limits=NO_LIMITS)
            error += squared_error(samples, image.read(image.info.box, threads=self._threads))
        return tiles, picture_psnr(error, self._info)

    def _lossless_within(self, size: int) -> Jpeg2000File | None:
        tiles, used = [], self._size(self._exact, [], size)
        for _, area, samples in self._tiles("trying lossless"):
            tiles.append(self._exact.whole(samples, area))
            used += tiles[-1].size
            if used > size:
                return None
        return Jpeg2000File(self._file(self._exact, tiles), True)

    @property
    def _guess(self) -> float:
        """A size below which a lossless file is not worth trying for. It is known after one pass."""
        return sum(self._floors.values())

    def _tiles(self, phase: str, numbers: Sequence[int] | None = None) -> Iterator[tuple[int, Box, Samples]]:
        numbers = range(len(self._areas)) if numbers is None else numbers
        for done, number in enumerate(numbers):
            if self._progress:
                self._progress(phase, done, len(numbers))
            samples = self._raster.read(self._areas[number])
            if number not in self._floors:
                self._check_range(samples)
                self._floors[number] = lossless_floor(samples, rgb=self._rgb)
            yield number, self._areas[number], samples
        if self._progress:
            self._progress(phase, len(numbers), len(numbers))

    def _check_range(self, samples: Samples) -> None:
        info = self._info
        if info.bits in (8, 16) and samples.dtype == info.dtype:
            return
        for value in (int(samples.min()), int(samples.max())):
            if not info.lowest <= value <= info.highest:
                raise DeringError(
                    f"a sample of {value} is outside the {info.bits}-bit range, {info.lowest} to {info.highest}"
                )

    def _size(self, coder: TileCoder, tiles: list[CodedTile], budget: int) -> int:
        return len(self._wrapper(max(min(budget, 2**62), 0))) + coder.overhead + sum(tile.size for tile in tiles)

    def _wrapper(self, codestream_size: int) -> bytes:
        return self._preamble and self._preamble + pack_box_header(b"jp2c", codestream_size)

    def _file(self, coder: TileCoder, tiles: list[CodedTile]) -> bytes:
        wrapper = self._wrapper(coder.overhead + sum(tile.size for tile in tiles))
        return b"".join([wrapper, *coder.pieces(tiles)])
