"""TIFF sources: what a page's samples mean."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...errors import DeringError
from ...jpeg2000.reading.channels import unpremultiplied
from ...metadata import Metadata
from ...metadata.bands import rescaled, through_palette
from ...metadata.directories import DirectoryReader
from ...metadata.exif import ORIENTATION, RESOLUTION_UNIT, X_RESOLUTION, Y_RESOLUTION
from ...metadata.fields import read_fields
from ...picture import ArrayRaster, Box, Colour, PictureInfo, Samples
from ...support.byte_source import ByteSource
from ...support.limits import Limits
from ..blocks import RAW_BLOCK, BlockRaster
from ..depth import spread_to_bytes
from ..faults import not_integers, parsing, warn
from ..orientation import as_orientation
from ..resolution import UNITS_PER_INCH, as_dpi, aspect_notes
from ..stored import ReadOptions, StoredPicture
from .codecs import FAX
from .colours import palette_of, stated_profile
from .descriptions import description_comments, description_notes, microscope_dpi
from .old_jpeg import OLD_JPEG, read_old_jpeg
from .pages import choose_page, choose_slice
from .pieces import Pieces

_COLOURS: dict[int, tuple[Colour, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("rgb", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.YCBCR: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
}
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_PHOTOMETRIC, _INK_SET = 262, 332
_NOT_CMYK = 2

_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


def open_tiff(source: ByteSource, options: ReadOptions) -> StoredPicture:
    """Open one page of a TIFF, or its pyramid's base, to be read a tile or strip at a time."""
    with (
        source.open() as stream,
        parsing(source.name, "TIFF"),
        _collecting_complaints() as complaints,
        tifffile.TiffFile(stream, name="source") as file,
    ):
        if not file.pages:
            raise source.truncated()
        page = choose_slice(file, source, options.page) or choose_page(file, source, options.page)
        options.limits.check_picture(page.imagewidth, page.imagelength, page.samplesperpixel)
        if _PHOTOMETRIC not in page.tags:
            page.photometric = _implied_photometric(page)
        info = _describe(page, source.name)
        block, load_stored = _loader(source, page, info, options.limits)
        metadata = options.with_companions(_metadata(DirectoryReader(stream), page), source)
        palette = palette_of(page, metadata, source.name)
        orientation = as_orientation(page.tags.valueof(ORIENTATION))
        _warn_of_losses(page, info, source.name, complaints)
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and palette is None
    premultiplied = _is_premultiplied(page) and _can_unpremultiply(info)
    is_disputed = premultiplied or (palette is not None and page.photometric != PHOTOMETRIC.PALETTE)
    literal = spread_to_bytes(BlockRaster(info, block, load_stored), options.bits) if is_disputed else None
    if palette is not None:
        info = replace(info, channels=3 + info.alpha, bits=8 * palette.itemsize, signed=False, colour="rgb")
        metadata = through_palette(metadata, palette)
    if inverted:
        metadata = rescaled(metadata, -1, info.lowest + info.highest)
    info = replace(info, metadata=metadata)
    colours = slice(-1) if info.alpha else slice(None)

    def load(cell: Box) -> Samples:
        samples = load_stored(cell)
        if palette is not None:
            alpha = samples[:, :, 1:].astype(np.uint32) * info.peak // (2**page.bitspersample - 1)
            return np.dstack([palette[samples[:, :, 0]], alpha.astype(palette.dtype)])
        if premultiplied:
            samples = _with_straight_alpha(samples, info.peak, source.name)
        if inverted:
            samples = samples.copy()
            samples[:, :, colours] = info.lowest + info.highest - samples[:, :, colours]
        return samples

    return StoredPicture(spread_to_bytes(BlockRaster(info, block, load), options.bits), orientation, literal)


def _loader(
    source: ByteSource, page: tifffile.TiffPage, info: PictureInfo, limits: Limits
) -> tuple[tuple[int, int], Callable[[Box], Samples]]:
    """Return the size of the blocks in which the stored samples are best read, and a function that reads one."""
    if page.compression == OLD_JPEG and not page.is_ndpi:
        return RAW_BLOCK, ArrayRaster(info, read_old_jpeg(source, page)).read
    pieces = Pieces(source, page, limits)
    return pieces.block, pieces.load


def _implied_photometric(page: tifffile.TiffPage) -> PHOTOMETRIC:
    """With no such field the samples are taken as they are stored. Fax codes name white and black themselves."""
    if page.compression in FAX:
        return PHOTOMETRIC.MINISWHITE
    if page.compression == OLD_JPEG:
        return PHOTOMETRIC(page.photometric)
    return PHOTOMETRIC.RGB if page.samplesperpixel - len(page.extrasamples) == 3 else PHOTOMETRIC.MINISBLACK


def _is_premultiplied(page: tifffile.TiffPage) -> bool:
    return EXTRASAMPLE.ASSOCALPHA in page.extrasamples[-1:]


def _can_unpremultiply(info: PictureInfo) -> bool:
    return info.alpha and info.colour != "bands" and not info.signed and info.bits <= 16


def _with_straight_alpha(samples: Samples, peak: int, name: str) -> Samples:
    colours, alpha = samples[:, :, :-1], samples[:, :, -1:]
    if ((colours > alpha) & (alpha > 0)).any():
        warn(f"{name} says that its alpha is premultiplied, but has colours above their alpha: those are clipped")
    return np.dstack([unpremultiplied(colours, alpha, peak).astype(samples.dtype), alpha])


def _describe(page: tifffile.TiffPage, name: str) -> PictureInfo:
    if page.sampleformat not in (1, 2, 4):
        raise not_integers(name, "floating-point" if page.sampleformat == 3 else "complex")
    if not isinstance(page.bitspersample, int):
        raise DeringError(f"{name} has channels of unequal depth {page.bitspersample}, which is not supported")
    if min(page.imagewidth, page.imagelength, page.samplesperpixel) < 1 or not 1 <= page.bitspersample <= 64:
        raise ValueError("its size or depth is out of range")
    if page.imagedepth > 1:
        raise DeringError(f"{name} is a volume ({page.imagedepth} slices): save each slice as a page or a file")
    if page.photometric not in _COLOURS:
        space = getattr(page.photometric, "name", page.photometric)
        raise DeringError(f"{name} is in the colour space {space}: convert it to RGB")
    channels = page.samplesperpixel
    if page.photometric == PHOTOMETRIC.PALETTE and channels > 1 + _layout(page)[1]:
        raise DeringError(f"{name} has a palette and further channels, which is not supported: convert it to RGBA")
    colour, alpha = _layout(page)
    return PictureInfo(
        page.imagewidth,
        page.imagelength,
        channels,
        page.bitspersample,
        signed=page.sampleformat == 2,
        colour=colour,
        alpha=alpha,
        icc=stated_profile(page, colour, name),
        dpi=microscope_dpi(page) or _dpi(page),
    )


def _layout(page: tifffile.TiffPage) -> tuple[Colour, bool]:
    """Return the colour, and whether the last channel is alpha. It is only if the ExtraSamples field says so."""
    colour, colours = _COLOURS[page.photometric]
    extras = page.samplesperpixel - colours
    alpha = extras > 0 and any(extra in _ALPHA for extra in page.extrasamples[-1:])
    extra_bands = extras - 1 if alpha else extras
    if colour == "rgb" and extra_bands >= 0:
        return colour, alpha
    other_inks = colour == "cmyk" and page.tags.valueof(_INK_SET) == _NOT_CMYK
    return "bands" if extra_bands or other_inks else colour, alpha


def _dpi(page: tifffile.TiffPage) -> tuple[float, float] | None:
    per_inch = UNITS_PER_INCH.get(page.tags.valueof(RESOLUTION_UNIT, 2))
    return _resolution(page, per_inch) if per_inch else None


def _resolution(page: tifffile.TiffPage, per_inch: float) -> tuple[float, float] | None:
    fractions = (page.tags.valueof(code) for code in (X_RESOLUTION, Y_RESOLUTION))
    return as_dpi((top / bottom for top, bottom in fractions), per_inch)


def _aspect_notes(page: tifffile.TiffPage) -> list[str]:
    sides = _resolution(page, 1.0)
    return aspect_notes(*sides) if sides and not (_dpi(page) or microscope_dpi(page)) else []


def _metadata(reader: DirectoryReader, page: tifffile.TiffPage) -> Metadata:
    """A picture in a SubIFD is described by the file's first directory, whose size and place are its preview's."""
    own = read_fields(reader, page.offset).noting(*description_notes(page), *_aspect_notes(page))
    own = own.with_comments(description_comments(page))
    if not page.is_subifd:
        return own
    first = read_fields(reader, reader.first)
    return replace(own, exif=own.exif or first.exif, xmp=own.xmp or first.xmp, iptc=own.iptc or first.iptc)


def _warn_of_losses(page: tifffile.TiffPage, info: PictureInfo, name: str, complaints: list[str]) -> None:
    if complaints:
        warn(f"{name} has damaged TIFF fields, which are skipped ({complaints[0]})")
    if _is_premultiplied(page) and not _can_unpremultiply(info):
        warn(f"{name} has premultiplied alpha: its samples are kept, but will be marked as plain alpha")
    if any(extra in _ALPHA for extra in page.extrasamples[:-1]):
        warn(f"{name} has alpha before its last channel: its samples are kept, but as a band of no stated meaning")
    if page.photometric == PHOTOMETRIC.SEPARATED and info.colour == "bands":
        warn(f"the channels of {name} are inks, but not just CMYK: they are kept as bands of no stated meaning")


@contextmanager
def _collecting_complaints() -> Iterator[list[str]]:
    """Collect the errors that tifffile would log on this thread, and drop its lesser remarks."""
    complaints: list[str] = []
    token = _complaints.set(complaints)
    try:
        yield complaints
    finally:
        _complaints.reset(token)


def _passes(record: logging.LogRecord) -> bool:
    """Let every record through, unless its thread is collecting complaints."""
    complaints = _complaints.get()
    if complaints is not None and record.levelno >= logging.ERROR:
        complaints.append(record.getMessage())
    return complaints is None


logging.getLogger("tifffile").addFilter(_passes)
