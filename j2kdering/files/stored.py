"""What the reader of each format is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass

from ..metadata import Metadata
from ..metadata.companions import with_companions
from ..picture import Raster
from ..support.byte_source import ByteSource
from ..support.limits import DEFAULT_LIMITS, Limits
from .orientation import UPRIGHT, upright


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `open_source` that the readers need."""

    bits: int | None = None
    page: int | None = None
    partial: bool = False
    limits: Limits = DEFAULT_LIMITS

    def with_companions(self, metadata: Metadata, source: ByteSource | None) -> Metadata:
        """The files beside a source describe its first page."""
        return with_companions(metadata, source) if source and self.page in (None, 1) else metadata


@dataclass(frozen=True)
class StoredPicture:
    """A picture in the order of its stored rows, and the EXIF orientation, 1 to 8, in which it is to be seen."""

    raster: Raster
    orientation: int = UPRIGHT
    literal: Raster | None = None
    """As other programs may read it, if that differs: blind to band colours, a stray colour map or premultiplying."""

    @property
    def is_upright(self) -> bool:
        return self.orientation == UPRIGHT

    def upright(self) -> Raster:
        return upright(self.raster, self.orientation)
