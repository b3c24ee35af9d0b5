"""What the reader of each format is given, and what it returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..byte_source import ByteSource as Stored
from ..limits import DEFAULT_LIMITS, Limits
from ..picture import Raster
from .faults import parsing
from .orientation import UPRIGHT, upright

__all__ = ["ReadOptions", "Stored", "StoredPicture", "parsing", "pillow_hushed"]


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `open_source` that the readers need."""

    bits: int | None = None
    page: int | None = None
    partial: bool = False
    limits: Limits = DEFAULT_LIMITS


@dataclass(frozen=True)
class StoredPicture:
    """A picture in the order of its stored rows, and the EXIF orientation, 1 to 8, in which it is to be seen."""

    raster: Raster
    orientation: int = UPRIGHT

    @property
    def is_upright(self) -> bool:
        return self.orientation == UPRIGHT

    def upright(self) -> Raster:
        return upright(self.raster, self.orientation)


@contextmanager
def pillow_hushed() -> Iterator[None]:
    """Drop Pillow's warnings. They report damage in EXIF fields and previews, which it then skips."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")
        yield
