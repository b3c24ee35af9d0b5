"""Coding without loss, which both lossy encoders fall back on."""

from __future__ import annotations

from dataclasses import replace

from ....errors import DeringError
from ....picture import Progress, Raster, Samples
from ....support.spool import Spool, SpooledBytes
from ...openjpeg.calls.session import PacketsTooLarge
from ..assembly import CodedTile
from ..encoder import ImageEncoder, Jpeg2000File
from ..glance import glance_at
from ..options import CodingOptions
from .tiles import TileCoder


class LosslessEncoder(ImageEncoder):
    """Reads the tiles, and learns from them whether the lossless file is worth trying."""

    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        super().__init__(raster, options, threads, progress)
        self._exact = TileCoder(self.info, options, reversible=True, threads=threads)
        self.colour_transform = self._exact.colour_transform
        self.glance = glance_at(raster, self.assembler.areas, colour_transform=self.colour_transform)
        self._least_sizes: dict[int, int] = {}

    def lossless(self) -> Jpeg2000File:
        file = self._code_lossless(2**62, "encoding")
        assert file is not None
        return file

    def lossless_within(self, size: int, *, likely: bool = False) -> Jpeg2000File | None:
        """Return the lossless file if it fits. Unless ``likely``, a guess from the tiles may rule it out."""
        if size < self.glance.lossless_floor and not likely:
            return None
        try:
            return self._code_lossless(size, "trying lossless")
        except PacketsTooLarge:
            return None

    def read_tile(self, number: int) -> Samples:
        samples = self.raster.read(self.assembler.areas[number])
        self._check_range(samples)
        return samples

    def _code_lossless(self, size: int, phase: str) -> Jpeg2000File | None:
        """Unless the levels were chosen, a picture of few tones is coded without any too, and the smaller is kept."""
        file = self._code_with(self._exact, size, phase)
        if self._may_drop_levels:
            flat = TileCoder(self.info, replace(self.options, levels=0), reversible=True, threads=self.threads)
            file = self._code_with(flat, file.size - 1 if file else size, f"{phase} with no levels") or file
        return file

    @property
    def _may_drop_levels(self) -> bool:
        is_free = self.options.levels is None and self.assembler.levels > 0
        return is_free and self.glance.has_few_tones

    def _code_with(self, coder: TileCoder, size: int, phase: str) -> Jpeg2000File | None:
        if size < self._least_sizes.get(coder.levels, 0):
            return None
        tiles: Spool[CodedTile] = Spool()
        assembler = coder.assembler
        used = assembler.overhead(coder.header, size if size < 2**62 else 0)
        for number in self.reporting(phase, range(len(assembler.areas))):
            tiles[number] = tile = coder.whole(self.read_tile(number), assembler.areas[number])
            used += tile.size
            if used > size:
                self._least_sizes[coder.levels] = used
                return None
        return Jpeg2000File(SpooledBytes(assembler.pieces(coder.header, tiles.__getitem__)), lossless=True, error=0)

    def _check_range(self, samples: Samples) -> None:
        info = self.info
        if info.bits in (8, 16) and samples.dtype == info.dtype:
            return
        for value in (int(samples.min()), int(samples.max())):
            if not info.lowest <= value <= info.highest:
                raise DeringError(
                    f"a sample of {value} is outside the {info.bits}-bit range, {info.lowest} to {info.highest}"
                )
