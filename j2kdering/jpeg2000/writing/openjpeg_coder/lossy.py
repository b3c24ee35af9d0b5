"""Meeting a size or a PSNR with OpenJPEG, which rounds each coefficient down and then truncates code-blocks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ....errors import DeringError
from ....picture import Progress, Raster
from ....support.distortion import picture_psnr, squared_error
from ....support.limits import NO_LIMITS
from ....support.spool import Spool
from ...reading.image import open_image
from ..assembly import CodedTile
from ..encoder import BudgetTooSmall, Jpeg2000File
from ..masks import has_mask
from ..options import CodingOptions
from .demand import byte_shares, errors_at_step, quality_offsets, survey
from .lossless import LosslessEncoder
from .tiles import TileCoder

WELL_FILLED = 0.97
"""Tiles are coded a second time if less of the budget than this is used and some of them want more."""

USED_SHARE, COARSEST_STEP = 0.8, 300
"""A tile cannot use more bytes if it stays a step of rate control, in bytes, below this share of its offer."""

PSNR_SLACK = 0.1
PSNR_PASSES = 6
PSNR_BIAS = 0.17
"""OpenJPEG's estimate runs about 0.12 dB high; the rest aims at the middle of the slack."""


class OpenJpegEncoder(LosslessEncoder):
    size_tolerance, psnr_tolerance = 0.05, 0.15

    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        super().__init__(raster, options, threads, progress)
        self._lossy = TileCoder(self.info, options, reversible=False, threads=threads)
        self._areas = self.assembler.areas

    def least_size(self, size: int) -> int:
        empty_tiles = sum(self.assembler.empty_tile(area).size for area in self._areas)
        return self.assembler.overhead(self._lossy.header, size) + empty_tiles

    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        tiles: Spool[CodedTile] = Spool()
        sizes = []
        for number, area in enumerate(self._areas):
            tiles[number] = empty = self.assembler.empty_tile(area)
            sizes.append(empty.size)
        overhead = self.assembler.overhead(self._lossy.header, size)
        spare = size - overhead - sum(sizes)
        if spare < 0:
            raise BudgetTooSmall(size, size - spare)
        weights = [1]
        if len(self._areas) > 1:
            weights = byte_shares(self._survey(), [self._lossy.allowance(area) for area in self._areas], spare)
        wanting_more = self._share(tiles, sizes, dict(enumerate(weights)), spare, "encoding")
        if exact := self.lossless_within(lossless_size, likely=not wanting_more):
            return exact
        # What a tile leaves can only go to later ones, so bytes may be left over at the end.
        used = overhead + sum(sizes)
        if wanting_more and len(self._areas) > 1 and used < WELL_FILLED * size:
            their_weights = {number: weights[number] for number in wanting_more}
            self._share(tiles, sizes, their_weights, size - used, "filling the budget")
        return self._file(tiles)

    def to_psnr(self, target: float) -> Jpeg2000File:
        """Search OpenJPEG's own quality setting by what it really gives."""
        if self.options.layer_rates:
            raise DeringError("OpenJPEG cannot aim at `layer_rates` and a `psnr` at once: give a size, or `layers`")
        offsets = [0.0]
        if len(self._areas) > 1:
            offsets = quality_offsets(self._survey(), self.info.peak**2 * 10 ** (-target / 10))
        best: Spool[CodedTile] | None = None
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
        file = self._file(best)
        return self.lossless_within(file.size) or file

    def to_step(self, step: float) -> Jpeg2000File:
        """OpenJPEG takes no step, so each tile aims at the error that this one would leave."""
        if self.options.layer_rates:
            raise DeringError("OpenJPEG cannot aim at `layer_rates` and a `quality` at once: give a size, or `layers`")
        errors = errors_at_step(self._survey(), step)
        tiles, _ = self._at_quality([10 * math.log10(self.info.peak**2 / error) for error in errors])
        file = self._file(tiles)
        return self.lossless_within(file.size) or file

    def notes(self) -> list[str]:
        if has_mask(self.raster, self._areas, both_levels=True):
            return ["OpenJPEG does not keep a two-level alpha exact: that takes `effort` 1 or 2, and the C kernels"]
        return []

    def _survey(self) -> NDArray[np.float64]:
        middle = self.info.lowest + (self.info.peak + 1) // 2
        tiles = map(self.read_tile, self.reporting("surveying", range(len(self._areas))))
        levels = self.assembler.levels
        return np.array([survey(samples, rgb=self.colour_transform, levels=levels, middle=middle) for samples in tiles])

    def _share(
        self, tiles: Spool[CodedTile], sizes: list[int], weights: dict[int, int], spare: int, phase: str
    ) -> list[int]:
        """Code these tiles anew with ``spare`` more bytes, shared by weight. Return those that could use still more."""
        weight_left = sum(weights.values())
        wanting_more = []
        for number in self.reporting(phase, list(weights)):
            offer = sizes[number] + spare * weights[number] // weight_left
            tile = self._lossy.within(self.read_tile(number), self._areas[number], offer)
            if tile.size >= sizes[number]:
                spare -= tile.size - sizes[number]
                tiles[number], sizes[number] = tile, tile.size
            weight_left -= weights[number]
            if tile.size >= USED_SHARE * offer - COARSEST_STEP:
                wanting_more.append(number)
        return wanting_more

    def _at_quality(self, settings: list[float]) -> tuple[Spool[CodedTile], float]:
        tiles: Spool[CodedTile] = Spool()
        error = 0
        for number in self.reporting("encoding", range(len(self._areas))):
            samples, area = self.read_tile(number), self._areas[number]
            tiles[number] = tile = self._lossy.at_quality(samples, area, settings[number])
            image = open_image(self._lossy.alone(tile, area), limits=NO_LIMITS)
            error += squared_error(samples, image.read(image.info.box, threads=self.threads))
        return tiles, picture_psnr(error, self.info)

    def _file(self, tiles: Spool[CodedTile]) -> Jpeg2000File:
        return Jpeg2000File(self.assemble(self._lossy.header, tiles.__getitem__), lossless=False)
