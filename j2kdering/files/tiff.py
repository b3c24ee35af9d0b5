"""TIFF sources: which page is the picture, and what its samples mean."""

from __future__ import annotations

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..errors import DeringError, DeringWarning
from ..limits import Limits
from ..picture import Box, Colour, PictureInfo, Raster, Samples
from .blocks import BlockRaster
from .depth import spread_to_bytes
from .orientation import upright
from .resolution import as_dpi
from .stored import Stored, not_integers, parsing, several_pictures
from .tiff_pieces import Pieces

_COLOURS: dict[int, tuple[Colour, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("rgb", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.YCBCR: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
}
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}
_MAX_PAGES = 100
_JPEG_KINDS = {6, 7, 33007, 34892}


def open_tiff(stored: Stored, bits: int | None, limits: Limits) -> Raster:
    """Open a TIFF's one picture, or its pyramid's base, to be read a tile or strip at a time."""
    with (
        stored.open() as stream,
        parsing(stored.name, "TIFF"),
        _complaints() as complaints,
        tifffile.TiffFile(stream, name="source") as file,
    ):
        page = _main_page(file, stored)
        limits.check_picture(page.imagewidth, page.imagelength, page.samplesperpixel)
        info = _describe(page, stored.name)
        pieces = Pieces(stored, page, limits)
        palette = _palette(page) if page.photometric == PHOTOMETRIC.PALETTE else None
        orientation = page.tags.valueof(274)
        _warn_of_losses(page, stored.name, complaints)
    if palette is not None:
        info = replace(info, channels=3, bits=8 * palette.itemsize, signed=False)
    colours = info.channels - info.alpha

    def load(cell: Box) -> Samples:
        samples = pieces.load(cell)
        if palette is not None:
            return palette[samples[:, :, 0]]
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            samples = samples.copy()
            samples[:, :, :colours] = info.lowest + info.highest - samples[:, :, :colours]
        return samples

    return upright(spread_to_bytes(BlockRaster(info, pieces.block, load), bits), orientation)


def _main_page(file: tifffile.TiffFile, stored: Stored) -> tifffile.TiffPage:
    if not file.pages:
        raise stored.truncated()
    # Bounded, since a damaged file's chain of pages can run in a circle.
    pages = list({page.offset: page.aspage() for page in islice(file.pages, _MAX_PAGES)}.values())
    if len(pages) == _MAX_PAGES:
        raise several_pictures(stored.name, f"{_MAX_PAGES} pages or more")
    main = max(pages, key=lambda page: (not page.is_mask, page.imagewidth * page.imagelength))
    if any(page is not main and not _is_overview(page, main) for page in pages):
        raise several_pictures(stored.name, f"{len(pages)} pages")
    # ImageJ describes only the first slice of a large stack.
    slices = max(main.imagedepth, (file.imagej_metadata or {}).get("images", 1))
    if slices > 1:
        raise several_pictures(stored.name, f"{slices} slices")
    if any(page.is_mask for page in pages):
        warnings.warn(f"the transparency mask of {stored.name} is not kept", DeringWarning, stacklevel=2)
    return main


def _is_overview(page: tifffile.TiffPage, main: tifffile.TiffPage) -> bool:
    if page.is_reduced or page.is_mask:
        return True
    # Slide scanners do not mark their levels and thumbnails; those are the same shape at half the size or less.
    scale = main.imagewidth / max(page.imagewidth, 1)
    return main.is_tiled and scale > 1.9 and (main.is_svs or abs(main.imagelength / scale - page.imagelength) <= 2)


def _describe(page: tifffile.TiffPage, name: str) -> PictureInfo:
    if page.sampleformat not in (1, 2, 4):
        raise not_integers(name, "floating-point" if page.sampleformat == 3 else "complex")
    if not isinstance(page.bitspersample, int):
        raise DeringError(f"{name} has channels of unequal depth {page.bitspersample}, which is not supported")
    if min(page.imagewidth, page.imagelength, page.samplesperpixel) < 1 or not 1 <= page.bitspersample <= 64:
        raise ValueError("its size or depth is out of range")
    converted = page.compression in _JPEG_KINDS and page.planarconfig == 1
    if page.photometric not in _COLOURS or (page.photometric == PHOTOMETRIC.YCBCR and not converted):
        space = getattr(page.photometric, "name", page.photometric)
        raise DeringError(f"{name} is in the colour space {space}: convert it to RGB")
    colour, colours = _COLOURS[page.photometric]
    channels = page.samplesperpixel
    if page.photometric == PHOTOMETRIC.PALETTE and channels > 1:
        raise DeringError(f"{name} has a palette and further channels, which is not supported: convert it to RGBA")
    if page.extrasamples:
        alpha = channels > colours and page.extrasamples[-1] in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
    else:
        alpha = colour == "rgb" and channels == 4
    if channels - alpha != colours:
        colour = "bands"
    icc = page.tags.valueof(34675)
    return PictureInfo(
        page.imagewidth,
        page.imagelength,
        channels,
        page.bitspersample,
        signed=page.sampleformat == 2,
        colour=colour,
        alpha=alpha,
        icc=bytes(icc) if icc else None,
        dpi=_dpi(page),
    )


def _dpi(page: tifffile.TiffPage) -> tuple[float, float] | None:
    per_inch = _UNITS_PER_INCH.get(page.tags.valueof(296, 2))
    fractions = (page.tags.valueof(code) for code in (282, 283))
    return as_dpi((top / bottom for top, bottom in fractions), per_inch) if per_inch else None


def _palette(page: tifffile.TiffPage) -> Samples:
    if page.colormap is None or page.colormap.shape[-1] < 2**page.bitspersample:
        raise ValueError("its palette is missing or too short")
    colours = np.ascontiguousarray(page.colormap.T, np.uint16)
    # Entries have 16 bits, and writers put 8-bit colours in them in each of these ways.
    for factor in (257, 256, 1):
        if not (colours % factor).any() and colours.max() <= 255 * factor:
            return (colours // factor).astype(np.uint8)
    return colours


def _warn_of_losses(page: tifffile.TiffPage, name: str, complaints: list[str]) -> None:
    losses = [f"{name} has damaged TIFF fields, which are skipped ({complaint})" for complaint in complaints[:1]]
    if page.is_geotiff:
        losses.append(f"the georeferencing of {name} is not kept")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        losses.append(f"{name} has premultiplied alpha: its samples are kept, but will be marked as plain alpha")
    for loss in losses:
        warnings.warn(loss, DeringWarning, stacklevel=2)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect the errors that tifffile would log on this thread, and drop its lesser remarks."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread and record.levelno >= logging.ERROR:
            complaints.append(record.getMessage())
        return threading.get_ident() != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield complaints
    finally:
        logger.removeFilter(collect)
