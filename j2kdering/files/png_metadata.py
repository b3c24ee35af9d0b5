"""What a PNG's ancillary chunks say about its samples: profile, resolution and orientation."""

from __future__ import annotations

import struct
import zlib
from contextlib import suppress

from .exif import orientation_in
from .png_chunks import Chunk, PngChunks
from .resolution import METRES_PER_INCH, as_dpi

_MAX_INFLATED_BYTES = 64 << 20
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")


def png_icc(png: PngChunks) -> bytes | None:
    body = png.first(b"iCCP")
    if not body:
        return None
    _name, _, rest = body.partition(b"\0")
    profile = _inflated(rest[1:])
    if not profile:
        png.breaches.append("its ICC profile does not decompress and is skipped")
    return profile or None


def png_dpi(png: PngChunks) -> tuple[float, float] | None:
    body = png.first(b"pHYs")
    per_metre = body[8:9] == b"\1"
    return as_dpi(struct.unpack_from(">II", body), METRES_PER_INCH) if per_metre else None


def png_orientation(png: PngChunks) -> int:
    exif = png.first(b"eXIf") or _text(png, b"exif") or _raw_profile(png)
    return orientation_in(exif, _text(png, b"XML:com.adobe.xmp"))


def _raw_profile(png: PngChunks) -> bytes:
    """Return EXIF as ImageMagick stores it: three lines of heading, then hexadecimal."""
    lines = _text(png, b"Raw profile type exif").split(b"\n")
    with suppress(ValueError):
        return bytes.fromhex(b"".join(lines[3:]).decode())
    return b""


def _text(png: PngChunks, keyword: bytes) -> bytes:
    for chunk in png.chunks:
        if chunk.name in _TEXT_CHUNKS and chunk.body.startswith(keyword + b"\0"):
            return _text_of(chunk)
    return b""


def _text_of(chunk: Chunk) -> bytes:
    _keyword, _, rest = chunk.body.partition(b"\0")
    if chunk.name == b"tEXt":
        return rest
    if chunk.name == b"zTXt":
        return _inflated(rest[1:])
    compressed = rest.startswith(b"\1")
    text = rest[2:].split(b"\0", 2)[-1]  # After the language and the translated keyword.
    return _inflated(text) if compressed else text


def _inflated(data: bytes) -> bytes:
    """Return nothing for a stream that is damaged or immense."""
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        inflated = inflater.decompress(data, _MAX_INFLATED_BYTES)
        if inflater.eof:
            return inflated
    return b""
