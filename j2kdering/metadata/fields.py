"""Metadata to and from the fields of a TIFF directory: a TIFF's page, an EXIF block or a GeoJP2 box."""

from __future__ import annotations

from dataclasses import replace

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
from .iptc import iptc_in
from .model import NAMES, Metadata
from .nodata import nodata_in_xml, nodata_text, parse_nodata

XMP, IPTC, PHOTOSHOP, GDAL_METADATA, GDAL_NODATA = 700, 33723, 34377, 42112, 42113
METADATA_TAGS = EXIF_TAGS | GEO_TAGS | {XMP, IPTC, PHOTOSHOP, GDAL_METADATA, GDAL_NODATA}
_KINDS = {XMP: "xmp", IPTC: "iptc", PHOTOSHOP: "iptc", GDAL_METADATA: "", GDAL_NODATA: "nodata"}
_KINDS |= dict.fromkeys(GEO_TAGS, "geo")
_PLAIN = (BYTE, ASCII, SHORT, LONG, UNDEFINED)
_STRIP_OFFSETS = 273
# Width, height, bits, photometric interpretation and the strip's bytes.
_ONE_PIXEL = {256: 1, 257: 1, 258: 8, 262: 1, 279: 1}


def damage_note(kind: str) -> str:
    return f"the source's {NAMES[kind]} is damaged or immense: what cannot be read of it is left out"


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

    iptc = iptc_in(stored(IPTC)) or iptc_in(stored(PHOTOSHOP))
    metadata = Metadata(xmp=stored(XMP).rstrip(b"\0"), exif=exif, iptc=iptc)
    try:
        if "geo" not in damaged:  # A part of it would put the picture in the wrong place.
            metadata = replace(metadata, geo=Georeference.from_fields(fields))
    except ValueError:
        damaged.add("geo")
    try:
        metadata = replace(metadata, nodata=parse_nodata(stored(GDAL_NODATA)) or nodata_in_xml(stored(GDAL_METADATA)))
    except ValueError:
        damaged.add("nodata")
    return replace(metadata, lost=tuple(damage_note(kind) for kind in NAMES if kind in damaged))


def from_blocks(*, exif: bytes = b"", xmp: bytes = b"", iptc: bytes = b"") -> Metadata:
    """Return the metadata of a file that holds each kind apart."""
    metadata = Metadata()
    if exif:
        reader = block_reader(exif)
        metadata = read_fields(reader, reader.first)
    return replace(metadata, xmp=xmp.rstrip(b"\0") or metadata.xmp, iptc=iptc_in(iptc) or metadata.iptc)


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
    nodata = nodata_text(metadata.nodata).encode()
    if len(metadata.nodata) == 1:
        fields[GDAL_NODATA] = Field(ASCII, nodata + b"\0")
    elif metadata.nodata:
        item = b'<GDALMetadata><Item name="NODATA_VALUES">%s</Item></GDALMetadata>\0' % nodata
        fields[GDAL_METADATA] = Field(ASCII, item)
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
