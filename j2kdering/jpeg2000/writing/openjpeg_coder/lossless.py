"""Coding without loss, which both lossy encoders fall back on."""

from __future__ import annotations

from ....errors import DeringError
from ....picture import Progress, Raster, Samples
from ....support.spool import Spool
from ...openjpeg.calls.session import PacketsTooLarge
from ..assembly import CodedTile
from ..encoder import ImageEncoder, Jpeg2000File
from ..options import CodingOptions
from .demand import lossless_floor
from .tiles import TileCoder


class LosslessEncoder(ImageEncoder):
    """Reads the tiles, and learns from them whether the lossless file is worth trying."""

    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        super().__init__(raster, options, threads, progress)
        self._exact = TileCoder(self.info, options, reversible=True, threads=threads)
        self.colour_transform = self._exact.colour_transform
        self._floors: dict[int, float] = {}
        self._least_lossless_size = 0

    def lossless(self) -> Jpeg2000File:
        file = self._code_lossless(2**62, "encoding")
        assert file is not None
        return file

    def lossless_within(self, size: int, *, likely: bool = False) -> Jpeg2000File | None:
        """Return the lossless file if it fits. Unless ``likely``, a guess from the tiles may rule it out."""
        if size < self._least_lossless_size or (size < sum(self._floors.values()) and not likely):
            return None
        try:
            return self._code_lossless(size, "trying lossless")
        except PacketsTooLarge:
            return None

    def read_tile(self, number: int) -> Samples:
        samples = self.raster.read(self.assembler.areas[number])
        if number not in self._floors:
            self._check_range(samples)
            self._floors[number] = lossless_floor(samples, rgb=self.colour_transform)
        return samples

    def _code_lossless(self, size: int, phase: str) -> Jpeg2000File | None:
        tiles: Spool[CodedTile] = Spool()
        used = self.assembler.overhead(self._exact.header, size if size < 2**62 else 0)
        for number in self.reporting(phase, range(len(self.assembler.areas))):
            tiles[number] = tile = self._exact.whole(self.read_tile(number), self.assembler.areas[number])
            used += tile.size
            if used > size:
                self._least_lossless_size = used
                return None
        return Jpeg2000File(self.assemble(self._exact.header, tiles.__getitem__), lossless=True, error=0)

    def _check_range(self, samples: Samples) -> None:
        info = self.info
        if info.bits in (8, 16) and samples.dtype == info.dtype:
            return
        for value in (int(samples.min()), int(samples.max())):
            if not info.lowest <= value <= info.highest:
                raise DeringError(
                    f"a sample of {value} is outside the {info.bits}-bit range, {info.lowest} to {info.highest}"
                )
