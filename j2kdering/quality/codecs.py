"""JPEG and JPEG 2000, with and without post-filters, as functions for the test patterns."""

from __future__ import annotations

import io
from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .. import deblocking
from ..decoder import decode
from ..encoder import encode
from ..encoder.methods import Method
from ..files import open_source
from ..jpeg2000 import CodingOptions, encode_image
from ..measures.patterns import Pattern
from ..support.arguments import check_positive, thread_count


def jpeg_codec(pixels: Pattern, ratio: float, *, deblock: bool = False) -> tuple[NDArray[Any], int]:
    """Code as JPEG at the best quality that reaches the ratio, or at the worst if none does.

    Parameters
    ----------
    pixels : ndarray of uint8
        A grey picture, such as a test pattern.
    ratio : float
        The compression ratio to aim for.
    deblock : bool
        Decode with `j2kdering.deblock`.

    Returns
    -------
    decoded : ndarray
        The pixels that come back.
    size : int
        The bytes spent.

    Raises
    ------
    DeringError
        If ``ratio`` is not above 0.

    Examples
    --------
    >>> from j2kdering.quality import circles_pattern
    >>> decoded, size = jpeg_codec(circles_pattern(256), 10)
    >>> decoded.shape, size <= 256 * 256 / 10
    ((256, 256), True)
    """

    def coded(quality: int) -> bytes:
        stream = io.BytesIO()
        Image.fromarray(pixels).save(stream, "JPEG", quality=quality, optimize=True)
        return stream.getvalue()

    budget = pixels.size / check_positive("ratio", ratio)
    best_that_fits = bisect_right(range(1, 101), budget, key=lambda quality: len(coded(quality)))
    data = coded(max(best_that_fits, 1))
    decoded = deblocking.deblock(data) if deblock else np.asarray(Image.open(io.BytesIO(data)))
    return decoded, len(data)


def jpeg2000_codec(
    pixels: Pattern, ratio: float, *, method: Method | None = None, threads: int | None = None
) -> tuple[NDArray[Any], int]:
    """Code as JPEG 2000: plain, or with the sidecar of a ``method``, whose bytes count towards the ratio.

    Parameters
    ----------
    pixels : ndarray of uint8
        A grey picture, such as a test pattern.
    ratio : float
        The compression ratio to aim for.
    method : str, optional
        One of `j2kdering.encode`'s. By default there is no sidecar.
    threads : int, optional
        All cores by default. The result does not depend on it.

    Returns
    -------
    decoded : ndarray
        The pixels that come back.
    size : int
        The bytes spent.

    Raises
    ------
    DeringError
        If an argument is bad, or the ratio leaves too few bytes for the headers.

    Examples
    --------
    >>> from j2kdering.quality import circles_pattern
    >>> decoded, size = jpeg2000_codec(circles_pattern(256), 20)
    >>> decoded.shape, size <= 256 * 256 / 20
    ((256, 256), True)
    """
    size = int(pixels.size / check_positive("ratio", ratio))
    source, default = open_source(pixels), CodingOptions()
    # Left to choose, the encoder would code a pattern of few tones losslessly, with no wavelet to score.
    levels = default.levels_for(default.grid_for(source.info))
    if method is None:
        data = encode_image(source, CodingOptions(levels=levels), size=size, threads=thread_count(threads)).data
        return decode(data, threads=threads), len(data)
    coded = encode(pixels, size=size, method=method, levels=levels, threads=threads)
    return decode(coded.image, coded.sidecar, threads=threads), coded.size
