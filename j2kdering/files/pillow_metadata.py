"""The metadata of a Pillow image."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PIL import Image

from ..metadata import Metadata
from ..metadata.exif import GPS_POINTER, PHOTO_POINTER
from ..metadata.fields import IPTC, METADATA_TAGS, PHOTOSHOP, XMP, from_blocks, unknown_tag_notes
from ..metadata.model import damage_note
from .orientation import turn_of
from .png.metadata import TEXT_KEYWORDS, raw_profile

_IPTC_RESOURCE = 0x0404
_WIDTH, _HEIGHT, _INTEROP_POINTER = 256, 257, 40965


def pillow_metadata(image: Image.Image, turned_by: int) -> Metadata:
    """``turned_by`` is the orientation that Pillow applied on loading, as it does for TIFF."""
    info, tags = image.info, getattr(image, "tag_v2", None)
    xmp = _as_bytes(info.get("xmp") or info.get("XML:com.adobe.xmp"))
    iptc = _as_bytes(info.get("photoshop", {}).get(_IPTC_RESOURCE))
    iptc = iptc or raw_profile(_as_bytes(info.get("Raw profile type iptc")))
    if tags is not None:
        stored = getattr(tags, "_tagdata", {})  # The public value has been taken for numbers, and cut to one.
        iptc = _as_bytes(stored.get(IPTC) or stored.get(PHOTOSHOP))
    try:
        metadata = from_blocks(exif=_exif(image), xmp=xmp, iptc=iptc)
    except Exception:  # Pillow raises nearly every type on fields that it read but cannot write.
        metadata = from_blocks(xmp=xmp, iptc=iptc).noting(damage_note("exif"))
    if tags is None:
        metadata = metadata.with_comments([_as_bytes(info.get("comment"))] if image.format == "GIF" else [])
        return metadata.with_texts({tag: _as_bytes(info.get(word)) for tag, word in TEXT_KEYWORDS.items()})
    metadata = metadata.noting(*unknown_tag_notes(tags))
    turn = turn_of(tags[_WIDTH], tags[_HEIGHT], turned_by)
    if metadata.geo and (turn.width, turn.height) != image.size:
        return replace(metadata, geo=None).noting("the georeferencing is left out: the image has changed its size")
    return metadata.moved(turn).upright() if turn.turns else metadata


def _exif(image: Image.Image) -> bytes:
    # EXIF that Pillow has parsed already may have been edited since.
    if getattr(image, "_exif", None) is None and "exif" in image.info:
        return _as_bytes(image.info["exif"])
    parsed, wanted = image.getexif(), Image.Exif()
    for tag in METADATA_TAGS.intersection(parsed) - {XMP, IPTC, PHOTOSHOP}:
        wanted[tag] = _as_stored(parsed.get_ifd(tag) if tag in (PHOTO_POINTER, GPS_POINTER) else parsed[tag])
    if _INTEROP_POINTER in wanted.get(PHOTO_POINTER, ()):
        wanted[PHOTO_POINTER][_INTEROP_POINTER] = parsed.get_ifd(_INTEROP_POINTER)
    return wanted.tobytes() if wanted else b""


def _as_stored(value: Any) -> Any:
    """Pillow reads text as Latin-1, but would write question marks for all that is not ASCII."""
    if isinstance(value, dict):
        return {tag: _as_stored(each) for tag, each in value.items()}
    if not isinstance(value, str) or value.isascii():
        return value
    try:
        return value.encode("latin-1")
    except UnicodeEncodeError:
        return value.encode()


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="replace")
    return value if isinstance(value, bytes) else b""
