"""A picture's metadata as one value, whichever file it came from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from .directories import ASCII, Field
from .exif import ARTIST, COPYRIGHT, Exif
from .geotiff import Georeference
from .gml import georeference_in_gml
from .nodata import Nodata, nodata_text
from .placement import Placement
from .xmp import moved_xmp, upright_xmp, xmp_orientation

NAMES = {
    "geo": "georeferencing",
    "gml": "GMLJP2",
    "nodata": "nodata value",
    "xmp": "XMP",
    "exif": "EXIF",
    "iptc": "IPTC",
}
"""What messages call each kind."""


@dataclass(frozen=True)
class Metadata:
    """Empty, and false, by default."""

    geo: Georeference | None = None
    gml: bytes = field(default=b"", repr=False)
    """The body of GMLJP2's association box."""
    nodata: Nodata = ()
    xmp: bytes = field(default=b"", repr=False)
    exif: bytes = field(default=b"", repr=False)
    """From its TIFF header on."""
    iptc: bytes = field(default=b"", repr=False)
    lost: tuple[str, ...] = ()
    """A sentence for each thing that could not be taken along. They become warnings when an output is written."""

    def __bool__(self) -> bool:
        return self != Metadata()

    @property
    def kinds(self) -> list[str]:
        """The keys of `NAMES` that are present."""
        return [kind for kind in NAMES if getattr(self, kind)]

    @property
    def is_upright(self) -> bool:
        turned = range(2, 9)
        return Exif.parse(self.exif).orientation not in turned and xmp_orientation(self.xmp) not in turned

    def describe(self) -> dict[str, Any]:
        """Return a short text for each kind that is present.

        >>> Metadata(nodata=(-9999.0,), xmp=bytes(1200)).describe()
        {'nodata': '-9999', 'xmp': '1,200 bytes'}
        """
        facts = {}
        if geo := self.without_gml().geo:
            facts["georeferencing"] = geo.describe()
        if self.nodata:
            facts["nodata"] = nodata_text(self.nodata)
        blocks = {"gmljp2": self.gml, "xmp": self.xmp, "exif": self.exif, "iptc": self.iptc}
        return facts | {name: f"{len(block):,} bytes" for name, block in blocks.items() if block}

    def noting(self, loss: str) -> Metadata:
        return replace(self, lost=(*self.lost, loss))

    def with_rights(self, author: bytes, copyright: bytes) -> Metadata:
        """Add these texts to EXIF, where it has none of its own."""
        texts = {tag: Field(ASCII, text + b"\0") for tag, text in ((ARTIST, author), (COPYRIGHT, copyright)) if text}
        if not texts:
            return self
        exif = Exif.parse(self.exif)
        return replace(self, exif=replace(exif, main=texts | exif.main).pack())

    def without_gml(self) -> Metadata:
        """Keep what GMLJP2 says of the picture's place, as GeoTIFF."""
        if not self.gml:
            return self
        rest = replace(self, gml=b"", geo=self.geo or georeference_in_gml(self.gml))
        if rest.geo:
            return rest
        return rest.noting("the GMLJP2 is left out: it has no grid with an EPSG code, so only a whole JP2 can hold it")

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
