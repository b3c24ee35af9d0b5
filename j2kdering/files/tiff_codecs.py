"""Decompressing one TIFF tile or strip with what the default install has.

tifffile leaves LZW, fax and JPEG to imagecodecs, which is large. Pillow has libtiff but reads only whole pictures
in a few layouts, so each piece is handed to it as a tiny TIFF of plain bytes.
"""

from __future__ import annotations

import ctypes
import io
import lzma
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import zstandard
from PIL import Image, JpegImagePlugin, TiffImagePlugin

from ..picture import Samples

NONE, JPEG = 1, 7
_FAX = {2, 3, 4}
_LZW, _PACKBITS, _LZMA = 5, 32773, 34925
_DEFLATE = {8, 32946}
_ZSTANDARD = {34926, 50000}
BYTE_CODECS = {NONE, _LZW, _PACKBITS, _LZMA} | _FAX | _DEFLATE | _ZSTANDARD

_ErrorHandler = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_void_p)
_libtiff_lock = threading.Lock()


def decompress(data: bytes, compression: int, rows: int, row_bits: int, fax_options: int) -> bytes:
    """Return at most the bytes of ``rows`` rows, however much ``data`` would expand to."""
    row_bytes = (row_bits + 7) // 8
    size = rows * row_bytes
    if compression == NONE:
        return data
    if compression in _DEFLATE:
        # One byte of room lets zlib reach the end of the stream, and with it the checksum.
        return zlib.decompressobj().decompress(data, size + 1)[:size]
    if compression == _LZMA:
        return lzma.LZMADecompressor().decompress(data, size + 1)[:size]
    if compression in _ZSTANDARD:
        return zstandard.ZstdDecompressor().stream_reader(data).read(size)
    width, bits = (row_bits, 1) if compression in _FAX else (row_bytes, 8)
    tags = {256: width, 257: rows, 258: bits, 259: compression, 262: 1, 273: 8, 278: rows, 279: len(data)}
    return _through_libtiff(data, tags | ({292: fax_options} if compression == 3 else {}))


def decode_jpeg(data: bytes, tables: bytes | None, ycbcr: bool, most: tuple[int, int]) -> Samples:
    """Decode a JPEG tile or strip of at most ``most`` pixels across and down."""
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(tables[:-2] + data[2:] if tables else data))
    if image.width > most[0] or image.height > most[1]:
        raise ValueError("a JPEG piece is larger than its tile")
    # The TIFF says what the components are; left alone, libjpeg would guess.
    stored_as = "YCbCr" if ycbcr or (image.mode == "RGB" and "jfif" in image.info) else image.mode
    image.tile = [tile._replace(args=(image.mode, stored_as)) for tile in image.tile]
    return np.atleast_3d(np.asarray(image))


def _through_libtiff(data: bytes, tags: dict[int, int]) -> bytes:
    data += b"\0" * (len(data) % 2)
    directory = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in sorted(tags.items()))
    file = b"II*\0" + struct.pack("<I", 8 + len(data)) + data + struct.pack("<H", len(tags)) + directory + bytes(4)
    image = TiffImagePlugin.TiffImageFile(io.BytesIO(file))
    image.im = Image.new(image.mode, image.size).im  # Allocated here, it is spared Pillow's own size limit.
    with _libtiff_errors_raised():
        return image.tobytes()


@contextmanager
def _libtiff_errors_raised() -> Iterator[None]:
    """Left alone, libtiff prints its errors, and after a bad fax code it carries on with wrong rows."""
    set_handler = _error_handler_setter()
    if set_handler is None:
        yield
        return
    errors: list[bytes] = []
    handler = _ErrorHandler(lambda _module, message, _arguments: errors.append(message))
    with _libtiff_lock:
        previous = set_handler(handler)
        try:
            yield
        finally:
            set_handler(previous)
    if errors:
        raise ValueError("its compressed samples do not decode")


@cache
def _error_handler_setter() -> Any:
    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):  # Where libtiff is linked statically, its names are hidden.
        return None
    setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
    return setter
