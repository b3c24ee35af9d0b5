"""Metadata to and from the fields of a TIFF directory: a TIFF's page, an EXIF block or a GeoJP2 box."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from PIL import ExifTags

from .directories import (
    ASCII,
    BYTE,
    LONG,
    SHORT,
    UNDEFINED,
    ByteOrder,
    Directory,
    DirectoryReader,
    DirectoryWriter,
    Field,
    Flavour,
)
from .exif import EXIF_TAGS, GEOMETRY_TAGS, Exif, block_reader
from .geotiff import GEO_TAGS, Georeference
from .inventory import TIFF_TAGS, left_out
from .iptc import has_paths, iptc_in, web_statement
from .items import Item, items_in_tiff, tiff_xml
from .model import NAMES, NODATA_VALUES, Metadata, damage_note
from .nodata import nodata_text

XMP, IPTC, PHOTOSHOP, GDAL_METADATA, GDAL_NODATA = 700, 33723, 34377, 42112, 42113
METADATA_TAGS = EXIF_TAGS | GEO_TAGS | {XMP, IPTC, PHOTOSHOP, GDAL_METADATA, GDAL_NODATA}
_KINDS = {XMP: "xmp", IPTC: "iptc", PHOTOSHOP: "iptc", GDAL_METADATA: "items", GDAL_NODATA: "nodata"}
_KINDS |= dict.fromkeys(GEO_TAGS, "geo")
_PLAIN = (BYTE, ASCII, SHORT, LONG, UNDEFINED)
_STRIP_OFFSETS = 273
# Width, height, bits, photometric interpretation and the strip's bytes.
_ONE_PIXEL = {256: 1, 257: 1, 258: 8, 262: 1, 279: 1}


def unknown_tag_notes(tags: Iterable[int]) -> list[str]:
    unknown = TIFF_TAGS.unknown(tags)
    return TIFF_TAGS.notes(f"{tag} ({ExifTags.TAGS[tag]})" if tag in ExifTags.TAGS else str(tag) for tag in unknown)


def read_fields(reader: DirectoryReader, offset: int) -> Metadata:
    """Return what the directory at ``offset`` holds. Damage is noted, never raised."""
    fields = reader.directory(offset, METADATA_TAGS)
    damaged = {_KINDS.get(tag, "exif") for tag in reader.damaged}
    reader.damaged.clear()
    exif = Exif.read(reader, fields).pack()
    if reader.damaged or reader.is_cut:
        damaged.add("exif")

    def stored(tag: int) -> bytes:
        return fields[tag].in_order(reader.flavour.order) if tag in fields else b""

    metadata = Metadata(xmp=stored(XMP).rstrip(b"\0"), exif=exif)
    metadata = _with_iptc(_with_iptc(metadata, stored(PHOTOSHOP)), stored(IPTC))
    try:
        if "geo" not in damaged:  # A part of it would put the picture in the wrong place.
            metadata = replace(metadata, geo=Georeference.from_fields(fields))
    except ValueError:
        damaged.add("geo")
    try:
        if xml := stored(GDAL_METADATA).strip(b"\0"):
            metadata = metadata.with_items(items_in_tiff(xml))
    except ValueError:
        damaged.add("items")
    metadata = metadata.noting(*(damage_note(kind) for kind in NAMES if kind in damaged))
    return metadata.with_nodata(stored(GDAL_NODATA)).noting(*unknown_tag_notes(reader.tags(offset)))


def from_blocks(*, exif: bytes = b"", xmp: bytes = b"", iptc: bytes = b"") -> Metadata:
    """Return the metadata of a file that holds each kind apart."""
    metadata = Metadata()
    if exif:
        reader = block_reader(exif)
        metadata = read_fields(reader, reader.first)
    return _with_iptc(replace(metadata, xmp=xmp.rstrip(b"\0") or metadata.xmp), iptc)


def _with_iptc(metadata: Metadata, block: bytes) -> Metadata:
    metadata = replace(metadata, iptc=iptc_in(block) or metadata.iptc)
    if (address := web_statement(block)) not in metadata.xmp:
        metadata = metadata.with_comments([address])
    return metadata.noting(left_out("Photoshop path")) if has_paths(block) else metadata


def tiff_order(metadata: Metadata) -> ByteOrder:
    """Return the byte order for a TIFF. A maker's note or a comment can only be read in the one that it had."""
    exif = Exif.parse(metadata.exif)
    return exif.order if exif.photo else "<"


def tiff_fields(metadata: Metadata, flavour: Flavour) -> tuple[Directory, bytes]:
    """Return the fields for a TIFF's page, and the bytes that must follow its header for their pointers to hold."""
    exif, writer = Exif.parse(metadata.exif), DirectoryWriter(flavour)
    fields = {tag: field for tag, field in exif.main.items() if tag not in GEOMETRY_TAGS and field.kind in _PLAIN}
    fields |= exif.add_children(writer)
    if metadata.geo:
        fields |= metadata.geo.fields()
    nodata, items = nodata_text(metadata.nodata), [*metadata.items, *metadata.bands]
    if len(metadata.nodata) == 1:
        fields[GDAL_NODATA] = Field(ASCII, nodata.encode() + b"\0")
    elif metadata.nodata:
        items.append(Item(0, "", NODATA_VALUES, nodata))
    if items:
        fields[GDAL_METADATA] = Field(ASCII, tiff_xml(items) + b"\0")
    if metadata.xmp:
        fields[XMP] = Field(BYTE, metadata.xmp)
    if metadata.iptc:
        # By custom its bytes are called 32-bit words, and are never swapped.
        words = Field(LONG, metadata.iptc + bytes(-len(metadata.iptc) % 4))
        fields[IPTC] = Field(LONG, words.in_order(flavour.order))
    return fields, writer.body


def one_pixel_geotiff(geo: Georeference) -> bytes:
    """Return what a GeoJP2 box holds."""
    writer = DirectoryWriter(Flavour())
    layout = _ONE_PIXEL | {_STRIP_OFFSETS: writer.add_data(b"\0")}
    return writer.file({tag: Field.of(SHORT, [value]) for tag, value in layout.items()} | geo.for_geojp2().fields())
