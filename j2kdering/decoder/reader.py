"""A picture that is opened once and read many times, as viewers and servers need it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

from ..jpeg2000 import ImageSource
from ..picture import Samples, as_public
from ..support.arguments import check_region, check_whole, thread_count
from ..support.limits import DEFAULT_LIMITS, Limits
from .api import Blind, DecodedPicture, open_picture, picture_level
from .pairing import SidecarSource


class Reader:
    """Open a JPEG 2000 picture and its sidecar once, to read many regions and reductions of it.

    Opening reads only headers. A reader keeps no file open, can be pickled, and may be read by several threads at
    once. If the file changes, reading is refused. The attributes are for reading only.

    Parameters
    ----------
    image, sidecar, blind, plain, only_ringing, partial, threads, limits
        As for `decode`.

    Attributes
    ----------
    width, height, channels : int
        The picture's size.
    shape : tuple of int
        That of the whole picture's array, which has no channel axis if there is one channel.
    dtype : numpy.dtype
        The samples' type.
    bits : int
        Their depth, from 1 to 16.
    sample_range : (int, int)
        The lowest and the highest value that this depth and sign allow.
    colour : {"grey", "rgb", "xyz", "cmyk", "bands"}
        What the first channels mean.
    alpha : bool
        Whether the last channel is opacity.
    icc : bytes or None
        The ICC profile.
    dpi : (float, float) or None
        The resolution, across and down.
    levels : int
        The most that `reduced` takes: the wavelet levels, or up to 5 averaged ones if there are none.
    sidecar : bytes or None
        The sidecar that `read` applies.

    Raises
    ------
    DamagedSidecarError, WrongSidecarError, NewerSidecarError, LimitError, DeringError
        As for `decode`. Of a large picture's sidecar only the first unit is checked now; see `verify`.

    Examples
    --------
    >>> import numpy as np, j2kdering
    >>> coded = j2kdering.encode(np.tri(96, 128, dtype=np.uint8) * 200, size=500)
    >>> reader = Reader(coded.image, coded.sidecar)
    >>> reader.shape, reader.read((8, 0, 32, 16)).shape, reader.reduced(2).read().shape
    ((96, 128), (16, 32), (24, 32))
    """

    def __init__(
        self,
        image: ImageSource,
        sidecar: SidecarSource | None = None,
        *,
        blind: Blind = False,
        plain: bool = False,
        only_ringing: bool = False,
        partial: bool = False,
        threads: int | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self._threads = thread_count(threads)
        picture = open_picture(
            image,
            sidecar,
            blind=blind,
            plain=plain,
            only_ringing=only_ringing,
            partial=partial,
            threads=self._threads,
            limits=limits,
        )
        self._full_sidecar = picture.sidecar
        self._describe(picture, reduce=0)

    def read(self, region: Sequence[int] | None = None) -> Samples:
        """Decode the picture, or only what a region needs.

        Parameters
        ----------
        region : (x, y, width, height), optional
            In this reader's pixels. The result is bit for bit that crop of the whole.

        Returns
        -------
        ndarray
            The samples, as from `decode`.

        Raises
        ------
        DamagedSidecarError, WrongSidecarError, NewerSidecarError
            If the sidecar cannot be applied to this region.
        DeringError
            If the region is not inside the picture, or the file is damaged or has changed.
        """
        box = self._picture.info.box if region is None else check_region(region)
        return as_public(self._picture.read(box))

    def reduced(self, reduce: int) -> Reader:
        """Return a reader of the picture with its sides halved, without reading the headers again.

        Parameters
        ----------
        reduce : int
            How many times to halve them, from 0 to `levels`.

        Returns
        -------
        Reader
            With its own size and resolution. It is de-ringed if the sidecar holds that level.

        Raises
        ------
        DeringError
            If the picture has too few wavelet levels.
        """
        if check_whole("reduce", reduce, 0) == 0:
            return self
        image, total = self._picture.image, self._reduce + int(reduce)
        smaller = copy(self)
        smaller._describe(picture_level(image, self._full_sidecar, total, self._threads), total)
        return smaller

    def verify(self) -> None:
        """Check every unit of the sidecar against the picture's coded bytes now, without decoding any samples.

        Raises
        ------
        DamagedSidecarError, WrongSidecarError, NewerSidecarError
            If a unit cannot be parsed, or was made for other bytes.
        """
        self._picture.check_sidecar()

    def _describe(self, picture: DecodedPicture, reduce: int) -> None:
        self._picture, self._reduce = picture, reduce
        info = picture.info
        self.width, self.height, self.channels = info.width, info.height, info.channels
        plane = (info.height, info.width)
        self.shape: tuple[int, ...] = plane if info.channels == 1 else (*plane, info.channels)
        self.dtype, self.bits, self.sample_range = info.dtype, info.bits, (info.lowest, info.highest)
        self.colour, self.alpha = info.colour, info.alpha
        self.icc, self.dpi = info.icc, info.dpi
        self.levels = picture.image.reductions - reduce
        self.sidecar = picture.sidecar.data if picture.sidecar else None
