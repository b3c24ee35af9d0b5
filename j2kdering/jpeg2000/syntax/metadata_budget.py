"""Choosing the metadata that a size can afford."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...metadata import Metadata
from ...metadata.exif import Exif
from ...picture import PictureInfo
from .metadata_boxes import metadata_boxes

USUAL_SHARE = 0.2
SMALL_BYTES, SMALL_SHARE = 2048, 0.5
"""A place on the map or a copyright is worth more than a fifth of a very small file."""
EXTRAS_SHARE = 0.1
"""A maker's note, or GMLJP2 that GeoJP2 can stand in for, stays only if all the metadata is within this."""


def metadata_bytes(info: PictureInfo) -> int:
    return sum(map(len, metadata_boxes(info)))


def affordable_metadata(info: PictureInfo, spare: int) -> Metadata:
    """Keep, from the most valuable on, each part that still fits its share of the ``spare`` bytes beside headers."""
    whole = info.metadata
    kept = Metadata(lost=whole.lost)
    for part, room in _parts(whole, spare):
        more = replace(kept, **part)
        if metadata_bytes(replace(info, metadata=more)) <= room:
            kept = more
    if dropped := _dropped(whole, kept):
        loss = f"so small a file has no room for the source's {', '.join(dropped)}: allow more bytes, or give `strip`"
        return kept.noting(loss)
    return kept


def _parts(whole: Metadata, spare: int) -> Iterator[tuple[dict[str, Any], float]]:
    room, extras_room = max(spare * USUAL_SHARE, min(spare * SMALL_SHARE, SMALL_BYTES)), spare * EXTRAS_SHARE
    exif, geo = Exif.parse(whole.exif), whole.place
    yield {"geo": geo}, room
    if not (geo and geo.has_system):
        yield {"geo": whole.geo, "gml": whole.gml}, room
    yield {"nodata": whole.nodata}, room
    yield {"bands": whole.bands}, room
    yield {"ipr": whole.ipr}, room
    yield {"exif": exif.rights().pack()}, room
    yield {"xmp": whole.xmp}, room
    yield {"exif": exif.without_maker_note().pack()}, room
    yield {"iptc": whole.iptc}, room
    yield {"xml": whole.xml}, room
    yield {"items": whole.items}, room
    yield {"geo": whole.geo, "gml": whole.gml}, extras_room
    yield {"exif": whole.exif}, extras_room


def _dropped(whole: Metadata, kept: Metadata) -> list[str]:
    names = {kind: whole.in_words([kind]) for kind in whole.kinds if kind not in kept.kinds}
    if "gml" in names and kept.geo:
        names["gml"] = "GMLJP2 (the georeferencing is kept as GeoJP2)"
    exif, kept_exif = Exif.parse(whole.exif), Exif.parse(kept.exif)
    if kept.exif and kept_exif.field_count < exif.field_count:
        only_the_note = kept_exif.field_count == exif.without_maker_note().field_count
        names["exif"] = "EXIF maker's note" if only_the_note else "EXIF (its author and copyright are kept)"
    return list(names.values())
