"""The JSON that describes a picture to viewers."""

from __future__ import annotations

from typing import Any

from ..support.names import printable
from .parameters import MAX_SIDE, MEDIA_TYPES, resolve_size
from .pictures import Picture

IMAGE_CONTEXT = "http://iiif.io/api/image/3/context.json"
PRESENTATION_CONTEXT = "http://iiif.io/api/presentation/3/context.json"
PROFILE = "http://iiif.io/api/image/3/level2.json"

Document = dict[str, Any]


def image_information(picture: Picture, address: str, max_area: int) -> Document:
    """Return ``info.json``: section 5 of the Image API 3.0."""
    pyramid = picture.pyramid
    return {
        "@context": IMAGE_CONTEXT,
        **_service(address),
        "protocol": "http://iiif.io/api/image",
        "width": picture.info.width,
        "height": picture.info.height,
        "maxWidth": MAX_SIDE,
        "maxHeight": MAX_SIDE,
        "maxArea": max_area,
        "sizes": [size._asdict() for size in pyramid.sizes()],
        "tiles": [{"width": pyramid.tile_side, "height": pyramid.tile_side, "scaleFactors": pyramid.scale_factors()}],
        "extraQualities": ["color", "gray", "bitonal"],
        "extraFormats": ["webp"],
        "extraFeatures": ["canonicalLinkHeader", "mirroring", "profileLinkHeader", "sizeUpscaling"],
    }


def manifest(picture: Picture, address: str, max_area: int) -> Document:
    """Return a Presentation API 3.0 manifest of one canvas: Mirador and Universal Viewer open no bare picture."""
    canvas_id = f"{address}/manifest.json/canvas"
    image = {
        "id": f"{address}/full/max/0/default.jpg",
        "type": "Image",
        "format": MEDIA_TYPES["jpg"],
        **resolve_size("max", picture.info.box, max_area)._asdict(),
        "service": [_service(address)],
    }
    painting = {"id": f"{canvas_id}/painting", "type": "Annotation", "motivation": "painting", "target": canvas_id}
    page = {"id": f"{canvas_id}/page", "type": "AnnotationPage", "items": [painting | {"body": image}]}
    canvas = {"id": canvas_id, "type": "Canvas", "width": picture.info.width, "height": picture.info.height}
    return {
        "@context": PRESENTATION_CONTEXT,
        "id": f"{address}/manifest.json",
        "type": "Manifest",
        "label": {"none": [printable(picture.name)]},
        "items": [canvas | {"items": [page]}],
    }


def _service(address: str) -> Document:
    return {"id": address, "type": "ImageService3", "profile": "level2"}
