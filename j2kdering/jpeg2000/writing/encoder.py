"""What the two encoders share: reading tiles, coding without loss, and the form of the result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...errors import DeringError
from ...picture import Progress, Raster, Samples
from ...support.spool import Spool, SpooledBytes
from ..openjpeg.calls.session import PacketsTooLarge
from ..syntax.markers import Segment
from .assembly import Assembler, CodedTile
from .demand import lossless_floor
from .options import CodingOptions
from .tiles import TileCoder

Step = TypeVar("Step")


@dataclass(frozen=True)
class Jpeg2000File:
    content: SpooledBytes
    lossless: bool
    error: int | None = None
    """The squared error that a decoder will leave, if the encoder knows it."""
    slope: float | None = None
    """The squared error that one more byte would have saved, if the encoder knows it."""

    @property
    def size(self) -> int:
        return self.content.size

    @property
    def data(self) -> bytes:
        return self.content.head(self.size)


class BudgetTooSmall(DeringError):
    """The size asked for cannot hold the headers, which take ``minimum`` bytes."""

    def __init__(self, size: int, minimum: int) -> None:
        super().__init__(size, minimum)  # So that it survives pickling.
        self.size, self.minimum = size, minimum

    def __str__(self) -> str:
        return f"a budget of {self.size:,} bytes is too small: this picture's headers alone take {self.minimum:,}"


class ImageEncoder(ABC):
    """Codes one picture. It may be asked again with a nearby target, as the sidecar's share becomes known."""

    size_tolerance: float
    """The share of a size that is not worth asking again for."""
    psnr_tolerance: float
    """The same in decibels."""

    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        self.raster, self.info, self.options = raster, raster.info, options
        self.threads, self.progress = threads, progress
        self.assembler = Assembler(self.info, options)
        self._exact = TileCoder(self.info, options, reversible=True, threads=threads)
        self.colour_transform = self._exact.colour_transform
        self._floors: dict[int, float] = {}
        self._least_lossless_size = 0

    @abstractmethod
    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        """Return at most ``size`` bytes, or the lossless file if that takes at most ``lossless_size``."""

    @abstractmethod
    def to_psnr(self, target: float) -> Jpeg2000File:
        """Return at least ``target`` decibels: the lossless file if nothing smaller reaches them."""

    def notes(self) -> list[str]:
        """Say what the last file holds less well than a user would expect."""
        return []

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

    def reporting(self, phase: str, steps: Sequence[Step]) -> Iterator[Step]:
        for done, step in enumerate(steps):
            if self.progress:
                self.progress(phase, done, len(steps))
            yield step
        if self.progress:
            self.progress(phase, len(steps), len(steps))

    def assemble(self, header: list[Segment], tile_at: Callable[[int], CodedTile]) -> SpooledBytes:
        return SpooledBytes(self.assembler.pieces(header, tile_at))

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
