"""The JP2 boxes that hold metadata, as GDAL and ExifTool read and write them."""

from __future__ import annotations

import struct
from collections import defaultdict
from dataclasses import replace
from typing import BinaryIO
from uuid import UUID

from ...metadata import Metadata
from ...metadata.directories import MAX_BYTES
from ...metadata.fields import from_blocks, one_pixel_geotiff
from ...metadata.geotiff import Georeference, from_world
from ...metadata.inventory import (
    EXIF_UUIDS,
    GEOJP2_UUID,
    GML_LABEL,
    IPTC_UUIDS,
    JP2_BOXES,
    WORLD_UUID,
    XMP_UUID,
    left_out,
    quoted,
)
from ...metadata.items import JP2_ROOT, Item, items_in_jp2, jp2_xml
from ...metadata.model import NAMES, NODATA, NODATA_VALUES, damage_note
from ...metadata.nodata import for_each_channel, nodata_text
from ...picture import PictureInfo
from .box_walk import FileBox, walk_boxes
from .boxes import Container, pack_box
from .markers import EOC, pack_marker
from .source import Span, read_span

_UUID_BYTES = 16
_KINDS = {GEOJP2_UUID: "geo", WORLD_UUID: "world", GML_LABEL: "gml", XMP_UUID: "xmp", b"xml ": "xml", b"jp2i": "ipr"}
_KINDS |= dict.fromkeys(EXIF_UUIDS, "exif") | dict.fromkeys(IPTC_UUIDS, "iptc")
_SINGLE_KINDS = ("geo", "gml", "xmp", "exif", "iptc")
_WORLD = struct.Struct("<22x6d")
_HEAD_BYTES = 96
_END_MARKER = pack_marker(EOC)


def read_metadata(file: BinaryIO, size: int, container: Container) -> Metadata:
    """Damage is noted, never raised."""
    bodies: dict[str, list[bytes]] = defaultdict(list)
    notes, unknown, room = [], [], dict.fromkeys([*NAMES, "world"], MAX_BYTES)
    for box in _with_header_boxes(file, size, container):
        head = read_span(file, Span(box.body.start, min(box.body.start + _HEAD_BYTES, box.body.end, size)))
        key, name = _identify(box, head)
        if kind := _kind_of(key, head):
            room[kind] -= box.body.size
            if box.body.end > size or room[kind] < 0:
                notes.append(damage_note("geo" if kind == "world" else kind))
            else:
                bodies[kind].append(read_span(file, box.body)[_UUID_BYTES if box.kind == b"uuid" else 0 :])
        elif key not in JP2_BOXES.known:
            unknown.append(name)
        elif key == b"jp2c" and box != container.codestream:
            notes.append(left_out("second codestream"))
    notes += [left_out(f"second {NAMES[kind]} box") for kind in _SINGLE_KINDS if len(set(bodies[kind])) > 1]
    return _from_bodies(bodies).noting(*notes, *JP2_BOXES.notes(unknown))


def _with_header_boxes(file: BinaryIO, size: int, container: Container) -> list[FileBox]:
    """Leave out what only looks like a box, such as padding at the file's end."""
    boxes = list(container.boxes)
    for box in container.boxes:
        if box.kind == b"jp2h" and box.body.end <= size:
            boxes += walk_boxes(file, box.body)
    return [box for box in boxes if box.body.start <= size and any(box.kind)]


def _identify(box: FileBox, head: bytes) -> tuple[bytes, str]:
    """Return a box's key in the inventory, and its name for a message."""
    if box.kind == b"uuid" and len(head) >= _UUID_BYTES:
        return head[:_UUID_BYTES], f"'uuid' ({UUID(bytes=head[:_UUID_BYTES])})"
    if box.kind == b"asoc" and head.startswith(b"lbl ", 4):
        label = head[8 : int.from_bytes(head[:4])].rstrip(b"\0")
        return label if label == GML_LABEL else box.kind, f"'asoc' ({quoted(label)})"
    return box.kind, quoted(box.kind)


def _kind_of(key: bytes, head: bytes) -> str | None:
    if key == b"xml " and head.startswith((b"<?xpacket", b"<x:xmpmeta")):
        return "xmp"
    if key == b"xml " and head.startswith(f"<{JP2_ROOT}>".encode()):
        return "items"
    return _KINDS.get(key)


def _from_bodies(bodies: dict[str, list[bytes]]) -> Metadata:
    first = {kind: next(iter(bodies[kind]), b"") for kind in _SINGLE_KINDS}
    metadata = from_blocks(exif=first["exif"], xmp=first["xmp"], iptc=first["iptc"])
    geotiff = from_blocks(exif=first["geo"])
    metadata = replace(metadata, geo=geotiff.geo, gml=first["gml"], nodata=geotiff.nodata)
    metadata = replace(metadata, xml=tuple(bodies["xml"]), ipr=tuple(bodies["ipr"]))
    metadata = metadata.with_items([*geotiff.items, *geotiff.bands]).noting(*geotiff.lost)
    if bodies["geo"] and not geotiff.geo:
        metadata = metadata.noting(damage_note("geo"))
    for body in bodies["world"][:1]:
        try:
            world = Georeference().with_transform(from_world(_WORLD.unpack_from(body)))
            metadata = metadata.with_fallback_place(world, "world box")
        except (ValueError, struct.error):
            metadata = metadata.noting(damage_note("geo"))
    items = []
    for body in bodies["items"]:
        try:
            more, documents = items_in_jp2(body)
            items += more
            metadata = metadata.noting(*(left_out(f"GDAL domain {quoted(name)}") for name in documents[:20]))
        except ValueError:
            metadata = metadata.noting(damage_note("items"))
    return metadata.with_items(items)


def metadata_boxes(info: PictureInfo) -> tuple[bytes, bytes]:
    """Return the boxes that go before the codestream's, and those that go after it.

    ffmpeg ends the picture at the first bytes that look like the end marker, so a box that has them goes after.
    """
    metadata = info.metadata
    geotiff = one_pixel_geotiff(metadata.geo) if metadata.geo else b""
    blocks = {GEOJP2_UUID: geotiff, EXIF_UUIDS[0]: metadata.exif, IPTC_UUIDS[0]: metadata.iptc, XMP_UUID: metadata.xmp}
    boxes = [pack_box(b"uuid", uuid + block) for uuid, block in blocks.items() if block]
    if metadata.gml:
        boxes.append(pack_box(b"asoc", metadata.gml))
    if items := [*_nodata_items(info), *metadata.items, *metadata.bands]:
        boxes.append(pack_box(b"xml ", jp2_xml(items)))
    boxes += [pack_box(b"jp2i", body) for body in metadata.ipr]
    boxes += [pack_box(b"xml ", body) for body in metadata.xml]
    before = b"".join(box for box in boxes if _END_MARKER not in box)
    after = b"".join(box for box in boxes if _END_MARKER in box)
    return before, after


def _nodata_items(info: PictureInfo) -> list[Item]:
    """JP2 has no place for nodata, but GDAL makes a mask of its own item.

    That would override an alpha, and would take a value that no sample can have for one that it can.
    """
    nodata = info.metadata.nodata
    if not nodata:
        return []
    if info.alpha or not all(map(info.can_hold, nodata)):
        return [Item(0, "", NODATA, nodata_text(nodata))]
    return [Item(0, "", NODATA_VALUES, nodata_text(for_each_channel(nodata, info.channels)))]
