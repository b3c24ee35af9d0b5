"""Getting the de-ringed picture back: from a JPEG 2000 file, or from another decoder's pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike

from ..arguments import check_inside, check_region, check_whole, thread_count
from ..errors import DeringError, refusing_exhaustion
from ..jpeg2000 import ImageSource, Jpeg2000Image, open_image
from ..limits import DEFAULT_LIMITS, Limits, check_limits
from ..picture import Box, PictureInfo, Raster, Samples, as_public
from ..plain import PlainRaster, ReadAhead
from ..sidecar import Sidecar
from . import pairing
from .pairing import SidecarSource
from .restorer import Restorer


def decode(
    image: ImageSource,
    sidecar: SidecarSource | None = None,
    blind: bool = False,
    region: Sequence[int] | None = None,
    threads: int | None = None,
    *,
    plain: bool = False,
    reduce: int = 0,
    only_ringing: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Samples:
    """Decode a JPEG 2000 picture and apply its sidecar.

    To read many regions of one picture, open it once with `Reader`.

    Parameters
    ----------
    image : path, bytes or binary file
        A JP2 file or a raw codestream.
    sidecar : path or bytes, optional
        By default the one inside the picture, or else the one beside its path. With none, the pixels are plain.
    blind : bool
        With no sidecar, apply the convolutional neural network at a strength estimated from the codestream.
    region : (x, y, width, height), optional
        Decode only this rectangle of the result, bit for bit as in the whole.
    threads : int, optional
        All cores by default. The result does not depend on it.
    plain : bool
        Ignore any sidecar, even a damaged one.
    reduce : int
        Halve the sides this many times. A reduced picture is never filtered.
    only_ringing : bool
        With ``blind``, change only where ringing is visible. It needs the ``quality`` extra.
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
        The whole picture, ``(height, width)`` or ``(height, width, channels)``, in its own range and sign. Some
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
    parsed = pairing.load_sidecar(sidecar, limits)
    plain = pairing.as_plain_raster(plain_pixels, parsed.header)
    stages_of = partial(pairing.stages_for_pixels, parsed, plain)
    return as_public(Restorer(plain, parsed.header, stages_of, thread_count(threads)).read(plain.info.box))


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
            for unit in self.sidecar.header.units(self.image.info.box):
                pairing.stages_for_codestream(self.sidecar, self.image, unit)

    @refusing_exhaustion
    def read(self, box: Box) -> Samples:
        return self.raster.read(check_inside(box, self.info))


def open_picture(
    image: ImageSource,
    sidecar: SidecarSource | None = None,
    *,
    blind: bool = False,
    plain: bool = False,
    reduce: int = 0,
    only_ringing: bool = False,
    sweep: bool = False,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> DecodedPicture:
    """Read the headers and pair the picture with its sidecar. The arguments are `decode`'s.

    ``sweep`` promises that the whole picture will be read, from left to right and row after row.
    """
    if plain and blind:
        raise DeringError("`plain` and `blind` exclude each other")
    if only_ringing and not blind:
        raise DeringError("`only_ringing` goes with `blind`")
    coded, threads = open_image(image, limits=limits), thread_count(threads)
    unfiltered = PlainRaster(coded, threads, check_whole("reduce", reduce, 0))
    if plain or reduce:
        return DecodedPicture(coded, None, unfiltered)

    parsed = pairing.find_sidecar(coded, image, limits) if sidecar is None else pairing.load_sidecar(sidecar, limits)
    raster: Raster = unfiltered
    if parsed is not None:
        pairing.check_header(parsed.header, coded.info)
        first = next(parsed.header.units(coded.info.box))
        coded = coded.as_fitted(first, parsed.unit(first).digest)
        unfiltered = PlainRaster(coded, threads)
    to_filter = ReadAhead(unfiltered) if sweep else unfiltered
    if parsed is not None:
        stages_of = partial(pairing.stages_for_codestream, parsed, coded)
        # One unit is checked at once, so that a wrong sidecar is refused on opening; the rest as they are read.
        stages_of(next(parsed.header.units(coded.info.box)))
        raster = Restorer(to_filter, parsed.header, stages_of, threads)
    elif blind:
        from .blind import blind_restorer

        raster = blind_restorer(coded, to_filter, threads)
    if only_ringing:
        from .ringing_only import RingingOnly

        raster = RingingOnly(unfiltered, raster)
    return DecodedPicture(coded, parsed, raster)
