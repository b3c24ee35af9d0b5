"""The JP2 boxes that hold metadata, as GDAL and ExifTool read and write them."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

from ...metadata import Metadata
from ...metadata.directories import MAX_BYTES
from ...metadata.fields import damage_note, from_blocks, one_pixel_geotiff
from ...metadata.nodata import for_each_channel, nodata_in_xml, nodata_text
from ...picture import PictureInfo
from .box_walk import FileBox
from .boxes import pack_box
from .markers import EOC, pack_marker
from .source import Span, read_span

_GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_EXIF = b"JpgTiffExif->JP2"
_IPTC = bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38")
_UUID_BYTES = 16
_UUIDS = {
    _GEOJP2: "geo",
    _XMP: "xmp",
    _EXIF: "exif",
    _IPTC: "iptc",
    # Adobe's own, the last for Photoshop's resources.
    bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e"): "exif",
    bytes.fromhex("09a14e97c0b442e0bebf36df6f0ce36f"): "iptc",
    bytes.fromhex("2c4c0100850440b9a03e562148d6dfeb"): "iptc",
}
_GDAL_METADATA = b"<GDALMultiDomainMetadata>"
_NODATA = _GDAL_METADATA + b'<Metadata><MDI key="%s">%s</MDI></Metadata></GDALMultiDomainMetadata>'
_HEAD_BYTES = 32
_END_MARKER = pack_marker(EOC)


def read_metadata(file: BinaryIO, size: int, boxes: list[FileBox]) -> Metadata:
    """Take the first box of each kind. Damage is noted, never raised."""
    blocks: dict[str, bytes] = {}
    damaged = set()
    for box in boxes:
        kind = _kind_of(file, size, box)
        if kind is None or kind in blocks:
            continue
        if box.body.end > size or box.body.size > MAX_BYTES:
            damaged.add(kind)
        else:
            body = read_span(file, box.body)
            blocks[kind] = body[_UUID_BYTES:] if box.kind == b"uuid" else body
    metadata = from_blocks(exif=blocks.get("exif", b""), xmp=blocks.get("xmp", b""), iptc=blocks.get("iptc", b""))
    geotiff = from_blocks(exif=blocks.get("geo", b""))
    if "geo" in blocks and (geotiff.lost or not geotiff.geo):
        damaged.add("geo")
    try:
        nodata = nodata_in_xml(blocks.get("nodata", b"")) or geotiff.nodata
    except ValueError:
        nodata = ()
        damaged.add("nodata")
    lost = (*metadata.lost, *map(damage_note, sorted(damaged)))
    return replace(metadata, geo=geotiff.geo, gml=blocks.get("gml", b""), nodata=nodata, lost=lost)


def metadata_boxes(info: PictureInfo) -> tuple[bytes, bytes]:
    """Return the boxes that go before the codestream's, and those that go after it.

    ffmpeg ends the picture at the first bytes that look like the end marker, so a box that has them goes after.
    """
    metadata = info.metadata
    geotiff = one_pixel_geotiff(metadata.geo) if metadata.geo else b""
    blocks = {_GEOJP2: geotiff, _EXIF: metadata.exif, _IPTC: metadata.iptc, _XMP: metadata.xmp}
    boxes = [pack_box(b"uuid", uuid + block) for uuid, block in blocks.items() if block]
    if metadata.gml:
        boxes.append(pack_box(b"asoc", metadata.gml))
    if metadata.nodata:
        boxes.append(_nodata_box(info))
    before = b"".join(box for box in boxes if _END_MARKER not in box)
    after = b"".join(box for box in boxes if _END_MARKER in box)
    return before, after


def _nodata_box(info: PictureInfo) -> bytes:
    """JP2 has no place for nodata, but GDAL makes a mask of its own NODATA_VALUES. That would override an alpha."""
    if info.alpha:
        key, values = b"NODATA", info.metadata.nodata
    else:
        key, values = b"NODATA_VALUES", for_each_channel(info.metadata.nodata, info.channels)
    return pack_box(b"xml ", _NODATA % (key, nodata_text(values).encode()))


def _kind_of(file: BinaryIO, size: int, box: FileBox) -> str | None:
    if box.kind not in (b"uuid", b"asoc", b"xml ") or box.body.start >= size:
        return None
    head = read_span(file, Span(box.body.start, min(box.body.start + _HEAD_BYTES, box.body.end, size)))
    if box.kind == b"uuid":
        return _UUIDS.get(head[:_UUID_BYTES])
    if box.kind == b"asoc":
        return "gml" if head.startswith(b"lbl gml.data", 4) else None
    if head.startswith((b"<?xpacket", b"<x:xmpmeta")):
        return "xmp"
    return "nodata" if head.startswith(_GDAL_METADATA) else None
