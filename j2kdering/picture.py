"""What every layer agrees on: a picture's description, a rectangle in it, and a way to read one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .caching import cached_property
from .metadata import Metadata, Placement

Samples = NDArray[np.integer[Any]]
"""Integer samples in the picture's own range and sign. Inside the package: ``(height, width, channels)``."""

Plane = NDArray[np.int32]
"""One component as a decoder holds it: ``(height, width)``."""

Progress = Callable[[str, int, int], None]
"""Called with the name of a phase, the steps done and the steps in all."""

Colour = Literal["grey", "rgb", "xyz", "cmyk", "bands"]
"""What a picture's first channels mean. ``bands`` have no stated meaning; ``xyz`` is digital cinema's CIE X'Y'Z'."""

COLOUR_CHANNELS: dict[Colour, int] = {"grey": 1, "rgb": 3, "xyz": 3, "cmyk": 4, "bands": 0}


class Box(NamedTuple):
    """A rectangle, in pixels from the picture's top left corner."""

    x: int
    y: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.x + self.width

    @property
    def bottom(self) -> int:
        return self.y + self.height

    @property
    def area(self) -> int:
        return self.width * self.height

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.bottom), slice(self.x, self.right)

    def grown(self, margin: int) -> Box:
        return Box(self.x - margin, self.y - margin, self.width + 2 * margin, self.height + 2 * margin)

    def within(self, other: Box) -> Box:
        """Return the part that lies inside ``other``; it has no area if they do not meet."""
        x, y = max(self.x, other.x), max(self.y, other.y)
        return Box(x, y, max(min(self.right, other.right) - x, 0), max(min(self.bottom, other.bottom) - y, 0))

    def joined(self, other: Box) -> Box:
        """Return the smallest box that holds both."""
        x, y = min(self.x, other.x), min(self.y, other.y)
        return Box(x, y, max(self.right, other.right) - x, max(self.bottom, other.bottom) - y)

    def relative_to(self, other: Box) -> Box:
        return Box(self.x - other.x, self.y - other.y, self.width, self.height)

    def snapped(self, width: int, height: int) -> Box:
        """Return the box grown to whole cells of a grid that starts at (0, 0)."""
        x, y = self.x - self.x % width, self.y - self.y % height
        return Box(x, y, self.right + -self.right % width - x, self.bottom + -self.bottom % height - y)

    def cells(self, width: int, height: int) -> Iterator[Box]:
        """Yield, row by row, this box's share of each cell of a grid that starts at (0, 0)."""
        for y in range(self.y - self.y % height, self.bottom, height):
            for x in range(self.x - self.x % width, self.right, width):
                yield Box(x, y, width, height).within(self)


@dataclass(frozen=True)
class PictureInfo:
    """A picture apart from its samples.

    The ``channels`` are those of the ``colour``, then any extra bands, and last, with ``alpha``, opacity. Only
    ``rgb`` and ``bands`` have extra bands.
    """

    width: int
    height: int
    channels: int
    bits: int
    signed: bool = False
    colour: Colour = "grey"
    alpha: bool = False
    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    metadata: Metadata = field(default_factory=Metadata)
    maybe_alpha: bool = field(default=False, compare=False)
    """Whether the file does not say what the band after RGB is, as a raw codestream cannot."""

    def moved(self, placement: Placement) -> PictureInfo:
        """Describe a region, a reduction or a turn of this picture."""
        dpi = self.dpi and (self.dpi[0] / placement.reduction, self.dpi[1] / placement.reduction)
        if dpi and placement.transposed:
            dpi = dpi[::-1]
        metadata = self.metadata.moved(placement)
        return replace(self, width=placement.width, height=placement.height, dpi=dpi, metadata=metadata)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.width, self.height)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its array in the public API, where one channel has no axis."""
        return (self.height, self.width) if self.channels == 1 else (self.height, self.width, self.channels)

    @property
    def bilevel(self) -> bool:
        return self.bits == 1 and self.channels == 1 and not self.signed

    @property
    def extra_bands(self) -> int:
        """The number of channels that are neither colour nor opacity, such as near infrared after RGB."""
        without_alpha = self.channels - 1 if self.alpha else self.channels
        return without_alpha - COLOUR_CHANNELS[self.colour]

    @property
    def shape_in_words(self) -> str:
        noun = "channel" if self.channels == 1 else "channels"
        return f"{self.width} × {self.height} with {self.channels} {noun}"

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.bits <= 8:
            return np.dtype(np.int8 if self.signed else np.uint8)
        return np.dtype(np.int16 if self.signed else np.uint16)

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1)) if self.signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + self.peak

    @property
    def middle(self) -> int:
        """The sample that JPEG 2000 codes as zero."""
        return self.highest - self.peak // 2

    def can_hold(self, value: float) -> bool:
        return self.lowest <= value <= self.highest and value % 1 == 0

    @property
    def peak(self) -> int:
        """The span of the sample range, as PSNR uses it."""
        return (1 << self.bits) - 1


class Raster(Protocol):
    """A picture that can be read a rectangle at a time, so that a huge one never sits in memory."""

    @property
    def info(self) -> PictureInfo: ...

    def read(self, box: Box) -> Samples:
        """Return ``(box.height, box.width, channels)`` samples of ``info.dtype``. Callers do not write to them."""


@dataclass(frozen=True)
class ArrayRaster:
    """A raster over ``(height, width, channels)`` samples that are already in memory."""

    info: PictureInfo
    samples: Samples

    def read(self, box: Box) -> Samples:
        return self.samples[box.slices]


@dataclass(frozen=True)
class Crop:
    """A rectangle of a raster, as a raster."""

    raster: Raster
    box: Box

    @cached_property
    def info(self) -> PictureInfo:
        whole, box = self.raster.info, self.box
        return whole if box == whole.box else whole.moved(Placement(box.width, box.height, box.x, box.y))

    def read(self, box: Box) -> Samples:
        return self.raster.read(box._replace(x=box.x + self.box.x, y=box.y + self.box.y))


@dataclass(frozen=True)
class _Redescribed:
    info: PictureInfo
    raster: Raster

    def read(self, box: Box) -> Samples:
        return self.raster.read(box)


def with_metadata(raster: Raster, metadata: Metadata) -> Raster:
    """Return the same samples with other metadata."""
    if metadata == raster.info.metadata:
        return raster
    return _Redescribed(replace(raster.info, metadata=metadata), raster)


def stripped(raster: Raster) -> Raster:
    """Return the same samples with no metadata. The ICC profile and the resolution stay."""
    return with_metadata(raster, Metadata())


def as_public(samples: Samples) -> Samples:
    """Drop the channel axis of a one-channel picture, as the public API returns it."""
    return samples[:, :, 0] if samples.shape[2] == 1 else samples
