"""The source readers that have parsing of their own: Netpbm, TIFF, PNG, JPEG, and the metadata in them."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from j2kdering import DeringError, DeringWarning
from j2kdering.files import write_stream
from j2kdering.files.sources import HEAD_BYTES, format_of, open_source
from j2kdering.metadata import directories, exif, fields, geotiff, gml, iptc, nodata, xmp  # noqa: F401
from j2kdering.picture import Box, Crop

from .common import SMALL, read_checked

PNG = b"\x89PNG\r\n\x1a\n"
RGB = np.random.default_rng(0).integers(4, size=(9, 18, 3), dtype=np.uint8) * 80
XMP = b'<x xmlns:t="http://ns.adobe.com/tiff/1.0/" t:Orientation="6"><t:XResolution>72/1</t:XResolution></x>'
MAP_TAGS = [
    (33550, "d", 3, (10, 10, 0), True),
    (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True),
    (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 2), True),
    (33723, "B", 8, b"\x1c\2\x74\0\3CC0", True),
    (42113, "s", 0, "0", True),
]


def saved(image: Image.Image, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def _tiff(samples: Any, **options: Any) -> bytes:
    file = io.BytesIO()
    tifffile.imwrite(file, samples, metadata=None, software=False, **options)
    return file.getvalue()


def _resealed(file: bytes) -> bytes:
    """Put each chunk's CRC right."""
    data, start = bytearray(file), len(PNG)
    while (end := start + 8 + int.from_bytes(data[start : start + 4])) + 4 <= len(data):
        data[end : end + 4] = zlib.crc32(data[start + 4 : end]).to_bytes(4)
        start = end + 4
    return bytes(data)


def _camera_exif() -> bytes:
    block = Image.Exif()
    block.update({274: 6, 282: 72.0, 33432: "CC0", 34665: {37500: b"maker's note", 40962: 18}, 34853: {1: "N"}})
    return block.tobytes()


def seeds() -> Iterator[bytes]:
    yield from (b"P1 3 2 010 110", b"P2 2 1 #note\n999 1 998", b"P3 1 1 7 1 2 3", b"P4 9 1 ab", b"P5 2 1 4095 \1a\2b")
    yield b"P7\nWIDTH 1\nHEIGHT 2\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nabcd"
    image = Image.fromarray(RGB)
    yield saved(image, "PPM")
    yield _tiff(RGB, resolution=(300, 300), extratags=[(274, "H", 1, 6, True)])
    yield _tiff(RGB.astype(">i2"), photometric="rgb", tile=(16, 16), compression="zlib", predictor=True, bigtiff=True)
    yield _tiff(RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate", rowsperstrip=4, compression="lzma")
    for mode, compression in (("RGBA", "tiff_lzw"), ("P", "packbits"), ("1", "group4"), ("YCbCr", "jpeg"), ("1", None)):
        yield saved(image.convert(mode), "TIFF", compression=compression)
    yield _tiff(RGB, extratags=[*MAP_TAGS, (700, "B", len(XMP), XMP, True)])
    yield saved(image, "JPEG", exif=_camera_exif(), xmp=XMP)
    yield saved(image, "PNG", exif=_camera_exif())
    yield saved(image.convert("P"), "PNG", transparency=0, dpi=(72, 72))
    yield saved(image.convert("L"), "PNG", transparency=0)
    for depth, colour_type, row in ((16, 2, 12), (16, 4, 8), (2, 0, 1)):
        header = struct.pack(">IIBB3x", 2, 2, depth, colour_type)
        chunks = {b"IHDR": header, b"tRNS": bytes(6), b"IDAT": zlib.compress(bytes(2 + 2 * row)), b"IEND": b""}
        yield PNG + b"".join(len(body).to_bytes(4) + kind + body + bytes(4) for kind, body in chunks.items())


def check(data: bytes) -> None:
    kind = format_of(data[:HEAD_BYTES])
    if kind not in (None, "PNM", "PFM", "TIFF", "PNG", "JPEG"):
        return
    with suppress(DeringError), warnings.catch_warnings(action="ignore", category=DeringWarning):
        raster = open_source(_resealed(data) if kind == "PNG" else data, limits=SMALL)
        read_checked(raster)
        if raster.info.metadata.describe():
            write_stream(io.BytesIO(), Crop(raster, Box(0, 0, 1, 1)), "tif")
