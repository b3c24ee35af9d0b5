"""Decompressing one TIFF tile or strip with what the default install has."""

from __future__ import annotations

import lzma
import zlib
from collections.abc import Callable

import zstandard

from .libtiff import LZW, PACKBITS

NONE, JPEG = 1, 7
FAX = {2, 3, 4}
BY_LIBTIFF = {LZW, PACKBITS}


def _inflate(data: bytes, size: int) -> bytes:
    # One byte of room lets zlib reach the end of the stream, and with it the checksum.
    return zlib.decompressobj().decompress(data, size + 1)[:size]


def _decode_lzma(data: bytes, size: int) -> bytes:
    return lzma.LZMADecompressor().decompress(data, size + 1)[:size]


def _decode_zstandard(data: bytes, size: int) -> bytes:
    return zstandard.ZstdDecompressor().stream_reader(data).read(size)


BYTE_CODECS: dict[int, Callable[[bytes, int], bytes]] = {
    NONE: lambda data, _size: data,
    8: _inflate,
    32946: _inflate,
    34925: _decode_lzma,
    34926: _decode_zstandard,
    50000: _decode_zstandard,
}
"""By compression: a function of the data and the size wanted, which stops there however far the data would expand."""

OF_BYTES = BYTE_CODECS.keys() | BY_LIBTIFF
"""The compressions that know nothing of samples."""

WITH_PREDICTOR = OF_BYTES - {NONE, PACKBITS}
"""With any other compression, libtiff neither applies a predictor nor undoes one, whatever the field says."""
