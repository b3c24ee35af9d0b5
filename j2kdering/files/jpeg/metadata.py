"""The EXIF, XMP and IPTC in a JPEG's application segments."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ...metadata import Metadata
from ...metadata.exif import EXIF_PREFIX
from ...metadata.fields import from_blocks
from ...metadata.inventory import JPEG_SEGMENTS, is_writers_name, quoted
from ...metadata.model import damage_note
from ...metadata.xmp import with_extension
from ..exif import orientation_in
from ..resolution import aspect_notes
from .further_pictures import further_picture_notes
from .segments import APP0, APP1, APP2, JpegSegments

_APP13 = 0xED
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENSION_PREFIX = b"http://ns.adobe.com/xmp/extension/\0"
_DIGEST_BYTES, _EXTENSION_HEAD = 32, 40


def jpeg_exif(segments: JpegSegments) -> bytes:
    return b"".join(segments.payloads(APP1, EXIF_PREFIX))


def jpeg_orientation(segments: JpegSegments) -> int:
    return orientation_in(jpeg_exif(segments), b"".join(segments.payloads(APP1, _XMP_PREFIX)))


def jpeg_metadata(segments: JpegSegments) -> Metadata:
    xmp = next(iter(segments.payloads(APP1, _XMP_PREFIX)), b"")
    extension = _extension(segments, xmp)
    joined = with_extension(xmp, extension) if extension else xmp
    resources = b"".join(segments.payloads(_APP13, b"Photoshop 3.0\0"))
    metadata = from_blocks(exif=jpeg_exif(segments), xmp=joined or xmp, iptc=resources)
    metadata = metadata.noting(*JPEG_SEGMENTS.notes(_unknown_segments(segments)))
    for index in segments.payloads(APP2, b"MPF\0"):
        metadata = metadata.noting(*further_picture_notes(index))
    for body in segments.payloads(APP0, b"JFIF\0"):
        if body[2:3] == b"\0" and all(sides := (int.from_bytes(body[3:5]), int.from_bytes(body[5:7]))):
            metadata = metadata.noting(*aspect_notes(*sides))
    return metadata.noting(damage_note("xmp")) if joined is None else metadata


def _unknown_segments(segments: JpegSegments) -> Iterator[str]:
    for marker, body in segments.applications:
        number = marker - APP0
        is_known = any(number == known and body.startswith(name) for known, name in JPEG_SEGMENTS.known)
        if not is_known and body.strip(b"\0"):
            name = re.match(rb"[ -~]{3,}", body)
            yield f"APP{number} {quoted(name[0])}" if name else f"APP{number}"
    if not all(map(is_writers_name, segments.comments)):
        yield "COM (a comment)"


def _extension(segments: JpegSegments, xmp: bytes) -> bytes:
    """Each part starts with a digest that the main packet names, the whole's length, and its own offset."""
    parts = (part for part in segments.payloads(APP1, _EXTENSION_PREFIX) if part[:_DIGEST_BYTES] in xmp)
    return b"".join(part[_EXTENSION_HEAD:] for part in sorted(parts))
