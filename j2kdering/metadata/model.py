"""A picture's metadata as one value, whichever file it came from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .directories import ASCII, Field
from .exif import DESCRIPTION, TURNED, Exif
from .geotiff import Georeference
from .gml import georeference_in_gml, has_more_than_a_grid
from .inventory import is_writers_name, left_out
from .items import Item, Items, roles_in_words
from .nodata import Nodata, nodata_text, parse_nodata
from .placement import Placement
from .xmp import moved_xmp, upright_xmp, xmp_orientation

NAMES = {
    "geo": "georeferencing",
    "gml": "GMLJP2",
    "nodata": "nodata value",
    "bands": "band descriptions",
    "items": "GDAL items",
    "xmp": "XMP",
    "exif": "EXIF",
    "iptc": "IPTC",
    "ipr": "rights (IPR) box",
    "xml": "XML box",
}
"""What messages call each kind."""

NODATA_VALUES, NODATA = "NODATA_VALUES", "NODATA"
"""The item of which GDAL makes a mask, and one that it only lists."""


def damage_note(kind: str) -> str:
    return f"the source's {NAMES[kind]} is damaged or immense: what cannot be read of it is left out"


@dataclass(frozen=True)
class Metadata:
    """Empty, and false, by default."""

    geo: Georeference | None = None
    gml: bytes = field(default=b"", repr=False)
    """The body of GMLJP2's association box."""
    nodata: Nodata = ()
    bands: Items = ()
    """Each band's scale, offset, units, name, colour and further items."""
    items: Items = ()
    """GDAL's items of the whole picture."""
    xmp: bytes = field(default=b"", repr=False)
    exif: bytes = field(default=b"", repr=False)
    """From its TIFF header on."""
    iptc: bytes = field(default=b"", repr=False)
    ipr: tuple[bytes, ...] = field(default=(), repr=False)
    xml: tuple[bytes, ...] = field(default=(), repr=False)
    """Like ``ipr``, the bodies of JP2 boxes, which are handed on unread."""
    lost: tuple[str, ...] = ()
    """A sentence for each thing that could not be taken along. They become warnings when an output is written."""

    def __bool__(self) -> bool:
        return self != Metadata()

    @property
    def kinds(self) -> list[str]:
        """The keys of `NAMES` that are present."""
        return [kind for kind in NAMES if getattr(self, kind)]

    @property
    def place(self) -> Georeference | None:
        """GeoTIFF's, or failing that GMLJP2's."""
        if not self.gml or (self.geo and self.geo.is_placed):
            return self.geo
        stated = georeference_in_gml(self.gml)
        return replace(stated, rpc=self.geo.rpc) if stated and self.geo else stated or self.geo

    def in_words(self, kinds: Iterable[str]) -> str:
        roles = roles_in_words(self.bands)
        names = NAMES | {"bands": f"band {roles}"} if roles else NAMES
        return ", ".join(names[kind] for kind in kinds)

    @property
    def is_upright(self) -> bool:
        return Exif.parse(self.exif).orientation not in TURNED and xmp_orientation(self.xmp) not in TURNED

    def describe(self) -> dict[str, Any]:
        """Return a short text for each kind that is present.

        >>> Metadata(nodata=(-9999.0,), xmp=bytes(1200)).describe()
        {'nodata': '-9999', 'xmp': '1,200 bytes'}
        """
        facts = {}
        if geo := self.place:
            facts["georeferencing"] = geo.describe()
        if self.nodata:
            facts["nodata"] = nodata_text(self.nodata)
        if self.bands:
            facts["bands"] = roles_in_words(self.bands) or "items"
        if self.items:
            facts["gdal_items"] = f"{len(self.items):,}"
        blocks = {"gmljp2": self.gml, "xmp": self.xmp, "exif": self.exif, "iptc": self.iptc}
        blocks |= {"ipr": b"".join(self.ipr), "xml": b"".join(self.xml)}
        return facts | {name: f"{len(block):,} bytes" for name, block in blocks.items() if block}

    def noting(self, *losses: str) -> Metadata:
        return replace(self, lost=tuple(dict.fromkeys((*self.lost, *losses))))

    def with_texts(self, texts: Mapping[int, bytes]) -> Metadata:
        """Add these texts to EXIF, by their tags, where it has none of its own."""
        fields = {tag: Field(ASCII, text + b"\0") for tag, text in texts.items() if text}
        if not fields:
            return self
        exif = Exif.parse(self.exif)
        return replace(self, exif=replace(exif, main=fields | exif.main).pack())

    def with_comments(self, comments: Iterable[bytes]) -> Metadata:
        """Keep free text as EXIF's description, after any that it has. A program's own name is dropped."""
        texts = [comment.strip(b"\0 \r\n") for comment in comments if not is_writers_name(comment)]
        if not any(texts):
            return self
        if any(b"\0" in text for text in texts):
            return self.noting(left_out("comment") + ": it is not text")
        exif = Exif.parse(self.exif)
        own = exif.main[DESCRIPTION].data.rstrip(b"\0 ") if DESCRIPTION in exif.main else b""
        joined = b"\n".join(dict.fromkeys(filter(None, (own, *(text for text in texts if text not in own)))))
        return replace(self, exif=replace(exif, main=exif.main | {DESCRIPTION: Field(ASCII, joined + b"\0")}).pack())

    def with_items(self, items: Iterable[Item]) -> Metadata:
        """Add GDAL's items, each in the place of any of its name. Some state nodata or a satellite's coefficients."""
        by_name = {item[:-1]: item for item in (*self.items, *self.bands, *items) if not item.is_harmless}
        metadata = self
        for name in (NODATA, NODATA_VALUES):
            if item := by_name.pop((0, "", name), None):
                metadata = metadata.with_nodata(item.value.encode())
        if rpc := {item.name: item.value for item in by_name.values() if item.domain == "RPC"}:
            try:
                metadata = replace(metadata, geo=(metadata.geo or Georeference()).with_rpc(rpc))
            except ValueError:
                metadata = metadata.noting(damage_note("geo"))
        rest = [item for item in by_name.values() if item.domain != "RPC"]
        bands = tuple(item for item in rest if item.band > 0)
        return replace(metadata, bands=bands, items=tuple(item for item in rest if item.band == 0))

    def with_nodata(self, text: bytes) -> Metadata:
        try:
            return replace(self, nodata=parse_nodata(text) or self.nodata)
        except ValueError:
            return self.noting(damage_note("nodata"))

    def with_fallback_place(self, fallback: Georeference, name: str) -> Metadata:
        """Take the transformation from the part that has this ``name``, unless there is one already."""
        own = self.place or Georeference()
        if fallback.affine is None or own.lies_as(fallback):
            return self
        if own.affine:
            return self.noting(left_out(name) + ": the picture states another place, which GDAL prefers too")
        placed = replace(self, geo=own.with_transform(fallback.affine))
        return placed.noting(f"the source's tie points give way to its {name}") if own.tie_points else placed

    def without_gml(self) -> Metadata:
        """Keep what GMLJP2 says of the picture's place, as GeoTIFF."""
        if not self.gml:
            return self
        rest = replace(self, gml=b"", geo=self.place)
        if not rest.geo:
            loss = "the GMLJP2 is left out: it has no single grid"
        elif not rest.geo.has_system:
            loss = "the GMLJP2's coordinate system is left out: it has no EPSG code"
        elif has_more_than_a_grid(self.gml):
            loss = "the GMLJP2's features and descriptions are left out: they are no part of its grid"
        else:
            return rest
        return rest.noting(f"{loss}, so only a whole JP2 can hold that")

    def upright(self) -> Metadata:
        """Return it for samples that need no turning."""
        if self.is_upright:
            return self
        return replace(self, exif=Exif.parse(self.exif).upright().pack(), xmp=upright_xmp(self.xmp))

    def moved(self, placement: Placement) -> Metadata:
        """Return it for a region, a reduction or a turn of the picture."""
        if not self:
            return self
        old = self.without_gml()
        exif = Exif.parse(old.exif).moved(placement).pack()
        return replace(old, geo=old.geo and old.geo.moved(placement), exif=exif, xmp=moved_xmp(old.xmp, placement))
