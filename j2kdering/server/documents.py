"""The JSON that describes a picture to viewers."""

from __future__ import annotations

from typing import Any

from .parameters import MAX_SIDE
from .pictures import Picture

IMAGE_CONTEXT = "http://iiif.io/api/image/3/context.json"
PROFILE = "http://iiif.io/api/image/3/level2.json"

Document = dict[str, Any]


def image_information(picture: Picture, address: str, max_area: int) -> Document:
    """Return ``info.json``: section 5 of the Image API 3.0."""
    pyramid, is_grey = picture.pyramid, picture.info.colour in ("grey", "bands")
    return {
        "@context": IMAGE_CONTEXT,
        **service(address),
        "protocol": "http://iiif.io/api/image",
        "width": picture.info.width,
        "height": picture.info.height,
        "maxWidth": MAX_SIDE,
        "maxHeight": MAX_SIDE,
        "maxArea": max_area,
        "sizes": [size._asdict() for size in pyramid.sizes()],
        "tiles": [{"width": pyramid.tile_side, "height": pyramid.tile_side, "scaleFactors": pyramid.scale_factors()}],
        "extraQualities": ["gray", "bitonal"] if is_grey else ["color", "gray", "bitonal"],
        "extraFormats": ["webp"],
        "extraFeatures": ["canonicalLinkHeader", "mirroring", "profileLinkHeader", "sizeUpscaling"],
    }


def service(address: str) -> Document:
    return {"id": address, "type": "ImageService3", "profile": "level2"}
