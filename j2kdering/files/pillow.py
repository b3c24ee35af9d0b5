"""Sources that Pillow decodes whole: PNG, JPEG, BMP, WebP, GIF, and its own images."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageFile

from ..errors import DeringError
from ..limits import Limits
from ..picture import ArrayRaster, Raster
from .arrays import open_array
from .depth import spread_to_bytes
from .orientation import upright
from .resolution import as_dpi
from .stored import Stored, not_integers, parsing, pillow_hushed, several_pictures

_PLUGINS = {"PNG": "Png", "JPEG": "Jpeg", "BMP": "Bmp", "WebP": "WebP", "GIF": "Gif"}
_AS_THEY_ARE = {"L", "LA", "RGB", "RGBA", "CMYK", "I", "I;16", "I;16L", "I;16B", "I;16N"}
_CONVERTED = {"1": "L", "P": "RGB", "PA": "RGBA", "La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "YCbCr": "RGB"}
_DEFLATE_BEST_RATIO = 1032


def open_with_pillow(stored: Stored, kind: str, bits: int | None, limits: Limits) -> Raster:
    """Decode a file of one of the kinds in ``_PLUGINS``."""
    with stored.open() as stream, parsing(stored.name, kind), pillow_hushed():
        image = _parse(stream, kind)
        _check(image, stored.name, limits)
        if kind == "PNG":
            return _read_png(stored, stream, image, bits, limits)
        return _from_image(image, bits, limits)


def open_pillow_image(image: Image.Image, bits: int | None, limits: Limits) -> Raster:
    """Take the samples, profile, resolution and orientation of a Pillow image."""
    with parsing("the image", image.format or "picture"), pillow_hushed():
        _check(image, "the image", limits)
        return _from_image(image, bits, limits)


def _parse(stream: BinaryIO, kind: str) -> ImageFile.ImageFile:
    # The plugin's class, since `Image.open` would apply Pillow's size limit instead of ours.
    plugin = _PLUGINS[kind]
    stream.seek(0)
    return getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")(stream)


def _check(image: Image.Image, name: str, limits: Limits) -> None:
    limits.check_picture(image.width, image.height, len(image.getbands()))
    frames = getattr(image, "n_frames", 1)
    if frames > 1 and image.format != "MPO":  # A camera's JPEG: the other frames are previews and gain maps.
        raise several_pictures(name, f"{frames} frames")
    if image.mode == "F":
        raise not_integers(name)
    if image.mode not in _AS_THEY_ARE and image.mode not in _CONVERTED:
        raise DeringError(f"{name} is in the colour space {image.mode}: convert it to RGB")


def _from_image(image: Image.Image, bits: int | None, limits: Limits) -> Raster:
    image.load()
    if image.mode == "P" and image.has_transparency_data:
        return _described(np.asarray(image.convert("RGBA")), None, image, bits, limits)
    if image.mode == "1":
        return _described((np.asarray(image) != 0).astype(np.uint8), 1, image, bits, limits)
    converted = image.convert(_CONVERTED[image.mode]) if image.mode in _CONVERTED else image
    return _described(np.asarray(converted), None, image, bits, limits)


def _read_png(stored: Stored, stream: BinaryIO, image: ImageFile.ImageFile, bits: int | None, limits: Limits) -> Raster:
    depth, colour_type = stored.head(26)[24:]
    if image.width * image.height * depth // 8 > stored.size * _DEFLATE_BEST_RATIO:
        raise stored.truncated()
    image.verify()  # Loading does not look at the checksums of the samples.
    image = _parse(stream, "PNG")
    if colour_type == 0 and depth in (2, 4):
        return _described(np.asarray(image) // (255 // (2**depth - 1)), depth, image, bits, limits)
    if colour_type == 0 or depth < 16:
        return _from_image(image, bits, limits)
    # Pillow keeps only the high byte of deep colour, but it can be told that the bytes lie otherwise.
    if colour_type == 4:
        return _described(_load_as(image, "RGBA").view(">u2"), None, image, bits, limits)
    samples = np.asarray(image).astype(np.uint16)
    samples <<= 8
    samples |= _load_as(_parse(stream, "PNG"), f"{image.mode};16L")
    return _described(samples, None, image, bits, limits)


def _load_as(image: ImageFile.ImageFile, raw_mode: str) -> NDArray[np.uint8]:
    image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
    return np.asarray(image)


def _described(
    samples: NDArray[Any], depth: int | None, image: Image.Image, bits: int | None, limits: Limits
) -> Raster:
    """Give ``samples`` what ``image`` says about them. ``depth`` is given where they do not fill their words."""
    clear = image.info.get("transparency")
    if clear is not None and image.mode in ("1", "L", "I;16", "RGB"):
        peak = 2 ** (depth or 8 * samples.itemsize) - 1
        opaque = (np.atleast_3d(samples) != np.minimum(clear, peak)).any(axis=2)
        samples = np.dstack([samples, opaque.astype(samples.dtype) * peak])
    raster = open_array(samples, limits)
    exif = image.getexif()
    # Pillow gives 72 dpi to a JPEG whose EXIF block states nothing.
    invented = image.info.get("jfif_unit") not in (1, 2) and ExifTags.Base.XResolution not in exif
    unitless = image.format == "TIFF" and ExifTags.Base.XResolution not in exif
    dpi = None if unitless or (invented and image.format in ("JPEG", "MPO")) else as_dpi(image.info.get("dpi"))
    info = replace(raster.info, bits=depth or raster.info.bits, icc=image.info.get("icc_profile") or None, dpi=dpi)
    if image.mode == "CMYK":
        info = replace(info, colour="cmyk", alpha=False)
    return upright(spread_to_bytes(ArrayRaster(info, raster.samples), bits), exif.get(ExifTags.Base.Orientation))
