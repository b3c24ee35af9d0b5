"""A source as an access copy needs it: 8 bits of sRGB, with no profile and no metadata that names another."""

from __future__ import annotations

from dataclasses import replace

from ..errors import DeringError
from ..metadata import Metadata
from ..metadata.exif import Exif
from ..metadata.nodata import nodata_text
from ..metadata.xmp import without_colour_space
from ..picture import Raster, with_metadata
from .colour_spaces import ColourSpace, Conversion, Converted

BITS = 8


def in_srgb(source: Raster) -> Raster:
    """Grey stays grey. With no profile, grey and RGB are taken to be sRGB already, and only change their depth."""
    info = source.info
    target = ColourSpace("grey" if info.colour == "grey" else "rgb")
    if (ColourSpace.of(info), info.bits, info.signed) == (target, BITS, False):
        return source
    try:
        conversion = Conversion(ColourSpace.of(info), target)
    except DeringError as error:
        subject = "the source's ICC profile" if info.icc else "the source"
        raise DeringError(f"`srgb` cannot use {subject}: {error}") from error
    return with_metadata(Converted(source, conversion, BITS), _after_conversion(info.metadata))


def _after_conversion(metadata: Metadata) -> Metadata:
    exif = metadata.exif and Exif.parse(metadata.exif).in_srgb().pack()
    converted = replace(metadata, exif=exif, xmp=without_colour_space(metadata.xmp), nodata=(), bands=())
    if metadata.nodata:
        converted = converted.noting(
            f"`srgb` changes the samples, so nodata {nodata_text(metadata.nodata)} is left out"
        )
    if metadata.bands:
        converted = converted.noting("`srgb` changes the samples, so the bands' scales, units and names are left out")
    return converted
