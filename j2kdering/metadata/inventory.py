"""What becomes of each part of a source. One that these tables lack is named in a warning.

A part is *carried* to the output, *applied* to the samples, or *harmless* to drop. A reader that cannot carry or apply
a part that is listed so, as with a colour map of the wrong length, warns of it itself.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..caching import cached_property
from .exif import EXIF_TAGS, ORIENTATION
from .geotiff import GEO_TAGS

Key = TypeVar("Key", bound=Hashable)

_MOST_NAMED = 20
_LONGEST_NAME = 60
_WRITERS_NAME = re.compile(
    rb"\s*(Created (with|by) (The )?GIMP|CREATOR: gd-jpeg|Lavc\d|File written by Adobe|Optimized by JPEGmini"
    rb"|Intel\(R\) (JPEG|IPP)|LEAD Technologies|AppleMark|Compressed by jpeg-recompress|\0*$)"
)


@dataclass(frozen=True)
class Inventory(Generic[Key]):
    """Each table holds keys by what the manual calls them."""

    noun: str
    carried: Mapping[str, Collection[Key]]
    applied: Mapping[str, Collection[Key]]
    harmless: Mapping[str, Collection[Key]]

    @cached_property
    def known(self) -> set[Key]:
        tables = (self.carried, self.applied, self.harmless)
        return {key for table in tables for keys in table.values() for key in keys}

    def unknown(self, keys: Iterable[Key]) -> list[Key]:
        return [key for key in dict.fromkeys(keys) if key not in self.known]

    def notes(self, names: Iterable[str]) -> list[str]:
        """Return a warning for each of the parts that have these names."""
        distinct = list(dict.fromkeys(names))
        notes = [left_out(f"{self.noun} {name}") for name in distinct[:_MOST_NAMED]]
        if further := distinct[_MOST_NAMED:]:
            notes.append(f"{len(further):,} more of the source's parts of the kind {self.noun!r} are left out")
        return notes


def left_out(part: str) -> str:
    return f"the source's {part} is left out"


def is_writers_name(comment: bytes) -> bool:
    """Say whether a comment is one that a program adds unasked, and so harmless to drop."""
    return bool(_WRITERS_NAME.match(comment))


def quoted(name: str | bytes) -> str:
    """Make a name from a stranger's file fit for a message."""
    text = name.decode("latin-1") if isinstance(name, bytes) else name
    return ascii(text[:_LONGEST_NAME])


TIFF_TAGS = Inventory[int](
    "TIFF tag",
    carried={
        "EXIF and resolution": EXIF_TAGS - {ORIENTATION},
        "GeoTIFF": GEO_TAGS,
        "GDAL's": (42112, 42113),
        "XMP": (700,),
        "IPTC": (33723, 34377),
        "ICC": (34675,),
    },
    applied={
        "layout": (*range(254, 260), 266, 273, 277, 278, 279, 284, *range(322, 326), 330, 339, 32997, 32998),
        "compression": (292, 293, 317, 347, *range(512, 522), 50674),
        "colour": (262, 301, 318, 319, 320, 332, 334, 338, 529, 530, 532),
        "orientation": (ORIENTATION,),
    },
    harmless={
        "sample ranges": (280, 281, 340, 341),
        "page number and position": (286, 287, 297),
        "halftoning": (263, 264, 265, 321, 336),
        "chroma siting": (531,),
        "free space": (288, 289, 59932, 59933),
        "fax quality": (326, 327, 328),
        "print settings": (50341,),
    },
)
"""For EXIF's first directory too."""

GEOJP2_UUID = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
WORLD_UUID = bytes.fromhex("96a9f1f1dc98402da7aed68e34451809")
XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
SIDECAR_UUID = bytes.fromhex("9d1f6c52e07b4a3e8c65d2a47b30f1c9")
# The first of each is ExifTool's. The others are Adobe's, the last for Photoshop's resources.
EXIF_UUIDS = (b"JpgTiffExif->JP2", bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e"))
IPTC_UUIDS = (
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"),
    bytes.fromhex("09a14e97c0b442e0bebf36df6f0ce36f"),
    bytes.fromhex("2c4c0100850440b9a03e562148d6dfeb"),
)
GML_LABEL = b"gml.data"

JP2_BOXES = Inventory[bytes](
    "JP2 box",
    carried={
        "EXIF": EXIF_UUIDS,
        "resolution": (b"res ",),
        "GeoJP2": (GEOJP2_UUID,),
        "GMLJP2": (GML_LABEL,),
        "world box": (WORLD_UUID,),
        "XMP": (XMP_UUID,),
        "IPTC": IPTC_UUIDS,
        "XML": (b"xml ",),
        "IPR": (b"jp2i",),
    },
    applied={
        "layout": (b"jP  ", b"ftyp", b"jp2h", b"ihdr", b"bpcc", b"jp2c"),
        "colour": (b"colr", b"pclr", b"cmap", b"cdef"),
        "sidecar": (SIDECAR_UUID,),
    },
    harmless={
        "reader requirements": (b"rreq",),
        "JPX's repeated headers": (b"jpch", b"jplh"),
        "indexes": (b"iptr", b"cidx", b"fidx", b"phld"),
        "free space": (b"free",),
    },
)
"""A ``uuid`` box is known by its UUID, and an association by its label."""

PNG_CHUNKS = Inventory[bytes](
    "PNG chunk",
    carried={
        "EXIF": (b"eXIf", b"exif", b"raw profile type exif", b"raw profile type app1"),
        "resolution": (b"pHYs",),
        "XMP": (b"xml:com.adobe.xmp", b"raw profile type xmp"),
        "IPTC": (b"raw profile type iptc", b"raw profile type 8bim"),
        "ICC": (b"iCCP",),
        "gamma and chromaticities": (b"gAMA", b"cHRM", b"sRGB", b"cICP"),
        "title, description, author and copyright": (b"title", b"description", b"author", b"copyright"),
    },
    applied={
        "layout": (b"IHDR", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT"),
        "colour": (b"PLTE", b"tRNS"),
        "orientation": (b"orNT",),
    },
    harmless={
        "display hints": (b"bKGD", b"hIST", b"sPLT", b"sBIT", b"iDOT"),
        "page position": (b"oFFs", b"vpAg", b"caNv"),
        "dates": (b"tIME", b"creation time", b"date:", b"create-date", b"modify-date"),
        "writer and device": (b"software", b"source"),
        "ImageMagick's copies": (b"exif:", b"icc:", b"jpeg:", b"png:", b"tiff:", b"xmp:", b"thumb:", b"signature"),
    },
)
"""A text is known by its keyword in lower case, or by that keyword up to a colon."""

JPEG_SEGMENTS = Inventory[tuple[int, bytes]](
    "JPEG segment",
    carried={
        "EXIF": ((1, b"Exif"),),
        "resolution": ((0, b"JFIF"),),
        "XMP": ((1, b"http://ns.adobe.com/xap/1.0/"), (1, b"http://ns.adobe.com/xmp/extension/")),
        "IPTC": ((13, b"Photoshop 3.0"),),
        "ICC": ((2, b"ICC_PROFILE"),),
    },
    applied={"colour": ((14, b"Adobe"),)},
    harmless={
        "previews": ((0, b"JFXX"), (2, b"MPF"), (2, b"FPXR")),
        "coder's settings": ((0, b"AVI1"), (12, b"Ducky"), (13, b"Adobe_CM")),
    },
)
"""An application segment is known by its number and the name that it starts with."""

COMPANION_FILES = Inventory[str](
    "companion file",
    carried={"`.aux.xml`": (".aux.xml",), "world files": (".wld",)},
    applied={"sidecar": (".dering",)},
    harmless={"overviews": (".ovr", ".rrd")},
)
"""A world file is also named after the picture's suffix."""

OTHER_COMPANIONS = (
    *("{stem}.prj", "{stem}.tab", "{stem}.tfwx", "{stem}.aux", "{name}.aux", "{name}.points"),
    *("{stem}.rpb", "{stem}_rpc.txt", "{stem}.imd", "{name}.msk", "{stem}.clr", "{name}.vat.dbf"),
    *("{stem}.xmp", "{name}.xmp", "{name}.xml"),
)
"""The other names under which programs keep something about a picture beside it. These get the warning."""
