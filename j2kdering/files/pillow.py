"""Sources that Pillow reads whole: BMP, WebP, GIF, and its own images."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from PIL import Image, ImageFile

from ..errors import DeringError
from ..metadata.bands import through_palette
from ..metadata.exif import ORIENTATION, X_RESOLUTION
from ..picture import ArrayRaster, with_metadata
from ..support.byte_source import ByteSource
from .arrays import open_array, with_colour_key
from .bmp import completed_bmp
from .chromaticity import gamma_profile
from .depth import spread_to_bytes
from .exif import dpi_in, orientation_in
from .faults import not_integers, page_index, parsing
from .gif import gif_extras
from .orientation import as_orientation
from .pillow_metadata import pillow_metadata
from .resolution import as_dpi
from .stored import ReadOptions, StoredPicture

_PLUGINS = {"BMP": "Bmp", "WebP": "WebP", "GIF": "Gif"}
_AS_THEY_ARE = {"L", "LA", "RGB", "RGBA", "CMYK", "I", "I;16", "I;16L", "I;16B", "I;16N"}
_CONVERTED = {"1": "L", "P": "RGB", "PA": "RGBA", "La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "YCbCr": "RGB"}


def open_with_pillow(source: ByteSource, kind: str, options: ReadOptions) -> StoredPicture:
    """Decode a file of one of the kinds in ``_PLUGINS``."""
    # The plugin's class, since `Image.open` would apply Pillow's size limit instead of ours.
    plugin = _PLUGINS[kind]
    image_class = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    with source.open() as stream, parsing(source.name, kind):
        image = image_class(stream)
        _check(image, source.name, options)
        index = page_index(source.name, options.page, _frame_count(image), "frame")
        with _refusing_cut(image, source.name):
            image.seek(index)
            image.load()
        notes: list[str] = []
        if kind == "BMP":
            image = completed_bmp(image, source)
        elif kind == "GIF":
            image.info["xmp"], image.info["icc_profile"], notes = gif_extras(source.head(source.size))
        picture = _from_image(image, source.name, options, source)
    metadata = picture.raster.info.metadata.noting(*notes)
    return replace(picture, raster=with_metadata(picture.raster, metadata))


def open_pillow_image(image: Image.Image, options: ReadOptions) -> StoredPicture:
    """Take the samples, profile, resolution and metadata of a Pillow image, and leave it at its frame."""
    name = "the image"
    with parsing(name, image.format or "picture"), _refusing_cut(image, name):
        _check(image, name, options)
        index = page_index(name, options.page, _frame_count(image), "frame")
        if options.page is None:
            return _from_image(image, name, options)
        current = image.tell()
        image.seek(index)
        try:
            return _from_image(image, name, options)
        finally:
            image.seek(current)


def _frame_count(image: Image.Image) -> int:
    # In a camera's JPEG, the other frames are previews and gain maps.
    return 1 if image.format == "MPO" else getattr(image, "n_frames", 1)


@contextmanager
def _refusing_cut(image: Any, name: str) -> Iterator[None]:
    """Make the end of the file an error for this image alone, whatever ``LOAD_TRUNCATED_IMAGES`` says."""
    if not isinstance(image, ImageFile.ImageFile):
        yield
        return
    opened: Any = image
    # JPEG's own hook would invent an end marker.
    plugin_read = None if image.format in ("JPEG", "MPO") else getattr(image, "load_read", None)

    def load_read(size: int) -> bytes:
        try:
            data = plugin_read(size) if plugin_read else opened.fp.read(size)
        except Exception:  # Pillow would swallow some kinds.
            data = b""
        if not data:
            raise DeringError(f"{name} is truncated: it ends before the picture does")
        return data

    opened.load_read = load_read
    try:
        yield
    finally:
        del opened.load_read


def _check(image: Image.Image, name: str, options: ReadOptions) -> None:
    options.limits.check_picture(image.width, image.height, len(image.getbands()))
    if image.mode == "F":
        raise not_integers(name)
    if image.mode not in _AS_THEY_ARE and image.mode not in _CONVERTED:
        raise DeringError(f"{name} is in the colour space {image.mode}: convert it to RGB")


def _from_image(image: Image.Image, name: str, options: ReadOptions, source: ByteSource | None = None) -> StoredPicture:
    _check(image, name, options)  # Each frame has a size and mode of its own.
    turned_by = as_orientation(getattr(image, "tag_v2", {}).get(ORIENTATION))  # Loading a TIFF turns it.
    image.load()
    if image.mode == "P" and image.has_transparency_data:
        samples = np.asarray(image.convert("RGBA"))
    elif image.mode == "1":
        samples = (np.asarray(image) != 0).astype(np.uint8)
    else:
        samples = np.asarray(image.convert(_CONVERTED[image.mode]) if image.mode in _CONVERTED else image)
    depth = 1 if image.mode == "1" else 8 * samples.itemsize
    key = image.info.get("transparency")
    if key is not None and image.mode in ("1", "L", "I;16", "RGB"):
        samples = with_colour_key(np.atleast_3d(samples), key, depth)
    raster = open_array(samples, options.limits)
    metadata = options.with_companions(pillow_metadata(image, turned_by), source)
    if image.mode == "P":
        metadata = through_palette(metadata, np.reshape(image.getpalette() or (), (-1, 3)))
    icc = _profile(image, name, grey=raster.info.colour == "grey")
    info = replace(raster.info, bits=depth, icc=icc, dpi=_dpi(image), metadata=metadata)
    if image.mode == "CMYK":
        info = replace(info, colour="cmyk", alpha=False)
    return StoredPicture(spread_to_bytes(ArrayRaster(info, raster.samples), options.bits), _orientation(image))


def _profile(image: Image.Image, name: str, *, grey: bool) -> bytes | None:
    info = image.info
    if info.get("icc_profile") or "srgb" in info or image.mode == "CMYK":
        return info.get("icc_profile") or None
    return gamma_profile(info.get("gamma"), info.get("chromaticity"), name, grey=grey)


def _dpi(image: Image.Image) -> tuple[float, float] | None:
    """Pillow invents a resolution for a JPEG or TIFF that states none."""
    if image.format in ("JPEG", "MPO") and image.info.get("jfif_unit") not in (1, 2):
        return dpi_in(image.info.get("exif", b""))
    if image.format == "TIFF" and X_RESOLUTION not in image.getexif():
        return None
    return as_dpi(image.info.get("dpi"))


def _orientation(image: Image.Image) -> int:
    # EXIF that Pillow has parsed already may have been edited since.
    unparsed = getattr(image, "_exif", None) is None
    if unparsed and "exif" in image.info:
        return orientation_in(image.info["exif"], image.info.get("xmp", b""))
    return as_orientation(image.getexif().get(ORIENTATION))
