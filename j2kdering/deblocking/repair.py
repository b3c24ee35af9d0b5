"""Run the post-processor over a JPEG file, a tile and a component at a time."""

from __future__ import annotations

import io
import math
import os
from dataclasses import dataclass

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..errors import DeringError
from ..files.faults import parsing
from ..files.jpeg.reading import open_jpeg
from ..files.jpeg.segments import EOI, split_jpeg
from ..files.orientation import upright
from ..files.sources import HEAD_BYTES, format_of
from ..files.stored import ReadOptions
from ..picture import Box, PictureInfo, Progress, Raster, Samples, as_public
from ..support.byte_source import ByteSource
from ..support.limits import DEFAULT_LIMITS, Limits, check_limits
from ..support.threads import serial_blas
from .blocks import BLOCK, Floats
from .components import CodedJpeg, JpegComponent
from .filters import restore_plane

# A whole number of blocks under every sampling factor, 1 to 4.
_TILE = 960
_MARGIN_BLOCKS = 4


def deblock(jpeg: str | os.PathLike[str] | bytes, *, partial: bool = False, limits: Limits = DEFAULT_LIMITS) -> Samples:
    """Decode a JPEG with less blocking and ringing.

    Parameters
    ----------
    jpeg : path or bytes
        An 8-bit JPEG file. Pixels will not do, since the filters need its quantisation tables.
    partial : bool
        Repair what a cut-off file holds, with a warning.
    limits : Limits
        The largest picture to accept.

    Returns
    -------
    ndarray of uint8
        Grey, RGB or CMYK pixels, turned upright.

    Raises
    ------
    LimitError
        If the picture is over ``limits``.
    DeringError
        If the file is not such a JPEG, or is damaged.

    Examples
    --------
    >>> from j2kdering.quality import psnr, sinusoid_pattern
    >>> original, jpeg = sinusoid_pattern(128), io.BytesIO()
    >>> Image.fromarray(original).save(jpeg, "JPEG", quality=10)
    >>> psnr(original, deblock(jpeg.getvalue())) > psnr(original, np.asarray(Image.open(jpeg))) + 1
    True
    """
    raster = deblocked_raster(jpeg, partial=partial, limits=limits)
    return as_public(np.require(raster.read(raster.info.box), requirements="W"))


def deblocked_raster(
    jpeg: str | os.PathLike[str] | bytes,
    *,
    partial: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Raster:
    """Return what `deblock` does, with the file's description. It is repaired when it is first read."""
    if not isinstance(jpeg, str | os.PathLike | bytes | bytearray | memoryview):
        raise DeringError(f"deblocking needs a JPEG file's tables: give its path or bytes, not {type(jpeg).__name__}")
    check_limits(limits)
    source = ByteSource(jpeg)
    kind = format_of(source.head(HEAD_BYTES))
    if kind != "JPEG":
        raise DeringError(f"{source.name} is {f'a {kind} picture, ' if kind else ''}not a JPEG")
    picture = open_jpeg(source, ReadOptions(partial=partial, limits=limits))
    # Its samples are not needed, only that it is whole.
    return upright(_Repaired(picture.raster.info, source, progress), picture.orientation)


@dataclass
class _Repaired:
    """Waits to be read, so that a bad output is refused before the work."""

    info: PictureInfo
    source: ByteSource
    progress: Progress | None
    _samples: Samples | None = None

    def read(self, box: Box) -> Samples:
        if self._samples is None:
            with serial_blas():
                self._samples = np.atleast_3d(np.asarray(_repair(self.source, self.progress)))
        return self._samples[box.slices]


def _repair(source: ByteSource, progress: Progress | None) -> Image.Image:
    with parsing(source.name, "JPEG"):
        # Without its metadata, Pillow has nothing to warn of. `Image.open` would apply its size limit.
        image = JpegImageFile(io.BytesIO(split_jpeg(source.head(source.size)).coded + EOI))
        coded = CodedJpeg(image, source.name)

    repaired = Image.new(coded.mode, image.size)
    box = Box(0, 0, *image.size)
    margin = _MARGIN_BLOCKS * BLOCK * math.lcm(*(factor for part in coded.components for factor in part.scale))
    tiles = list(box.cells(_TILE, _TILE))
    for done, tile in enumerate(tiles, 1):
        area = tile.grown(margin).within(box)
        samples = coded.read(area)
        for index, component in enumerate(coded.components):
            samples[:, :, index] += _correction(samples[:, :, index], component)
        pixels = coded.pixels(samples[tile.relative_to(area).slices])
        repaired.paste(Image.frombytes(coded.mode, (tile.width, tile.height), pixels.tobytes()), (tile.x, tile.y))
        if progress:
            progress("deblocking", done, len(tiles))
    return repaired


def _correction(plane: Floats, component: JpegComponent) -> Floats:
    """Return what to add to a full-resolution plane. As only the change is resampled, no detail is lost to that."""
    samples = component.reduce(plane)
    height, width = samples.shape
    # Encoders fill the last blocks by repeating the last sample.
    padded = np.pad(samples, ((0, -height % BLOCK), (0, -width % BLOCK)), "edge")
    change = restore_plane(padded, component.table)[:height, :width] - samples
    return component.enlarge(change)[: plane.shape[0], : plane.shape[1]]
