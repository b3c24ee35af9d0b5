"""A PNG's ancillary chunks: profile, resolution, orientation, EXIF, XMP and IPTC."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from ...metadata import Metadata
from ...metadata.exif import ARTIST, COPYRIGHT, DESCRIPTION, TITLE
from ...metadata.fields import from_blocks
from ...metadata.inventory import PNG_CHUNKS, is_writers_name, quoted
from ...metadata.iptc import as_resource
from ...metadata.model import damage_note
from ..exif import orientation_in
from ..orientation import UPRIGHT, as_orientation
from ..resolution import METRES_PER_INCH, as_dpi, aspect_notes
from .chunks import Chunk, PngChunks

_MAX_INFLATED_BYTES = 64 << 20
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD, _PROFILE_KEYWORD = b"XML:com.adobe.xmp", b"Raw profile type "
_PROFILE_LINE_BYTES = 36
TEXT_KEYWORDS = {TITLE: "Title", DESCRIPTION: "Description", ARTIST: "Author", COPYRIGHT: "Copyright"}
"""The texts that are carried, by their tags in EXIF."""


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
    stated = orientation_in(_exif(png), _xmp(png))
    return as_orientation(int.from_bytes(png.first(b"orNT"))) if stated == UPRIGHT else stated


def png_metadata(png: PngChunks) -> Metadata:
    iptc = _profile(png, b"iptc") or _profile(png, b"8bim")
    metadata = from_blocks(exif=_exif(png), xmp=_xmp(png), iptc=iptc)
    metadata = metadata.with_texts({tag: _utf8_text(png, word.encode()) for tag, word in TEXT_KEYWORDS.items()})
    metadata = metadata.noting(*PNG_CHUNKS.notes(_unknown_chunks(png)))
    if len(sides := png.first(b"pHYs")) == 9 and not png_dpi(png):
        metadata = metadata.noting(*aspect_notes(*struct.unpack_from(">II", sides)))
    if not metadata.xmp and _text_chunk(png, _XMP_KEYWORD):
        return metadata.noting(damage_note("xmp"))
    return metadata


def metadata_chunks(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.exif:
        yield Chunk(b"eXIf", metadata.exif)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp)  # Not compressed, and in no language.
    if metadata.iptc:
        resource = as_resource(metadata.iptc)
        text = "\nIPTC profile\n{:8}\n{}\n".format(len(resource), resource.hex("\n", -_PROFILE_LINE_BYTES))
        yield Chunk(b"zTXt", _PROFILE_KEYWORD + b"iptc\0\0" + zlib.compress(text.encode()))


def raw_profile(text: bytes) -> bytes:
    """Return a block as ImageMagick stores it: three lines of heading, then hexadecimal."""
    with suppress(ValueError):
        return bytes.fromhex(b"".join(text.split(b"\n")[3:]).decode())
    return b""


def _unknown_chunks(png: PngChunks) -> Iterator[str]:
    for name, body in png.chunks:
        if name not in _TEXT_CHUNKS:
            if name not in PNG_CHUNKS.known:
                yield name.decode()
            continue
        keyword, _, text = body.partition(b"\0")
        prefix, colon, _ = keyword.lower().partition(b":")
        is_signature = keyword.lower() == b"comment" and is_writers_name(_text_of(Chunk(name, body)))
        if text and not is_signature and PNG_CHUNKS.known.isdisjoint((keyword.lower(), prefix + colon)):
            yield f"{name.decode()} {quoted(keyword)}"


def _exif(png: PngChunks) -> bytes:
    return png.first(b"eXIf") or _text(png, b"exif") or _profile(png, b"exif") or _profile(png, b"app1")


def _xmp(png: PngChunks) -> bytes:
    return _text(png, _XMP_KEYWORD) or _profile(png, b"xmp")


def _profile(png: PngChunks, kind: bytes) -> bytes:
    return raw_profile(_text(png, _PROFILE_KEYWORD + kind))


def _text(png: PngChunks, keyword: bytes) -> bytes:
    chunk = _text_chunk(png, keyword)
    return _text_of(chunk) if chunk else b""


def _utf8_text(png: PngChunks, keyword: bytes) -> bytes:
    chunk = _text_chunk(png, keyword)
    if chunk is None:
        return b""
    return _text_of(chunk) if chunk.name == b"iTXt" else _text_of(chunk).decode("latin-1").encode()


def _text_chunk(png: PngChunks, keyword: bytes) -> Chunk | None:
    texts = (chunk for chunk in png.chunks if chunk.name in _TEXT_CHUNKS)
    return next((chunk for chunk in texts if chunk.body[: len(keyword) + 1].lower() == keyword.lower() + b"\0"), None)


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
