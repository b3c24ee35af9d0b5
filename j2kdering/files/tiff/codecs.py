"""Decompressing one TIFF tile or strip with what the default install has.

tifffile leaves LZW and fax to imagecodecs, which is large and reads damaged fax codes without an error. Pillow's
libtiff reads only whole pictures, and reports damage through a handler that the whole process shares.
"""

from __future__ import annotations

import lzma
import zlib
from collections.abc import Callable

import zstandard

from .lzw import decode_lzw

NONE, JPEG = 1, 7
FAX = {2, 3, 4}
_PACKBITS = 32773


def _inflate(data: bytes, size: int) -> bytes:
    # One byte of room lets zlib reach the end of the stream, and with it the checksum.
    return zlib.decompressobj().decompress(data, size + 1)[:size]


def _decode_lzma(data: bytes, size: int) -> bytes:
    return lzma.LZMADecompressor().decompress(data, size + 1)[:size]


def _decode_zstandard(data: bytes, size: int) -> bytes:
    return zstandard.ZstdDecompressor().stream_reader(data).read(size)


def _decode_packbits(data: bytes, size: int) -> bytes:
    output = bytearray()
    position = 0
    while position < len(data) and len(output) < size:
        header = data[position]
        position += 1
        if header < 128:
            output += data[position : position + header + 1]
            position += header + 1
        elif header > 128:
            output += data[position : position + 1] * (257 - header)
            position += 1
    return bytes(output[:size])


BYTE_CODECS: dict[int, Callable[[bytes, int], bytes]] = {
    NONE: lambda data, _size: data,
    5: decode_lzw,
    8: _inflate,
    _PACKBITS: _decode_packbits,
    32946: _inflate,
    34925: _decode_lzma,
    34926: _decode_zstandard,
    50000: _decode_zstandard,
}
"""By compression: a function of the data and the size wanted, which stops there however far the data would expand."""

WITH_PREDICTOR = BYTE_CODECS.keys() - {NONE, _PACKBITS}
"""With any other compression, libtiff neither applies a predictor nor undoes one, whatever the field says."""
