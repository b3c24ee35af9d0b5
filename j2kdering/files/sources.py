"""Opening whatever a user offers as a picture."""

from __future__ import annotations

import os
import re
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..errors import DeringError
from ..picture import ArrayRaster, Colour, Raster
from ..support.arguments import check_whole
from ..support.byte_source import ByteSource
from ..support.limits import DEFAULT_LIMITS, Limits, check_limits
from .arrays import open_array
from .band_order import Reordered, in_rgb_order
from .depth import with_depth
from .faults import camera_raw, not_integers, page_index
from .jpeg.reading import open_jpeg
from .pillow import open_pillow_image, open_with_pillow
from .png.reading import open_png
from .pnm import open_pnm
from .stored import ReadOptions, StoredPicture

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
# Canon's CR2, CR3 and CRW, then Olympus, Panasonic, Fujifilm and Minolta. The other makers' files are plain TIFF.
_CAMERA_RAW = rb"II\*\0....CR\x02|....ftypcrx |II....HEAPCCDR|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|\0MRM"
HEAD_BYTES = 32
_DICOM_PREAMBLE, _DICOM_PREFIX = 128, b"DICM"


def open_source(
    source: PictureSource,
    *,
    bits: int | None = None,
    page: int | None = None,
    partial: bool = False,
    orient: bool = True,
    colour: Colour | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Raster:
    """Return ``source`` as a raster. A file's format is known from its content.

    Args:
        source: An array, a Pillow image, a path, or a file's bytes.
        bits: The true depth of samples held in wider words. A sample outside it is refused when read.
        page: Which page or frame to read, counted from 1. A file with several is refused without it.
        partial: Read what a truncated JPEG, PNG or JPEG 2000 file holds, with a warning.
        orient: Turn the picture upright by its EXIF or TIFF orientation.
        colour: What the channels of an array are.
        limits: The largest picture to accept.

    Raises:
        DeringError: The source cannot be read, or not without changing its samples.

    >>> info = open_source(np.full((2, 3), 4095, ">u2"), bits=12).info
    >>> info.width, info.height, info.bits, info.colour
    (3, 2, 12, 'grey')
    """
    if colour is not None:
        if isinstance(source, Image.Image) or not hasattr(source, "__array__"):
            raise DeringError("`colour` is only for arrays: a file or a Pillow image states its own")
        check_limits(limits)
        source = cast(PictureSource, open_array(np.asanyarray(source), limits, colour))
    picture = open_stored(source, bits=bits, page=page, partial=partial, limits=limits)
    return picture.upright() if orient else picture.raster


def open_stored(
    source: PictureSource,
    *,
    bits: int | None = None,
    page: int | None = None,
    partial: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> StoredPicture:
    """Open ``source`` as `open_source` does, for a caller that wants it both as stored and upright."""
    check_limits(limits)
    if bits is not None:
        bits = check_whole("`bits`", bits, 1, 16)
    if page is not None:
        page = check_whole("`page`", page, 1)
    picture = _open(source, ReadOptions(bits, page, partial, limits))
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the source"
    ordered = in_rgb_order(picture.raster, name)
    literal = picture.literal or (picture.raster if isinstance(ordered, Reordered) else None)
    return StoredPicture(with_depth(ordered, bits), picture.orientation, literal and with_depth(literal, bits))


def format_of(head: bytes) -> str | None:
    """Name the picture format of a file that starts with these ``HEAD_BYTES`` bytes."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    from ..jpeg2000 import is_jpeg2000

    return "JPEG 2000" if is_jpeg2000(head) else None


def _open(source: PictureSource | ArrayRaster, options: ReadOptions) -> StoredPicture:
    if isinstance(source, Image.Image):
        return open_pillow_image(source, options)
    if isinstance(source, bytes | bytearray | memoryview | str | os.PathLike):
        return _open_file(ByteSource(source), options)
    if isinstance(source, ArrayRaster):
        options.limits.check_picture(source.info.width, source.info.height, source.info.channels)
        return StoredPicture(source)
    if hasattr(source, "__array__"):
        page_index("the array", options.page, 1)
        return StoredPicture(open_array(np.asanyarray(source), options.limits))
    raise DeringError(f"a picture is an array, a Pillow image, a path or a file's bytes, not {type(source).__name__}")


def _open_file(source: ByteSource, options: ReadOptions) -> StoredPicture:
    """Some DICOM files are sound TIFFs too, so one is named only if it cannot be read."""
    try:
        return _open_by_signature(source, options)
    except DeringError:
        if source.head(_DICOM_PREAMBLE + len(_DICOM_PREFIX))[_DICOM_PREAMBLE:] != _DICOM_PREFIX:
            raise
    raise DeringError(f"{source.name} is DICOM: use compress from j2kdering.plugins.pydicom, which keeps its tags")


def _open_by_signature(source: ByteSource, options: ReadOptions) -> StoredPicture:
    if not source.size:
        raise DeringError(f"{source.name} is empty")
    head = source.head(HEAD_BYTES)
    if re.match(_CAMERA_RAW, head, re.DOTALL):
        raise camera_raw(source.name)
    match format_of(head):
        case None:
            raise DeringError(f"{source.name} is not a PNG, TIFF, PNM, JPEG, BMP, WebP, GIF or JPEG 2000 picture")
        case "PFM":
            raise not_integers(source.name)
        case "PNM":
            return StoredPicture(open_pnm(source, options))
        case "PNG":
            return open_png(source, options)
        case "JPEG":
            return open_jpeg(source, options)
        case "TIFF":
            from .tiff.reading import open_tiff

            return open_tiff(source, options)
        case "JPEG 2000":
            from ..jpeg2000 import open_image

            page_index(source.name, options.page, 1)
            return StoredPicture(open_image(source.content, limits=options.limits, partial=options.partial))
        case kind:
            return open_with_pillow(source, kind, options)
