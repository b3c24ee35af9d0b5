"""Restating GMLJP2's rectified grid as GeoTIFF, for outputs that cannot hold GML. Axes are taken as GDAL takes them."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from .epsg import is_north_first
from .geotiff import Georeference, from_centre
from .safe_xml import parse_xml

_EPSG = re.compile(r"(?:EPSG:(?:[\d.]*:)?|/EPSG/[\d.]+/|epsg\.xml#)(\d{1,9})$", re.IGNORECASE)
_WGS_84, _WGS_84_LONGITUDE_FIRST = 4326, "CRS84"
# GDAL's comment for a file whose two offset vectors are in the order of the system's axes too.
_VECTORS_SWAPPED = b"GDAL_JP2K_ALT_OFFSETVECTOR_ORDER=TRUE"
_FURTHER_CONTENT = ("metadata", "metaDataProperty", "feature", "annotation", "style", "extension")


def georeference_in_gml(association: bytes) -> Georeference | None:
    """Return None unless the body of this ``gml.data`` box has one grid. Only an EPSG code gives it a system."""
    instance = _root_instance(association)
    root = parse_xml(instance)
    grids = [] if root is None else root.findall(".//{*}RectifiedGrid")
    if root is None or len(grids) != 1:
        return None
    grid = grids[0]
    origin = grid.findall("{*}origin//{*}pos") or grid.findall("{*}origin//{*}coordinates")
    try:
        centre, across, down = map(_pair, origin + grid.findall("{*}offsetVector"))
    except ValueError:
        return None
    holders = [*grid.findall("{*}origin/*"), *root.findall(".//{*}Envelope"), *grid.iter()]
    system = next(filter(None, (each.get("srsName") for each in holders)), "")[-200:]
    match = _EPSG.search(system)
    code = int(match[1]) if match else 0
    # The short name, EPSG:4326, is from before the order of axes was heeded.
    if ":def:" in system.replace("/", ":") and is_north_first(code) and not _says_east_first(grid):
        centre, across, down = centre[::-1], across[::-1], down[::-1]
        if _VECTORS_SWAPPED in instance:
            across, down = down, across
    geo = Georeference().with_transform(from_centre(across, down, centre))
    return geo.with_epsg(_WGS_84 if system.endswith(_WGS_84_LONGITUDE_FIRST) else code)


def has_more_than_a_grid(association: bytes) -> bool:
    root = parse_xml(_root_instance(association))
    return root is not None and any(root.findall(f".//{{*}}{name}/*") for name in _FURTHER_CONTENT)


def _says_east_first(grid: Element) -> bool:
    names = " ".join((axis.text or "").strip() for axis in grid.findall("{*}axisName"))
    return bool(re.match(r"(east|long)\S* (north|lat)", names, re.IGNORECASE))


def _root_instance(association: bytes) -> bytes:
    """Return the XML box that follows this label."""
    rest = association.partition(b"gml.root-instance")[2]
    start = rest.find(b"xml ", 4) - 4
    if start < 0:
        return b""
    length = int.from_bytes(rest[start : start + 4]) or len(rest)
    return rest[start + 8 : start + length]


def _pair(element: Element) -> tuple[float, float]:
    first, second = map(float, (element.text or "").replace(",", " ").split()[:2])
    return first, second
