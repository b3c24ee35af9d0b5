"""Making an image request's answer, in the API's order: region, size, rotation, quality, format."""

from __future__ import annotations

import io

from PIL import Image

from ..picture import Box
from .parameters import ImageRequest, Size
from .pictures import Picture
from .pyramid import Reading

CELL_SIDE = 1024
"""A large region is decoded in cells, so that only its 8-bit image is ever held whole."""
WEBP_QUALITY, WEBP_METHOD = 95, 2
PNG_COMPRESSION = 2

# The API turns clockwise, and Pillow the other way.
_TURNS = {90: Image.Transpose.ROTATE_270, 180: Image.Transpose.ROTATE_180, 270: Image.Transpose.ROTATE_90}


def render(picture: Picture, reading: Reading, size: Size, request: ImageRequest, jpeg_quality: int) -> bytes:
    # PNG is for those who want the picture's own samples, so it carries the profile instead of applying it.
    keeps_profile = request.format == "png" and request.quality in ("default", "color")
    image = _read(picture, reading, to_srgb=not keeps_profile)
    if reading.window is not None:
        image = image.resize(size, Image.Resampling.LANCZOS, reading.window)
    if request.mirrored:
        image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    if request.rotation:
        image = image.transpose(_TURNS[request.rotation])
    if request.format == "jpg" or request.quality == "bitonal":
        image = _on_white(image)
    if request.quality == "gray":
        image = image.convert("LA" if image.has_transparency_data else "L")
    elif request.quality == "bitonal":
        image = image.convert("L").convert("1", dither=Image.Dither.NONE)
    return _encoded(image, request.format, picture.display.icc if keeps_profile else None, jpeg_quality)


def _read(picture: Picture, reading: Reading, *, to_srgb: bool) -> Image.Image:
    box, whole = reading.box, None
    side = CELL_SIDE >> reading.reduce if picture.pyramid.averages_shown else CELL_SIDE
    for cell in box.cells(side, side) if box.area > 2 * side**2 else [box]:
        part = _shown(picture, cell, reading.reduce, to_srgb=to_srgb)
        if cell == box:
            return part
        whole = whole or Image.new(part.mode, (box.width, box.height))
        whole.paste(part, (cell.x - box.x, cell.y - box.y))
    assert whole is not None
    return whole


def _shown(picture: Picture, box: Box, reduce: int, *, to_srgb: bool) -> Image.Image:
    if not (reduce and picture.pyramid.averages_shown):
        return picture.display.image(picture.read(box, reduce), to_srgb=to_srgb)
    behind = Box(*(field << reduce for field in box)).within(picture.info.box)
    return _shown(picture, behind, 0, to_srgb=to_srgb).reduce(2**reduce)


def _on_white(image: Image.Image) -> Image.Image:
    if not image.has_transparency_data:
        return image
    paper = Image.new(image.mode.removesuffix("A"), image.size, "white")
    paper.paste(image, mask=image)
    return paper


def _encoded(image: Image.Image, form: str, icc: bytes | None, jpeg_quality: int) -> bytes:
    body = io.BytesIO()
    if form == "jpg":
        # Subsampled chroma would throw away part of what the filters win.
        image.save(body, "JPEG", quality=jpeg_quality, subsampling="4:4:4")
    elif form == "png":
        image.save(body, "PNG", compress_level=PNG_COMPRESSION, icc_profile=icc)
    else:
        image.save(body, "WEBP", quality=WEBP_QUALITY, method=WEBP_METHOD, lossless=image.mode == "1")
    return body.getvalue()
