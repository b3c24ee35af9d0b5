"""A picture's metadata as one value, whichever file it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Metadata:
    """Empty, and false, by default."""

    xmp: bytes = field(default=b"", repr=False)

    def __bool__(self) -> bool:
        return self != Metadata()

    def describe(self) -> dict[str, Any]:
        """Return a short text or a number for each kind that is present."""
        return {"xmp": f"{len(self.xmp):,} bytes"} if self.xmp else {}
