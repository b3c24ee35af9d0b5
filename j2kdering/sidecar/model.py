"""What a sidecar says, apart from how it is written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..picture import Box, PictureInfo
from ..stages.chain import Stages


class NoSidecar(bytes):
    """The empty sidecar of method none. Other empty bytes are a sidecar that was cut to nothing, and are refused."""


@dataclass(frozen=True)
class SidecarHeader:
    width: int
    height: int
    channels: int
    bits: int
    signed: bool
    colour: bool
    """The first three channels are red, green and blue, and are filtered together."""
    phase: tuple[int, int]
    unit_size: int

    @classmethod
    def describing(cls, info: PictureInfo, origin: tuple[int, int], unit_size: int) -> SidecarHeader:
        colour = info.colour in ("rgb", "xyz") and info.channels >= 3
        phase = (origin[0] % 8, origin[1] % 8)
        return cls(info.width, info.height, info.channels, info.bits, info.signed, colour, phase, unit_size)

    @property
    def info(self) -> PictureInfo:
        return PictureInfo(self.width, self.height, self.channels, self.bits, self.signed)

    @property
    def units_across(self) -> int:
        return -(-self.width // self.unit_size)

    @property
    def unit_count(self) -> int:
        return self.units_across * -(-self.height // self.unit_size)

    @property
    def group_count(self) -> int:
        return self.channels - 2 if self.colour else self.channels

    def group(self, number: int) -> slice:
        """Return the channels that are filtered together as one group."""
        if not self.colour:
            return slice(number, number + 1)
        return slice(0, 3) if number == 0 else slice(number + 2, number + 3)

    def units(self, box: Box) -> Iterator[Box]:
        """Yield each whole unit that meets ``box``, in the sidecar's order."""
        size = self.unit_size
        for part in box.cells(size, size):
            yield part.snapped(size, size).within(self.info.box)


@dataclass(frozen=True)
class Unit:
    digest: int
    fingerprint: bytes
    groups: Mapping[int, Stages]
    """The stages of each group of channels that has any."""
