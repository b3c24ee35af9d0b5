"""GDAL's `.aux.xml`, which holds what a picture's own format cannot."""

from __future__ import annotations

import re
from dataclasses import replace
from xml.etree.ElementTree import Element

from .geotiff import Georeference
from .inventory import left_out, quoted
from .items import ROLE, ROLES, Item, documents_in_domains, items_in_domains
from .model import Metadata
from .nodata import as_nodata
from .safe_xml import parse_xml

_EPSG_CODE = re.compile(r"EPSG:([12]?\d{4}|3[0-2]\d{3})", re.IGNORECASE)
# Besides the roles. Histograms are harmless to drop.
_KNOWN = {"SRS", "GeoTransform", "GCPList", "Metadata", "PAMRasterBand", "NoDataValue", "Histograms"}


def with_pam(metadata: Metadata, xml: bytes) -> Metadata:
    """Let the file override ``metadata``. Raise ValueError if it cannot be read."""
    root = parse_xml(xml)
    if root is None or root.tag != "PAMDataset":
        raise ValueError("it is damaged, or has a document type")
    # GDAL may repeat a JP2's own boxes here.
    boxes = {"xml:gml.": metadata.gml, "xml:XMP": metadata.xmp, "xml:IPR": metadata.ipr, "xml:BOX_": metadata.xml}
    repeated = tuple(prefix for prefix, box in boxes.items() if box)
    try:
        bands = {int(band.get("band", "")): band for band in root.findall("PAMRasterBand")}
        metadata = _with_nodata(_with_place(metadata, root), bands)
    except ValueError:
        raise ValueError("it has a wrong number") from None
    items = items_in_domains(root)
    for number, band in bands.items():
        items += items_in_domains(band, number)
        items += [Item(number, ROLE, each.tag.lower(), each.text or "") for each in band if each.tag.lower() in ROLES]
    unknown = []
    for parent in (root, *bands.values()):
        unknown += [each.tag for each in parent if each.tag not in _KNOWN and each.tag.lower() not in ROLES]
        unknown += [name for name in documents_in_domains(parent) if not name.startswith(repeated)]
    notes = (left_out(f".aux.xml element {quoted(name)}") for name in unknown[:20])
    return metadata.with_items(items).noting(*notes)


def _with_place(metadata: Metadata, root: Element) -> Metadata:
    system, transform = root.findtext("SRS"), root.findtext("GeoTransform")
    points = root.findall("GCPList/GCP")
    if not (system or transform or points):
        return metadata
    geo = old = metadata.place or Georeference()
    if transform:
        x, a, b, y, d, e = map(float, transform.split(","))
        geo = geo.with_transform((a, b, x, d, e, y))
    elif points:
        system = root.findall("GCPList")[0].get("Projection")
        geo = geo.with_tie_points([number for point in points for number in _tie_point(point)])
    if system and (code := _EPSG_CODE.fullmatch(system.strip())):
        geo = geo.with_epsg(int(code[1]))
    elif system and "[" in system:
        geo = geo.with_wkt(system)
    elif system:
        metadata = metadata.noting(left_out("coordinate system") + ": its .aux.xml gives neither WKT nor an EPSG code")
    if geo.agrees_with(old):
        return metadata
    if old.is_placed and not geo.lies_as(old):
        metadata = metadata.noting(left_out("own place") + ": its .aux.xml states another, which GDAL prefers too")
    return replace(metadata.without_gml(), geo=geo)


def _tie_point(point: Element) -> list[float]:
    column, row, x, y, z = (float(point.get(name, 0)) for name in ("Pixel", "Line", "X", "Y", "Z"))
    return [column, row, 0, x, y, z]


def _with_nodata(metadata: Metadata, bands: dict[int, Element]) -> Metadata:
    texts = {number: band.findtext("NoDataValue") for number, band in bands.items()}
    values = {number: float(text) for number, text in sorted(texts.items()) if text}
    if not values:
        return metadata
    if list(values) != list(range(1, len(values) + 1)):
        return metadata.noting(left_out("nodata value") + ": only some of its bands have one")
    return replace(metadata, nodata=as_nodata(list(values.values())))
