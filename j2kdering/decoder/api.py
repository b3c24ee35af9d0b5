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
    """Decode a JPEG 2000 picture and apply its sidecar: the one given, or else the one inside or beside it.

    With no sidecar the pixels are plain, unless ``blind`` filters them by an estimate (and with ``only_ringing``,
    only where ringing is visible). ``plain`` ignores any sidecar. ``reduce`` halves the sides that many times and
    is never filtered. ``region`` is ``(x, y, width, height)`` in the picture that is returned.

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
    """Apply a sidecar to the whole picture as another JPEG 2000 decoder gave it, in its own range and sign.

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
    to_filter = ReadAhead(unfiltered) if sweep else unfiltered
    if parsed is not None:
        pairing.check_header(parsed.header, coded.info)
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
