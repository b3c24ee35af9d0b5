"""Run the post-processor over a JPEG file, a tile and a component at a time."""

from __future__ import annotations

import math
import os
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..errors import DeringError
from ..files.sources import HEAD_BYTES, format_of, open_source
from ..files.stored import Stored, parsing, pillow_hushed
from ..limits import DEFAULT_LIMITS, Limits, check_limits
from ..picture import Box, Progress, Raster, Samples, as_public
from .blocks import BLOCK, Floats
from .components import CodedJpeg, JpegComponent
from .filters import restore_plane

# A whole number of blocks under every sampling factor, 1 to 4.
_TILE = 960
_MARGIN_BLOCKS = 4


def deblock(jpeg: str | os.PathLike[str] | bytes, *, limits: Limits = DEFAULT_LIMITS) -> Samples:
    """Decode a JPEG with less blocking and ringing.

    Parameters
    ----------
    jpeg : path or bytes
        An 8-bit JPEG file. Pixels will not do, since the filters need its quantisation tables.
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
    >>> import io
    >>> from j2kdering.quality import psnr, sinusoid_pattern
    >>> original, jpeg = sinusoid_pattern(128), io.BytesIO()
    >>> Image.fromarray(original).save(jpeg, "JPEG", quality=10)
    >>> psnr(original, deblock(jpeg.getvalue())) > psnr(original, np.asarray(Image.open(jpeg))) + 1
    True
    """
    raster = deblocked_raster(jpeg, limits=limits)
    return as_public(np.require(raster.read(raster.info.box), requirements="W"))


def deblocked_raster(
    jpeg: str | os.PathLike[str] | bytes, *, limits: Limits = DEFAULT_LIMITS, progress: Progress | None = None
) -> Raster:
    """Return what `deblock` does, with the file's ICC profile and resolution."""
    if not isinstance(jpeg, str | os.PathLike | bytes | bytearray | memoryview):
        raise DeringError(f"deblocking needs a JPEG file's tables: give its path or bytes, not {type(jpeg).__name__}")
    check_limits(limits)
    stored = Stored(jpeg if isinstance(jpeg, str | os.PathLike) else bytes(jpeg))
    return open_source(_repair(stored, limits, progress), limits=limits)


def _repair(stored: Stored, limits: Limits, progress: Progress | None) -> Image.Image:
    kind = format_of(stored.head(HEAD_BYTES))
    if kind != "JPEG":
        instead = f"a {kind} picture, " if kind else ""
        raise DeringError(f"{stored.name} is {instead}not a JPEG")
    with stored.open() as stream, parsing(stored.name, kind), pillow_hushed():
        image = _open(stream, stored.name)
        limits.check_picture(image.width, image.height, len(image.getbands()))
        coded = CodedJpeg(image, stored.name)

    repaired = Image.new(coded.mode, image.size)
    repaired.info, repaired.format = image.info, image.format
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


def _open(stream: BinaryIO, name: str) -> JpegImageFile:
    try:
        return JpegImageFile(stream)  # `Image.open` would apply Pillow's size limit instead of ours.
    except SyntaxError as error:
        if "cannot handle" in str(error):
            raise DeringError(f"{name} is not an 8-bit JPEG of 1, 3 or 4 components ({error})") from error
        raise


def _correction(plane: Floats, component: JpegComponent) -> Floats:
    """Return what to add to a full-resolution plane. As only the change is resampled, no detail is lost to that."""
    samples = component.reduce(plane)
    height, width = samples.shape
    # Encoders fill the last blocks by repeating the last sample.
    padded = np.pad(samples, ((0, -height % BLOCK), (0, -width % BLOCK)), "edge")
    change = restore_plane(padded, component.table)[:height, :width] - samples
    return component.enlarge(change)[: plane.shape[0], : plane.shape[1]]
