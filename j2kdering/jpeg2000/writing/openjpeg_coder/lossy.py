"""Meeting a target with OpenJPEG, which rounds each coefficient down and then truncates code-blocks.

OpenJPEG gives every tile the same bytes or the same error, which wastes the first on margins and sky, and the second
on texture. Here each tile gets what one quantiser step for all would give it, as far as a forecast can tell.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....caching import cached_property
from ....errors import DeringError
from ....kernels.encoder import Measure
from ....support.bracket import Bracket
from ....support.distortion import picture_error, picture_psnr, squared_error
from ....support.limits import NO_LIMITS
from ....support.spool import Spool
from ...reading.image import open_image
from ..assembly import CodedTile
from ..forecast import Floats, Forecast
from ..job import Job, Jpeg2000File
from ..masks import has_mask
from .survey import forecast_of
from .tiles import TileCoder

WELL_FILLED = 0.97
"""Tiles are coded a second time if less of the budget than this is used and some of them want more."""

USED_SHARE, COARSEST_STEP = 0.8, 300
"""A tile cannot use more bytes if it stays a step of rate control, in bytes, below this share of its offer."""

PSNR_SLACK, PSNR_PASSES, MAX_TILE_OFFSET = 0.1, 6, 20
PSNR_BIAS = 0.17
"""OpenJPEG's estimate runs about 0.12 dB high; the rest aims at the middle of the slack."""


class OpenJpegCoder:
    size_tolerance, psnr_tolerance = 0.05, 0.15

    def __init__(self, job: Job) -> None:
        self._job, self._areas = job, job.assembler.areas
        self._coder = TileCoder(job.info, job.options, reversible=False, threads=job.threads)

    def least_size(self, size: int) -> int:
        assembler = self._job.assembler
        empty_tiles = sum(assembler.empty_tile(area).size for area in self._areas)
        return assembler.overhead(self._coder.header, size) + empty_tiles

    def to_size(self, size: int) -> Jpeg2000File:
        tiles: Spool[CodedTile] = Spool()
        for number, area in enumerate(self._areas):
            tiles[number] = self._job.assembler.empty_tile(area)
        spare = size - self.least_size(size)
        weights = self._wanted_bytes(spare) if len(self._areas) > 1 else [1]
        spare, wanting_more = self._share(tiles, dict(enumerate(weights)), spare, "encoding")
        # What a tile leaves can only go to later ones, so bytes may be left over at the end.
        if wanting_more and len(self._areas) > 1 and spare > (1 - WELL_FILLED) * size:
            self._share(tiles, {number: weights[number] for number in wanting_more}, spare, "filling the budget")
        return replace(self._file(tiles), is_saturated=not wanting_more)

    def to_bound(self, max_error: int) -> Jpeg2000File | None:
        raise DeringError("`max_error` needs `effort` 1 or 2 and the C kernels: OpenJPEG cannot bound the error")

    def to_psnr(self, target: float) -> Jpeg2000File | None:
        """Search OpenJPEG's own quality setting by what it really gives."""
        self._refuse_layer_rates("`psnr`")
        offsets = self._offsets_at(target) if len(self._areas) > 1 else np.zeros(1)
        bracket, setting, best = Bracket(resolution=0.001), target + PSNR_BIAS, None
        for _ in range(PSNR_PASSES):
            tiles, reached = self._at_quality(setting + offsets)
            if reached >= target:
                best = tiles
            following = bracket.after(setting, min(reached - target - PSNR_SLACK / 2, 6))
            if following is None or target <= reached <= target + PSNR_SLACK:
                break
            setting = following
        return None if best is None else self._file(best)

    def to_step(self, step: float) -> Jpeg2000File:
        """OpenJPEG takes no step, so each tile aims at the error that this one would leave."""
        self._refuse_layer_rates("`quality`")
        tiles, _ = self._at_quality(self._psnrs_at(step))
        return self._file(tiles)

    def _refuse_layer_rates(self, target: str) -> None:
        if self._job.options.layer_rates:
            raise DeringError(f"OpenJPEG cannot aim at `layer_rates` and a {target} at once: give a size, or `layers`")

    @cached_property
    def _forecast(self) -> Forecast:
        job = self._job
        tiles = map(job.read_tile, job.reporting("surveying", range(len(self._areas))))
        return Forecast.joined([forecast_of(samples, job) for samples in tiles])

    def _wanted_bytes(self, size: int) -> Sequence[int]:
        allowances = np.array([self._coder.allowance(area) for area in self._areas])
        step = self._forecast.step_for(Measure.BYTES, size - allowances.sum())
        return list(map(math.ceil, self._forecast.each(Measure.BYTES, step) + allowances))

    def _psnrs_at(self, step: float) -> Floats:
        info = self._job.info
        samples = info.channels * np.array([area.area for area in self._areas])
        return np.asarray(10 * np.log10(info.peak**2 * samples / self._forecast.each(Measure.ERROR, step)))

    def _offsets_at(self, psnr: float) -> Floats:
        """Return each tile's decibels over the picture's."""
        info = self._job.info
        step = self._forecast.step_for(Measure.ERROR, picture_error(psnr, info))
        overall = picture_psnr(self._forecast.each(Measure.ERROR, step).sum(), info)
        return (self._psnrs_at(step) - overall).clip(-MAX_TILE_OFFSET, MAX_TILE_OFFSET)

    def _share(self, tiles: Spool[CodedTile], weights: dict[int, int], spare: int, phase: str) -> tuple[int, list[int]]:
        """Code these tiles anew with ``spare`` more bytes. Return the bytes left, and the tiles that want more."""
        weight_left = sum(weights.values())
        wanting_more = []
        for number in self._job.reporting(phase, list(weights)):
            before = tiles[number].size
            offer = before + spare * weights[number] // weight_left
            tile = self._coder.within(self._job.read_tile(number), self._areas[number], offer)
            if tile.size >= before:
                spare -= tile.size - before
                tiles[number] = tile
            weight_left -= weights[number]
            if tile.size >= USED_SHARE * offer - COARSEST_STEP:
                wanting_more.append(number)
        return spare, wanting_more

    def _at_quality(self, settings: Floats) -> tuple[Spool[CodedTile], float]:
        job, error = self._job, 0
        tiles: Spool[CodedTile] = Spool()
        for number in job.reporting("encoding", range(len(self._areas))):
            samples, area = job.read_tile(number), self._areas[number]
            tiles[number] = tile = self._coder.at_quality(samples, area, settings[number])
            image = open_image(self._coder.alone(tile, area), limits=NO_LIMITS)
            error += squared_error(samples, image.read(image.info.box, threads=job.threads))
        return tiles, picture_psnr(error, job.info)

    def _file(self, tiles: Spool[CodedTile]) -> Jpeg2000File:
        note = "OpenJPEG does not keep a two-level alpha exact: that takes `effort` 1 or 2, and the C kernels"
        notes = (note,) if has_mask(self._job, both_levels=True) else ()
        return Jpeg2000File(self._job.assemble(self._coder.header, tiles.__getitem__), notes=notes)
