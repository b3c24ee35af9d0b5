"""Writing uncompressed TIFF, which holds every picture that JPEG 2000 does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ...metadata.directories import ByteOrder, Directory, Flavour
from ...metadata.exif import GPS_POINTER, PHOTO_POINTER
from ...metadata.fields import tiff_fields, tiff_order
from ...picture import PictureInfo, Samples

_PHOTOMETRICS = {"grey": "minisblack", "bands": "minisblack", "rgb": "rgb", "xyz": "rgb", "cmyk": "separated"}
_STRIP_ROWS = 64
_LARGEST_CLASSIC = 2**32 - 2**25
# tifffile writes these only if they are given by name.
_POINTER_NAMES = {PHOTO_POINTER: "ExifTag", GPS_POINTER: "GPSTag"}


def write_tiff(stream: BinaryIO, info: PictureInfo, pieces: Iterable[Samples], tile: int | None) -> None:
    """Write ``pieces``: square tiles in row order, or with no ``tile`` bands of a multiple of 64 rows."""
    bilevel = info.bilevel
    padding = tile or 0
    size = (info.width + padding) * (info.height + padding) * info.channels * info.dtype.itemsize
    metadata = info.metadata
    blocks = (info.icc or b"", metadata.xmp, metadata.exif, metadata.iptc)
    bigtiff = size + sum(map(len, blocks)) > _LARGEST_CLASSIC
    order = tiff_order(metadata)
    fields, exif_directories = tiff_fields(metadata, Flavour(order, bigtiff))
    handle = tifffile.FileHandle(stream, "wb", name="output", size=0)  # Named, since a temporary file is not.
    with tifffile.TiffWriter(handle, bigtiff=bigtiff, byteorder=order) as writer:
        handle.write(exif_directories)
        writer.write(
            _segments(pieces, tile, bilevel, order),
            shape=info.shape,
            dtype=bool if bilevel else info.dtype,
            photometric=_PHOTOMETRICS[info.colour],
            planarconfig="contig" if info.channels > 1 else None,
            extrasamples=_extra_samples(info) or None,
            tile=(tile, tile) if tile else None,
            rowsperstrip=None if tile else _STRIP_ROWS,
            iccprofile=info.icc,
            resolution=info.dpi,
            resolutionunit="inch" if info.dpi else "none",
            software=False,
            metadata=None,
            extratags=_extra_tags(fields, order) + ([] if bilevel else _range_tags(info)),
        )


def _extra_samples(info: PictureInfo) -> list[str]:
    # TIFF counts the first of a picture's bands as its grey.
    unspecified = info.extra_bands - 1 if info.colour == "bands" else info.extra_bands
    extras = ["unspecified"] * unspecified
    return [*extras, "unassalpha"] if info.alpha else extras


def _segments(pieces: Iterable[Samples], tile: int | None, bilevel: bool, order: ByteOrder) -> Iterator[bytes]:
    # As bytes, since NumPy's own writing would hide the cause of a failure, such as a full disk.
    for piece in pieces:
        if tile:
            parts = [np.pad(piece, ((0, tile - piece.shape[0]), (0, tile - piece.shape[1]), (0, 0)))]
        else:
            parts = [piece[top : top + _STRIP_ROWS] for top in range(0, len(piece), _STRIP_ROWS)]
        for part in parts:
            stored = np.packbits(part[:, :, 0], axis=1) if bilevel else part
            yield stored.astype(stored.dtype.newbyteorder(order), copy=False).tobytes()


def _extra_tags(fields: Directory, order: ByteOrder) -> list[Any]:
    return [
        (_POINTER_NAMES.get(tag, tag), field.kind, field.length, field.in_order(order), True)
        for tag, field in fields.items()
    ]


def _range_tags(info: PictureInfo) -> list[Any]:
    """State the true range of samples that do not fill their words."""
    if info.bits in (8, 16):
        return []
    codes, kind = ((340, 341), info.dtype.char) if info.signed else ((280, 281), "H")
    ends = zip(codes, (info.lowest, info.highest), strict=True)
    return [(code, kind, info.channels, (end,) * info.channels, True) for code, end in ends]
