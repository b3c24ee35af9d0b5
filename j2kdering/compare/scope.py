"""Which part of a picture is shown, which part is measured, and what that part costs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ..decoder import DecodedPicture
from ..errors import DeringError
from ..jpeg2000 import Jpeg2000Image, embedding_overhead
from ..picture import Box, PictureInfo
from ..sidecar import Sidecar, chunk_size
from ..sidecar.chunks import CHUNK_TYPES
from ..support.arguments import check_inside, check_region

LARGEST_SHOWN_WHOLE = 2**22
LARGEST_REGION = 2**24
DEFAULT_SIDE = 1024
LARGEST_MEASURED_WHOLE = 2**24

STAGE_NAMES = {kind.params: kind.name for kind in CHUNK_TYPES.values()}


@dataclass(frozen=True)
class Scope:
    """The rectangle that bytes and PSNR cover."""

    box: Box
    whole: bool
    """Otherwise it is a set of whole tiles, and the file's headers count on neither side."""
    picture_bytes: int
    header_bytes: int
    """The part of ``picture_bytes`` that is in no tile."""
    sidecar_parts: dict[str, int]
    """The bytes of each stage, of the sidecar's ``overhead``, and of any ``embedding``."""

    @property
    def sidecar_bytes(self) -> int:
        return sum(self.sidecar_parts.values())

    @property
    def total_bytes(self) -> int:
        return self.picture_bytes + self.sidecar_bytes


def shown_region(info: PictureInfo, region: Sequence[int] | None) -> Box:
    """Return the region asked for; or else all of a modest picture, and the middle of a large one."""
    if region is None:
        if info.box.area <= LARGEST_SHOWN_WHOLE:
            return info.box
        x, y = (max(side // DEFAULT_SIDE - 1, 0) // 2 * DEFAULT_SIDE for side in (info.width, info.height))
        return Box(x, y, DEFAULT_SIDE, DEFAULT_SIDE).within(info.box)
    box = check_inside(check_region(region), info)
    if box.area > LARGEST_REGION:
        raise DeringError(f"a report shows at most {LARGEST_REGION:,} pixels, and this region has {box.area:,}")
    return box


def measured_scope(picture: DecodedPicture, region: Box, *, embedded: bool) -> Scope:
    """Measure all of a picture, unless it is huge and has tiles: only a tile has bytes that are its own."""
    image, sidecar = picture.image, picture.sidecar
    box = _tiles_around(image, region)
    in_tiles = tile_bytes(image, box)
    if box != image.info.box:
        return Scope(box, False, in_tiles, 0, _sidecar_share(sidecar, box) if sidecar else {})
    parts = sidecar.stage_bytes() if sidecar else {}
    size = image.size
    if sidecar and embedded:
        parts["embedding"] = embedding_overhead(sidecar.size, jp2=image.is_jp2)
        size -= sum(parts.values())
    return Scope(box, True, size, size - in_tiles, parts)


def tile_bytes(image: Jpeg2000Image, box: Box | None = None) -> int:
    return round(image.coded_bytes(box or image.info.box))


def _tiles_around(image: Jpeg2000Image, region: Box) -> Box:
    whole = image.info.box
    if whole.area <= LARGEST_MEASURED_WHOLE or any(image.origin):
        return whole
    return region.snapped(*image.tile_size).within(whole)


def _sidecar_share(sidecar: Sidecar, box: Box) -> dict[str, int]:
    """Charge a box for each unit by the share of the unit that it covers."""
    shares: dict[str, float] = defaultdict(float)
    for unit in sidecar.header.units(box):
        for group, stages in sidecar.unit(unit).groups.items():
            for params in stages:
                shares[STAGE_NAMES[type(params)]] += chunk_size(params, group) * unit.within(box).area / unit.area
    for name, size in sidecar.stage_bytes().items():
        if name not in STAGE_NAMES.values():
            shares[name] = size * box.area / sidecar.header.info.box.area
    return {name: math.ceil(shares[name]) for name in (*STAGE_NAMES.values(), "levels", "overhead") if name in shares}
