"""What a coder is given, what it must offer, and the form of its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ...errors import DeringError
from ...picture import Progress, Raster, Samples
from ...support.spool import SpooledBytes
from ..syntax.markers import Segment
from .assembly import Assembler, CodedTile
from .glance import glance_at
from .options import CodingOptions

Item = TypeVar("Item")


class Job:
    """One picture to code in one layout."""

    def __init__(self, raster: Raster, options: CodingOptions, threads: int, progress: Progress | None) -> None:
        self.raster, self.info, self.options = raster, raster.info, options
        self.threads, self.progress = threads, progress
        self.assembler = Assembler(self.info, options)
        self.colour_transform = options.colour_transform_for(self.info)
        self.glance = glance_at(raster, self.assembler.areas, colour_transform=self.colour_transform)

    def read_tile(self, number: int) -> Samples:
        samples, info = self.raster.read(self.assembler.areas[number]), self.info
        if info.bits in (8, 16) and samples.dtype == info.dtype:
            return samples
        for value in (int(samples.min()), int(samples.max())):
            if not info.lowest <= value <= info.highest:
                raise DeringError(
                    f"a sample of {value} is outside the {info.bits}-bit range, {info.lowest} to {info.highest}"
                )
        return samples

    def report(self, phase: str, done: int, count: int) -> None:
        if self.progress:
            self.progress(phase, done, count)

    def reporting(self, phase: str, items: Sequence[Item]) -> Iterator[Item]:
        """Yield the items, and report how many are done."""
        for done, item in enumerate(items):
            self.report(phase, done, len(items))
            yield item
        self.report(phase, len(items), len(items))

    def assemble(self, header: list[Segment], tile_at: Callable[[int], CodedTile]) -> SpooledBytes:
        return SpooledBytes(self.assembler.pieces(header, tile_at))


@dataclass(frozen=True)
class Jpeg2000File:
    content: SpooledBytes
    lossless: bool = False
    error: int | None = None
    """The squared error that a decoder will leave, if the coder knows it."""
    largest_error: int | None = None
    """Of any one sample, likewise."""
    slope: float | None = None
    """The squared error that one more byte would have saved, if the coder knows it."""
    is_saturated: bool = False
    """Whether the coder could not have used more bytes."""
    is_erratic: bool = False
    """Whether size and error jumped about with the step, as they do where most coefficients are alike."""
    notes: tuple[str, ...] = ()
    """What the file holds less well than a user would expect."""

    @property
    def size(self) -> int:
        return self.content.size

    @property
    def data(self) -> bytes:
        return self.content.head(self.size)


class LossyCoder(Protocol):
    """Codes one job. It may be asked again with a nearby target, as the sidecar's share becomes known."""

    size_tolerance: float
    """The share of a size that is not worth asking again for."""
    psnr_tolerance: float
    """The same in decibels."""

    def least_size(self, size: int) -> int:
        """Return the bytes of the headers in a file of up to ``size``: the least that `to_size` accepts."""

    def to_size(self, size: int) -> Jpeg2000File:
        """Return a file of at most ``size`` bytes."""

    def to_psnr(self, target: float) -> Jpeg2000File | None:
        """Return a file of at least ``target`` decibels, or None if the coder cannot reach them."""

    def to_step(self, step: float) -> Jpeg2000File:
        """Return the file that is quantised with this step, in the samples' units."""

    def to_bound(self, max_error: int) -> Jpeg2000File | None:
        """Return a file in which no sample is off by more than ``max_error``, or None if the coder cannot."""


class BudgetTooSmall(DeringError):
    """The size asked for cannot hold the headers, which take ``minimum`` bytes."""

    def __init__(self, size: int, minimum: int) -> None:
        super().__init__(size, minimum)  # So that it survives pickling.
        self.size, self.minimum = size, minimum

    def __str__(self) -> str:
        return f"a budget of {self.size:,} bytes is too small: this picture's headers alone take {self.minimum:,}"
