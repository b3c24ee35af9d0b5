"""An image request's region, size, rotation, quality and format: section 4 of the Image API 3.0."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..picture import Box
from .refusals import BadRequest

MEDIA_TYPES = {"jpg": "image/jpeg", "png": "image/png", "webp": "image/webp"}
QUALITIES = ("default", "color", "gray", "bitonal")
MAX_SIDE = 16383
"""WebP holds no more."""

_WHOLE = "[0-9]{1,12}"
_DECIMAL = r"(?:[0-9]{1,12}(?:\.[0-9]{0,24})?|\.[0-9]{1,24})"
_REGION = re.compile(rf"full|square|{_WHOLE}(?:,{_WHOLE}){{3}}|pct:{_DECIMAL}(?:,{_DECIMAL}){{3}}")
_SIZE = re.compile(rf"\^?(?:max|pct:{_DECIMAL}|{_WHOLE},|,{_WHOLE}|!?{_WHOLE},{_WHOLE})")
_ROTATION = re.compile(rf"!?{_DECIMAL}")


class Size(NamedTuple):
    width: int
    height: int

    @property
    def area(self) -> int:
        return self.width * self.height


@dataclass(frozen=True)
class ImageRequest:
    """The parameters, well formed. The region and the size take their meaning from a picture."""

    region: str
    size: str
    mirrored: bool
    rotation: int
    quality: str
    format: str

    @classmethod
    def parse(cls, region: str, size: str, rotation: str, file: str) -> ImageRequest:
        if not _REGION.fullmatch(region):
            raise BadRequest(f"the region must be full, square, x,y,w,h or pct:x,y,w,h, not {region}")
        if not _SIZE.fullmatch(size):
            raise BadRequest(f"the size must be max, pct:n, w,h with w or h left out or not, or !w,h, not {size}")
        degrees = Fraction(rotation.removeprefix("!")) if _ROTATION.fullmatch(rotation) else None
        if degrees is None or degrees not in (0, 90, 180, 270, 360):
            raise BadRequest(f"the rotation must be 0, 90, 180 or 270, not {rotation}")
        quality, _, form = file.partition(".")
        if quality not in QUALITIES:
            raise BadRequest(f"the quality must be one of {', '.join(QUALITIES)}, not {quality}")
        if form not in MEDIA_TYPES:
            raise BadRequest(f"the format must be one of {', '.join(MEDIA_TYPES)}, not {form or 'missing'}")
        return cls(region, size, rotation.startswith("!"), int(degrees) % 360, quality, form)

    def canonical(self, region: Box, size: Size, picture: Box, max_area: int) -> str:
        """Return the one spelling that the API gives to all requests for this image."""
        region_text = "full" if region == picture else ",".join(map(str, region))
        prefix = "^" if _enlarges(size, region) else ""
        is_max = size == resolve_size(prefix + "max", region, max_area)
        size_text = prefix + ("max" if is_max else f"{size.width},{size.height}")
        mirror = "!" if self.mirrored else ""
        return f"{region_text}/{size_text}/{mirror}{self.rotation}/{self.quality}.{self.format}"


def resolve_region(text: str, picture: Box) -> Box:
    """Return the pixels that a well-formed region names, cut to the picture.

    >>> tuple(resolve_region("pct:50,0,75,10", Box(0, 0, 300, 200)))
    (150, 0, 150, 20)
    """
    if text == "full":
        return picture
    if text == "square":
        side = min(picture.width, picture.height)
        return Box((picture.width - side) // 2, (picture.height - side) // 2, side, side)
    if text.startswith("pct:"):
        x, y, width, height = (Fraction(number) / 100 for number in text.removeprefix("pct:").split(","))
        # Edges are rounded and not lengths, so that regions which meet in per cent meet in pixels.
        left, right = _nearest(x * picture.width), _nearest((x + width) * picture.width)
        top, bottom = _nearest(y * picture.height), _nearest((y + height) * picture.height)
        region = Box(left, top, right - left, bottom - top)
    else:
        region = Box(*map(int, text.split(",")))
    region = region.within(picture)
    if not region.area:
        raise BadRequest(f"the region {text} holds no pixel of the picture of {picture.width} × {picture.height}")
    return region


def resolve_size(text: str, region: Box, max_area: int) -> Size:
    """Return the size that a well-formed parameter gives to a region.

    >>> tuple(resolve_size("!100,100", Box(0, 0, 300, 200), 10**6))
    (100, 67)
    """
    may_enlarge, form = text.startswith("^"), text.removeprefix("^")
    if form == "max":
        largest = _largest(region, max_area)
        return largest if may_enlarge or not _fits(Size(region.width, region.height), max_area) else Size(*region[2:])
    size = _stated_size(form, region)
    if not size.area:
        raise BadRequest(f"the size {text} is less than one pixel")
    if _enlarges(size, region) and not may_enlarge:
        if form.startswith("!"):  # As large as fits, but no larger than the region.
            return resolve_size("max", region, max_area)
        raise BadRequest(f"the size {text} is larger than the region of {region.width} × {region.height}: use ^{text}")
    if _fits(size, max_area):
        return size
    if form.startswith("!"):
        return _largest(region, max_area)
    raise BadRequest(f"the size {text} is over the limit of {max_area:,} pixels, or of {MAX_SIDE:,} a side")


def _stated_size(form: str, region: Box) -> Size:
    if form.startswith("pct:"):
        return _scaled(region, Fraction(form.removeprefix("pct:")) / 100)
    width, height = form.removeprefix("!").split(",")
    if not height:
        return _scaled(region, Fraction(int(width), region.width))
    if not width:
        return _scaled(region, Fraction(int(height), region.height))
    if form.startswith("!"):
        return _scaled(region, min(Fraction(int(width), region.width), Fraction(int(height), region.height)))
    return Size(int(width), int(height))


def _scaled(region: Box, scale: Fraction) -> Size:
    """The last tile of a row or column can be a sliver, so its short side keeps one pixel."""
    width, height = _nearest(region.width * scale), _nearest(region.height * scale)
    return Size(max(width, 1), max(height, 1)) if width or height else Size(0, 0)


def _largest(region: Box, max_area: int) -> Size:
    """Return the largest size of the region's shape that is within the limits."""
    long, short = max(region.width, region.height), min(region.width, region.height)
    new_long = min(math.isqrt(max_area * long // short), MAX_SIDE)
    new_short = min(max(_nearest(Fraction(short * new_long, long)), 1), max_area // new_long)
    return Size(new_long, new_short) if region.width >= region.height else Size(new_short, new_long)


def _fits(size: Size, max_area: int) -> bool:
    return size.area <= max_area and max(size) <= MAX_SIDE


def _enlarges(size: Size, region: Box) -> bool:
    return size.width > region.width or size.height > region.height


def _nearest(value: Fraction) -> int:
    return math.floor(value + Fraction(1, 2))
