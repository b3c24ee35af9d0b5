"""Getting the de-ringed picture back: from a JPEG 2000 file, or from another decoder's pixels."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from ..errors import DeringError, DeringWarning, refusing_exhaustion
from ..jpeg2000 import ImageSource, Jpeg2000Image, open_image
from ..jpeg2000.reading.plain import PlainRaster, ReadAhead
from ..picture import Box, PictureInfo, Raster, Samples, as_public
from ..sidecar import NoSidecar, Sidecar, check_units
from ..support.arguments import check_inside, check_region, check_whole, thread_count
from ..support.limits import DEFAULT_LIMITS, Limits, check_limits
from ..support.names import path_behind
from . import pairing
from .incomplete import FilteredWhereComplete
from .pairing import SidecarSource
from .restorer import Restorer

Blind = bool | Literal["fast"]


def decode(
    image: ImageSource,
    sidecar: SidecarSource | None = None,
    blind: Blind = False,
    region: Sequence[int] | None = None,
    threads: int | None = None,
    *,
    plain: bool = False,
    reduce: int = 0,
    only_ringing: bool = False,
    partial: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Samples:
    """Decode a JPEG 2000 picture and apply its sidecar.

    To read many regions of one picture, open it once with `Reader`.

    Parameters
    ----------
    image : path, bytes or binary file
        A JP2 file or a raw codestream.
    sidecar : path or bytes, optional
        By default the one inside the picture, or else the one beside its path or its open file. With none, the
        pixels are plain.
    blind : bool or "fast"
        With no sidecar, apply the convolutional neural network at a strength estimated from the codestream.
        ``"fast"`` uses the small network.
    region : (x, y, width, height), optional
        Decode only this rectangle of the result, bit for bit as in the whole.
    threads : int, optional
        All cores by default. The result does not depend on it.
    plain : bool
        Ignore any sidecar, even a damaged one.
    reduce : int
        Halve the sides this many times. The result is de-ringed if the sidecar holds that level.
    only_ringing : bool
        With ``blind``, change only where ringing is visible. It needs the ``quality`` extra.
    partial : bool
        Decode what a cut-off file holds, with a warning. It is unfiltered wherever the filters would read a tile
        that is incomplete.
    limits : Limits
        The largest picture and sidecar to accept.

    Returns
    -------
    ndarray
        ``(height, width)`` or ``(height, width, channels)`` samples in the picture's own range and sign, in 8- or
        16-bit words.

    Raises
    ------
    DamagedSidecarError
        If the sidecar is truncated or corrupt.
    WrongSidecarError
        If it was made for another picture.
    NewerSidecarError
        If it needs a later release.
    LimitError
        If the picture or the sidecar is over ``limits``.
    DeringError
        If the picture cannot be read, or an argument is bad. The errors above are its subclasses.

    Examples
    --------
    >>> import numpy as np, j2kdering
    >>> coded = j2kdering.encode(np.arange(4096, dtype=np.uint16).reshape(64, 64), bits=12, bpp=1)
    >>> part = decode(coded.image, coded.sidecar, region=(8, 0, 32, 16))
    >>> part.shape, part.dtype.name
    ((16, 32), 'uint16')
    """
    picture = open_picture(
        image,
        sidecar,
        blind=blind,
        plain=plain,
        reduce=reduce,
        only_ringing=only_ringing,
        partial=partial,
        threads=threads,
        limits=limits,
    )
    return as_public(picture.read(picture.info.box if region is None else check_region(region)))


@refusing_exhaustion
def restore(
    plain_pixels: ArrayLike, sidecar: SidecarSource, *, threads: int | None = None, limits: Limits = DEFAULT_LIMITS
) -> Samples:
    """Apply a sidecar to the pixels that another JPEG 2000 decoder gave.

    Parameters
    ----------
    plain_pixels : array_like of int
        The whole picture, or a reduced level that the sidecar holds:
        ``(height, width)`` or ``(height, width, channels)``, in its own range and sign. Some
        decoders rescale: Pillow shifts 12-bit samples up by four bits.
    sidecar : path or bytes
        The picture's sidecar.
    threads : int, optional
        All cores by default. The result does not depend on it.
    limits : Limits
        The largest picture and sidecar to accept.

    Returns
    -------
    ndarray
        The de-ringed samples, as from `decode`.

    Raises
    ------
    DamagedSidecarError
        If the sidecar is truncated or corrupt.
    WrongSidecarError
        If the pixels' shape, range or mean levels are not those that it records. This catches most wrong pictures,
        but not all.
    NewerSidecarError
        If it needs a later release.
    LimitError
        If the picture or the sidecar is over ``limits``.
    DeringError
        If the pixels are not integers, or the sidecar cannot be read.

    Examples
    --------
    >>> import io, numpy as np, j2kdering
    >>> from PIL import Image
    >>> coded = j2kdering.encode(np.tri(96, dtype=np.uint8) * 200, size=500)
    >>> pixels = restore(Image.open(io.BytesIO(coded.image)), coded.sidecar)
    >>> np.array_equal(pixels, decode(coded.image, coded.sidecar))
    True
    """
    check_limits(limits)
    level = pairing.level_of_shape(pairing.load_sidecar(sidecar, limits), plain_pixels)
    return as_public(restore_level(plain_pixels, level, thread_count(threads)))


def restore_level(plain_pixels: ArrayLike, level: Sidecar, threads: int) -> Samples:
    plain = pairing.as_plain_raster(plain_pixels, level.header)
    stages_of = functools.partial(pairing.stages_for_pixels, level, plain)
    return Restorer(plain, level.header, stages_of, threads).read(plain.info.box)


@dataclass(frozen=True)
class DecodedPicture:
    """A raster that decodes, and filters, only the boxes that are read. It can be pickled."""

    image: Jpeg2000Image
    sidecar: Sidecar | None
    raster: Raster

    @property
    def info(self) -> PictureInfo:
        return self.raster.info

    def check_sidecar(self) -> None:
        """Refuse now, not when it is read, any unit that is damaged or another picture's."""
        if self.sidecar:
            levels = (pairing.paired_level(self.sidecar, self.image, reduce) for reduce in self.sidecar.reductions)
            for level in filter(None, (self.sidecar, *levels)):
                for unit in pairing.complete_units(level, self.image):
                    pairing.stages_for_codestream(level, self.image, unit)
            check_units(self.sidecar)

    @refusing_exhaustion
    def read(self, box: Box) -> Samples:
        return self.raster.read(check_inside(box, self.info))


def open_picture(
    image: ImageSource,
    sidecar: SidecarSource | None = None,
    *,
    blind: Blind = False,
    plain: bool = False,
    reduce: int = 0,
    only_ringing: bool = False,
    partial: bool = False,
    sweep: bool = False,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> DecodedPicture:
    """Read the headers and pair the picture with its sidecar. The arguments are `decode`'s.

    ``sweep`` promises that the whole picture will be read, from left to right and row after row.
    """
    _check_filters(blind, plain, only_ringing)
    coded, threads = open_image(image, limits=limits, partial=partial), thread_count(threads)
    reduce = check_whole("reduce", reduce, 0)
    try:
        found = None if plain else _find_sidecar(coded, image, sidecar, limits, partial=partial)
        if found and reduce not in found.reductions:  # A reduced level is paired by its own data alone.
            as_fitted = pairing.paired_image(found, coded)
            coded = coded if reduce else as_fitted
    except DeringError as error:
        if not reduce:
            raise
        # Most sidecars hold no reduced level, so a bad one does not stop a reduced decode.
        warnings.warn(f"the reduced picture is left plain: {error}", DeringWarning, stacklevel=3)
        found = None
    return picture_level(coded, found, reduce, threads, blind=blind, only_ringing=only_ringing, sweep=sweep)


def picture_level(
    image: Jpeg2000Image,
    sidecar: Sidecar | None,
    reduce: int,
    threads: int,
    *,
    blind: Blind = False,
    only_ringing: bool = False,
    sweep: bool = False,
) -> DecodedPicture:
    """Return the picture at one reduction, de-ringed if its paired ``sidecar`` holds that level."""
    image.reduced_info(reduce)
    level = pairing.paired_level(sidecar, image, reduce) if sidecar and reduce else sidecar
    plain = PlainRaster(image, threads, reduce)
    restorer = make_restorer(image, level, ReadAhead(plain) if sweep else plain, not reduce and blind, threads)
    raster: Raster = restorer or plain
    if restorer and not image.is_complete(image.info.box):
        raster = FilteredWhereComplete(image, restorer)
    if restorer and only_ringing and not level:
        from .ringing_only import RingingOnly

        raster = RingingOnly(plain, raster)
    return DecodedPicture(image, level, raster)


def make_restorer(
    image: Jpeg2000Image, sidecar: Sidecar | None, plain: Raster, blind: Blind, threads: int
) -> Restorer | None:
    """Return the de-ringed raster over ``plain``, or None if nothing filters it. The sidecar is paired already."""
    if sidecar is not None:
        stages_of = functools.partial(pairing.stages_for_codestream, sidecar, image)
        return Restorer(plain, sidecar.header, stages_of, threads)
    if blind:
        from .blind import blind_restorer

        return blind_restorer(image, plain, threads, fast=blind == "fast")
    return None


def _check_filters(blind: Blind, plain: bool, only_ringing: bool) -> None:
    if plain and blind:
        raise DeringError("`plain` and `blind` exclude each other")
    if only_ringing and not blind:
        raise DeringError("`only_ringing` goes with `blind`")
    if isinstance(blind, str) and blind not in ("", "fast"):
        warnings.warn(f'`blind` takes True, False or "fast", so {blind!r} counts as True', DeringWarning, stacklevel=4)


def _find_sidecar(
    coded: Jpeg2000Image, image: ImageSource, given: SidecarSource | None, limits: Limits, *, partial: bool
) -> Sidecar | None:
    if given is None or isinstance(given, NoSidecar):
        return pairing.find_sidecar(coded, path_behind(image), limits, partial=partial)
    return pairing.load_sidecar(given, limits)
