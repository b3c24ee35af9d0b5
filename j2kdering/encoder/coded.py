"""What encoding returns."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import DeringError, DeringWarning
from ..files.atomic import write_pair
from ..jpeg2000 import embed
from ..names import RAW_SUFFIXES, sidecar_path
from .walk import Fitted


@dataclass(frozen=True, kw_only=True)
class Coded:
    """A standard JPEG 2000 file and its sidecar, as `encode` returns them."""

    image: bytes = field(repr=False)
    sidecar: bytes = field(repr=False)
    embedded: bool
    """Whether ``image`` already carries the sidecar."""
    psnr: float
    """Of the de-ringed picture, in decibels."""
    plain_psnr: float
    """Of the same codestream unfiltered."""

    @property
    def size(self) -> int:
        """The bytes to ship, picture and sidecar together."""
        return len(self.image) + (0 if self.embedded else len(self.sidecar))

    @property
    def lossless(self) -> bool:
        """Whether any JPEG 2000 reader gets the original back exactly."""
        return self.plain_psnr == math.inf

    @property
    def gain(self) -> float:
        """The gross gain in decibels: over the same codestream unfiltered, not over a larger one."""
        return 0.0 if self.lossless else self.psnr - self.plain_psnr

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the picture to ``path`` and, unless it is embedded, the sidecar to ``path`` + ``.dering``.

        Existing files are kept unless ``force``.
        """
        if not isinstance(path, str | os.PathLike):
            raise DeringError(f"save takes a path, not {type(path).__name__}: the bytes are in image and sidecar")
        path = Path(os.fsdecode(path))
        write_pair(path, self.image, sidecar_path(path), None if self.embedded else self.sidecar, force=force)
        raw = self.image.startswith(b"\xff\x4f")
        if path.suffix.lower() in ((".jp2",) if raw else RAW_SUFFIXES):
            held = "a raw codestream" if raw else "a JP2 file"
            warnings.warn(f"{path} holds {held} despite its name: see encode's container", DeringWarning, stacklevel=2)


def assemble(image: bytes, fitted: Fitted, *, embedded: bool) -> Coded:
    carried = embed(image, fitted.sidecar) if embedded else image
    return Coded(
        image=carried, sidecar=fitted.sidecar, embedded=embedded, psnr=fitted.psnr, plain_psnr=fitted.plain_psnr
    )
