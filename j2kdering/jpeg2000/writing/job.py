"""What an encoder is asked, and the form of its result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ...errors import DeringError
from ...picture import Progress, Raster
from ...support.spool import SpooledBytes
from ..syntax.markers import Segment
from .assembly import Assembler, CodedTile
from .options import CodingOptions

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

    @abstractmethod
    def least_size(self, size: int) -> int:
        """Return the bytes of the headers in a file of up to ``size``: the least that `to_size` accepts."""

    @abstractmethod
    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        """Return at most ``size`` bytes, or the lossless file if that takes at most ``lossless_size``."""

    @abstractmethod
    def to_psnr(self, target: float) -> Jpeg2000File:
        """Return at least ``target`` decibels: the lossless file if nothing smaller reaches them."""

    @abstractmethod
    def to_step(self, step: float) -> Jpeg2000File:
        """Quantise with this step, in the samples' units, or return the lossless file if that is smaller."""

    @abstractmethod
    def lossless(self) -> Jpeg2000File:
        """Return the file that holds every sample exactly."""

    def notes(self) -> list[str]:
        """Say what the last file holds less well than a user would expect."""
        return []

    def close(self) -> None:
        """Free its memory and temporary files now. Its helpers hold its methods, so they would await a collection."""
        vars(self).clear()

    def reporting(self, phase: str, steps: Sequence[Step]) -> Iterator[Step]:
        for done, step in enumerate(steps):
            if self.progress:
                self.progress(phase, done, len(steps))
            yield step
        if self.progress:
            self.progress(phase, len(steps), len(steps))

    def assemble(self, header: list[Segment], tile_at: Callable[[int], CodedTile]) -> SpooledBytes:
        return SpooledBytes(self.assembler.pieces(header, tile_at))
