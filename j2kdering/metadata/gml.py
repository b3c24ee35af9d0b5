"""Restating GMLJP2's rectified grid as GeoTIFF, for outputs that cannot hold GML."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from .geotiff import Georeference
from .safe_xml import parse_xml

_EPSG = re.compile(r"(?:EPSG:(?:[\d.]*:)?|/EPSG/[\d.]+/|epsg\.xml#)(\d{1,9})$", re.IGNORECASE)


def georeference_in_gml(association: bytes) -> Georeference | None:
    """Return None unless the body of this ``gml.data`` box has one grid, with an EPSG code."""
    root = parse_xml(_root_instance(association))
    grids = [] if root is None else root.findall(".//{*}RectifiedGrid")
    if root is None or len(grids) != 1:
        return None
    grid = grids[0]
    origin = grid.findall("{*}origin//{*}pos") or grid.findall("{*}origin//{*}coordinates")
    try:
        centre, across, down = map(_pair, origin + grid.findall("{*}offsetVector"))
    except ValueError:
        return None
    names = (each.get("srsName") for each in [*grid.iter(), *root.findall(".//{*}Envelope")])
    code = _EPSG.search(next(filter(None, names), "")[-200:])
    if not code:
        return None
    # GML follows each system's own order of axes, which only EPSG's tables give. Rows that run along the second axis
    # show that it is the easting.
    if abs(across[1]) > abs(across[0]):
        centre, across, down = centre[::-1], across[::-1], down[::-1]
    x, y = (centre[axis] - (across[axis] + down[axis]) / 2 for axis in (0, 1))
    in_degrees = abs(centre[0]) <= 360 and abs(centre[1]) <= 90
    geographic = in_degrees and (code[1] == "4326" or abs(across[0]) < 0.01 or 4000 < int(code[1]) < 5000)
    return Georeference.from_epsg(int(code[1]), (across[0], down[0], x, across[1], down[1], y), geographic=geographic)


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
