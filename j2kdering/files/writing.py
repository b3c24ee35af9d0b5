"""Writing a raster in the format that a name asks for, or saying why that format will not do."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from ..errors import DeringError, DeringWarning
from ..metadata import Metadata
from ..picture import Box, PictureInfo, Progress, Raster, Samples, as_public
from ..support.arguments import thread_count
from .atomic import atomic_file, check_room, refusing_unwritable
from .png.writing import png_depth, write_png
from .pnm import PAM, PBM, PGM, PPM, write_pnm

_BOX = 1024
_DEFLATE_BEST_RATIO = 1032
_LARGEST_STRIPPED = 4096 * 4096


@dataclass(frozen=True)
class _Feed:
    """Reads each aligned box of a raster once, in row order."""

    info: PictureInfo
    raster: Raster
    progress: Progress | None
    threads: int

    def boxes(self) -> Iterator[tuple[Box, Samples]]:
        boxes = list(self.info.box.cells(_BOX, _BOX))
        for done, box in enumerate(boxes, 1):
            samples = self.raster.read(box)
            if self.progress:
                self.progress("writing", done, len(boxes))
            yield box, samples

    def bands(self) -> Iterator[Samples]:
        for box, samples in self.boxes():
            if box.x == 0:
                band = np.empty((box.height, self.info.width, self.info.channels), self.info.dtype)
            band[:, box.x : box.right] = samples
            if box.right == self.info.width:
                yield band

    def image(self) -> Image.Image:
        return Image.fromarray(as_public(np.concatenate(list(self.bands()))))


def _tiff(stream: BinaryIO, feed: _Feed) -> None:
    from .tiff.writing import write_tiff

    if feed.info.box.area > _LARGEST_STRIPPED:
        write_tiff(stream, feed.info, (samples for _, samples in feed.boxes()), _BOX)
    else:
        write_tiff(stream, feed.info, feed.bands(), None)


def _png(stream: BinaryIO, feed: _Feed) -> None:
    write_png(stream, feed.info, feed.bands(), feed.threads)


def _pnm(kind: int | None) -> Callable[[BinaryIO, _Feed], None]:
    def write(stream: BinaryIO, feed: _Feed) -> None:
        fitting = PGM if feed.info.channels == 1 else PPM
        write_pnm(stream, feed.info, feed.bands(), kind or fitting)

    return write


def _npy(stream: BinaryIO, feed: _Feed) -> None:
    info = feed.info
    dtype = info.dtype.newbyteorder("<")
    np.lib.format.write_array_header_1_0(stream, {"descr": dtype.str, "fortran_order": False, "shape": info.shape})
    for band in feed.bands():
        stream.write(band.astype(dtype, copy=False).data)


def _bmp(stream: BinaryIO, feed: _Feed) -> None:
    feed.image().save(stream, "BMP", dpi=feed.info.dpi or (0, 0))


def _webp(stream: BinaryIO, feed: _Feed) -> None:
    blocks = {"icc_profile": feed.info.icc, "exif": feed.info.metadata.exif, "xmp": feed.info.metadata.xmp}
    feed.image().save(stream, "WEBP", lossless=True, exact=True, **blocks)


def _word_bytes(info: PictureInfo) -> int:
    return info.box.area * info.channels * info.dtype.itemsize


def _bitmap_bytes(info: PictureInfo) -> int:
    return info.box.area // 8


def _tiff_bytes(info: PictureInfo) -> int:
    return _bitmap_bytes(info) if info.bilevel else _word_bytes(info)


def _png_bytes(info: PictureInfo) -> int:
    return info.box.area * info.channels * png_depth(info) // 8 // _DEFLATE_BEST_RATIO


@dataclass(frozen=True)
class _Format:
    """What a format holds.

    For a picture, ``depth`` gives the depth that it will record, and ``least_bytes`` a size that the file must reach.
    """

    name: str
    write: Callable[[BinaryIO, _Feed], None]
    colours: tuple[str, ...] = ("grey", "rgb", "cmyk", "bands")
    extra_bands: bool = False
    calls_xyz_rgb: bool = True
    alpha: bool = False
    signed: bool = False
    bits: int = 16
    side: int = 2**31 - 1
    pixels: int = 2**62
    icc: bool = False
    dpi: bool = False
    metadata: tuple[str, ...] = ()
    depth: Callable[[PictureInfo], int] = lambda info: info.bits
    least_bytes: Callable[[PictureInfo], int] = _word_bytes
    seeks: bool = False


_TIFF = _Format(
    "TIFF",
    _tiff,
    extra_bands=True,
    alpha=True,
    signed=True,
    side=2**32 - 1,
    icc=True,
    dpi=True,
    metadata=("geo", "nodata", "bands", "items", "xmp", "exif", "iptc"),
    least_bytes=_tiff_bytes,
    seeks=True,
)
_FORMATS = {
    ".png": _Format(
        "PNG",
        _png,
        ("grey", "rgb"),
        alpha=True,
        icc=True,
        dpi=True,
        metadata=("xmp", "exif", "iptc"),
        depth=png_depth,
        least_bytes=_png_bytes,
    ),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".pbm": _Format("PBM", _pnm(PBM), ("grey",), bits=1, least_bytes=_bitmap_bytes),
    ".pgm": _Format("PGM", _pnm(PGM), ("grey",)),
    ".ppm": _Format("PPM", _pnm(PPM), ("rgb",)),
    ".pnm": _Format("PNM", _pnm(None), ("grey", "rgb")),
    ".pam": _Format("PAM", _pnm(PAM), extra_bands=True, calls_xyz_rgb=False, alpha=True),
    ".bmp": _Format("BMP", _bmp, ("grey", "rgb"), bits=8, pixels=2**30, dpi=True, depth=lambda _: 8),
    ".webp": _Format(
        "WebP",
        _webp,
        ("grey", "rgb"),
        alpha=True,
        bits=8,
        side=16383,
        icc=True,
        metadata=("xmp", "exif"),
        depth=lambda _: 8,
        least_bytes=lambda _: 0,
    ),
    ".npy": _Format(
        "NPY",
        _npy,
        extra_bands=True,
        calls_xyz_rgb=False,
        alpha=True,
        signed=True,
        depth=lambda info: 8 * info.dtype.itemsize,
    ),
}
FORMAT_NAMES = tuple(suffix.removeprefix(".") for suffix in _FORMATS)
_COLOUR_NAMES = {"grey": "a grey picture", "rgb": "a colour picture", "cmyk": "CMYK", "bands": "separate bands"}


def write_picture(
    path: str | os.PathLike[str],
    raster: Raster,
    *,
    force: bool = False,
    progress: Progress | None = None,
    threads: int | None = 1,
) -> None:
    """Write ``raster`` atomically, in the format of the path's suffix, with its samples unchanged.

    A format that would change samples is refused; metadata that it cannot hold gets a `DeringWarning`. An output
    that cannot be written, or cannot fit on its disk, is refused before a sample is read.

    >>> import tempfile
    >>> from j2kdering.files import open_source
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_picture(f"{folder}/ct.pgm", open_source(np.array([[4095]]), bits=12))
    ...     open_source(f"{folder}/ct.pgm").info.bits
    12
    """
    path = Path(path)
    check_suffix(path)
    form = _FORMATS[path.suffix.lower()]
    kept, losses = _plan(form, raster.info, path)
    with atomic_file(path, force=force, size=form.least_bytes(kept)) as stream:
        form.write(stream, _Feed(kept, raster, progress, thread_count(threads)))
    _warn_of(losses, path)


def write_stream(
    stream: BinaryIO,
    raster: Raster,
    format: str,
    *,
    name: str = "the output",
    progress: Progress | None = None,
    threads: int | None = 1,
) -> None:
    """Write the bytes that `write_picture` would to a buffered binary stream, which need not be seekable.

    ``format`` is one of `FORMAT_NAMES`, and ``name`` stands for the stream in messages.

    >>> import io
    >>> from j2kdering.files import open_source
    >>> stream = io.BytesIO()
    >>> write_stream(stream, open_source(np.array([[65]])), "pgm")
    >>> stream.getvalue().split()
    [b'P5', b'1', b'1', b'255', b'A']
    """
    suffix = "." + format.lower().removeprefix(".")
    _check_format(suffix, name, f"`format` must be one of {', '.join(FORMAT_NAMES)}")
    form = _FORMATS[suffix]
    kept, losses = _plan(form, raster.info, name)
    feed = _Feed(kept, raster, progress, thread_count(threads))
    with refusing_unwritable(name):
        if form.seeks:
            check_room(Path(tempfile.gettempdir()), form.least_bytes(kept), f"the temporary copy of {name}")
            with tempfile.TemporaryFile() as spool:
                form.write(spool, feed)
                spool.seek(0)
                shutil.copyfileobj(spool, stream)
        else:
            form.write(stream, feed)
        stream.flush()
    _warn_of(losses, name)


def check_suffix(path: Path) -> None:
    """Refuse a name whose suffix is not that of a format that can be written."""
    _check_format(path.suffix.lower(), path, f"the name must end in one of {', '.join(_FORMATS)}")


def _check_format(suffix: str, output: object, advice: str) -> None:
    if suffix in (".jpg", ".jpeg"):
        advice = "JPEG would change the samples; PNG (.png) and TIFF (.tif) keep them"
    if suffix not in _FORMATS:
        raise DeringError(f"cannot write {output}: {advice}")


def _plan(form: _Format, info: PictureInfo, output: object) -> tuple[PictureInfo, list[str]]:
    losses = []
    if _has_one_further_band(info) and form.alpha and not form.extra_bands:
        info = replace(info, alpha=True)
        losses.append(f"{form.name} has no further bands, so the fourth is marked as alpha; TIFF (.tif) does not")
    if obstacle := _obstacle(form, info):
        raise DeringError(f"cannot write {output}: {form.name} cannot hold {obstacle}; TIFF (.tif) can")
    kept, more_losses = _keepable(form, info)
    metadata = _keepable_metadata(form, info.metadata)
    return replace(kept, metadata=metadata), [*losses, *more_losses, *metadata.lost]


def _has_one_further_band(info: PictureInfo) -> bool:
    return info.colour == "rgb" and info.channels == 4 and not info.alpha


def _keepable_metadata(form: _Format, metadata: Metadata) -> Metadata:
    """Return what ``form`` can hold, with a note of each loss."""
    metadata = metadata.without_gml()
    if not metadata.is_upright:  # Readers of the output would turn it, and see other pixels than were decoded.
        loss = "the picture's metadata states an orientation: it is not applied, and is reset"
        metadata = metadata.upright().noting(loss)
    dropped = [kind for kind in metadata.kinds if kind not in form.metadata]
    in_tiff = [kind for kind in dropped if kind in _TIFF.metadata]
    only_in_jp2 = [kind for kind in dropped if kind not in in_tiff]
    for home, kinds in (("TIFF (.tif)", in_tiff), ("only a JP2", only_in_jp2)):
        if kinds:
            loss = f"{form.name} cannot hold the picture's {metadata.in_words(kinds)}"
            metadata = metadata.noting(f"{loss}: {home} keeps that, and `strip` leaves it out")
    held = {kind: getattr(metadata, kind) for kind in form.metadata}
    return Metadata(**held, lost=metadata.lost)


def _warn_of(losses: list[str], output: object) -> None:
    for loss in losses:
        warnings.warn(f"{output}: {loss}", DeringWarning, stacklevel=3)


def usual_suffix(info: PictureInfo) -> str:
    """Return ``.png`` if PNG holds all of this picture, metadata aside, and otherwise ``.tif``."""
    png = _FORMATS[".png"]
    if info.maybe_alpha:
        info = replace(info, alpha=True)
    if _obstacle(png, info) or info.box.area > _LARGEST_STRIPPED:
        return ".tif"
    _, losses = _keepable(png, info)
    return ".tif" if losses else ".png"


def _obstacle(form: _Format, info: PictureInfo) -> str | None:
    colour = "rgb" if info.colour == "xyz" else info.colour
    obstacles = {
        _COLOUR_NAMES[colour]: colour not in form.colours,
        "RGB with further bands": info.extra_bands > 0 and not form.extra_bands,
        "an alpha channel": info.alpha and not form.alpha,
        "signed samples": info.signed and not form.signed,
        f"{info.bits}-bit samples": info.bits > form.bits,
        f"{info.width} × {info.height} pixels": max(info.width, info.height) > form.side or info.box.area > form.pixels,
    }
    return next((obstacle for obstacle, present in obstacles.items() if present), None)


def _keepable(form: _Format, info: PictureInfo) -> tuple[PictureInfo, list[str]]:
    """Return the description without what ``form`` cannot hold, and a sentence for each such loss."""
    losses = []
    dropped: dict[str, Any] = {}
    stored_as = "rgb" if form.name == "WebP" else info.colour
    if info.colour == "xyz" and form.calls_xyz_rgb:
        losses.append(f"the samples are XYZ, but {form.name} calls them RGB: a viewer will show wrong colours")
    if info.colour == "grey" and stored_as == "rgb":
        losses.append(f"{form.name} has no grey, so the picture is stored as three equal channels")
    # Only TIFF readers put up with a profile for another colour space.
    profile_space = (info.icc or b"")[16:20]
    wrong_space = {"grey": b"RGB ", "rgb": b"GRAY"}.get(stored_as)
    fits = form is _TIFF or profile_space != wrong_space
    if info.icc and not (form.icc and fits):
        dropped["icc"] = None
        losses.append(f"{form.name} cannot hold this ICC profile, so it is left out; TIFF (.tif) keeps it")
    if info.dpi and not (form.dpi and all(0.02 < dpi < 5e7 for dpi in info.dpi)):
        dropped["dpi"] = None
        losses.append(f"{form.name} cannot hold the resolution of {info.dpi[0]:g} dpi, so it is left out")
    if form.depth(info) != info.bits:
        losses.append(
            f"{form.name} cannot record a depth of {info.bits} bits: the samples are unscaled in "
            f"{form.depth(info)}-bit words, so a viewer will show them dark"
        )
    return replace(info, **dropped), losses
