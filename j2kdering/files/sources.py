"""Opening whatever a user offers as a picture."""

from __future__ import annotations

import os
import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..arguments import check_whole
from ..errors import DeringError
from ..limits import DEFAULT_LIMITS, Limits, check_limits
from ..picture import Raster
from .arrays import open_array
from .depth import with_depth
from .pillow import open_pillow_image, open_with_pillow
from .pnm import open_pnm
from .stored import Stored, not_integers

PictureSource: TypeAlias = NDArray[Any] | Image.Image | str | os.PathLike[str] | bytes
"""An array, a Pillow image, the path of a picture file, or such a file's bytes."""

_SIGNATURES = {
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNM": rb"P[1-7][\s#]",
    "PFM": rb"P[fF]\s",
    "JPEG": rb"\xff\xd8\xff",
    "BMP": rb"BM.{13}\0\0\0",
    "WebP": rb"RIFF....WEBP",
    "GIF": rb"GIF8[79]a",
}
HEAD_BYTES = 32


def open_source(source: PictureSource, *, bits: int | None = None, limits: Limits = DEFAULT_LIMITS) -> Raster:
    """Return ``source`` as an upright raster. A file's format is known from its content.

    ``bits`` states the true depth of samples held in wider words; a sample outside it is refused when read.

    >>> info = open_source(np.full((2, 3), 4095, ">u2"), bits=12).info
    >>> info.width, info.height, info.bits, info.colour
    (3, 2, 12, 'grey')
    """
    check_limits(limits)
    if bits is not None:
        bits = check_whole("bits", bits, 1, 16)
    return with_depth(_open(source, bits, limits), bits)


def format_of(head: bytes) -> str | None:
    """Name the picture format of a file that starts with these ``HEAD_BYTES`` bytes."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    from ..jpeg2000 import is_jpeg2000

    return "JPEG 2000" if is_jpeg2000(head) else None


def _open(source: PictureSource, bits: int | None, limits: Limits) -> Raster:
    if isinstance(source, Image.Image):
        return open_pillow_image(source, bits, limits)
    if isinstance(source, bytes | bytearray | memoryview):
        return _open_stored(Stored(bytes(source)), bits, limits)
    if isinstance(source, str | os.PathLike):
        return _open_stored(Stored(source), bits, limits)
    if hasattr(source, "__array__"):
        return open_array(np.asanyarray(source), limits)
    raise DeringError(f"a picture is an array, a Pillow image, a path or a file's bytes, not {type(source).__name__}")


def _open_stored(stored: Stored, bits: int | None, limits: Limits) -> Raster:
    if not stored.size:
        raise DeringError(f"{stored.name} is empty")
    match format_of(stored.head(HEAD_BYTES)):
        case None:
            raise DeringError(f"{stored.name} is not a PNG, TIFF, PNM, JPEG, BMP, WebP, GIF or JPEG 2000 picture")
        case "PFM":
            raise not_integers(stored.name)
        case "PNM":
            return open_pnm(stored, bits, limits)
        case "TIFF":
            from .tiff import open_tiff

            return open_tiff(stored, bits, limits)
        case "JPEG 2000":
            from ..jpeg2000 import open_image

            return open_image(stored.content, limits=limits)
        case kind:
            return open_with_pillow(stored, kind, bits, limits)
