"""JPEG and JPEG 2000, with and without post-filters, as functions for the test patterns."""

from __future__ import annotations

import io
from bisect import bisect_right
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..arguments import check_positive
from .patterns import Pattern

if TYPE_CHECKING:
    from ..encoder.methods import Method


def jpeg_codec(pixels: Pattern, ratio: float, *, deblock: bool = False) -> tuple[NDArray[Any], int]:
    """Code as JPEG at the best quality that reaches the ratio, or at the worst if none does.

    >>> from j2kdering.quality import circles_pattern
    >>> decoded, size = jpeg_codec(circles_pattern(256), 10)
    >>> decoded.shape, size <= 256 * 256 / 10
    ((256, 256), True)
    """
    from PIL import Image

    from .. import deblocking

    def coded(quality: int) -> bytes:
        stream = io.BytesIO()
        Image.fromarray(pixels).save(stream, "JPEG", quality=quality, optimize=True)
        return stream.getvalue()

    budget = pixels.size / check_positive("ratio", ratio)
    data = coded(max(bisect_right(range(1, 101), budget, key=lambda quality: len(coded(quality))), 1))
    return deblocking.deblock(data) if deblock else np.asarray(Image.open(io.BytesIO(data))), len(data)


def jpeg2000_codec(pixels: Pattern, ratio: float, *, method: Method | None = None) -> tuple[NDArray[Any], int]:
    """Code as JPEG 2000: plain, or with the sidecar of a ``method``, whose bytes count towards the ratio.

    >>> from j2kdering.quality import circles_pattern
    >>> decoded, size = jpeg2000_codec(circles_pattern(256), 20)
    >>> decoded.shape, size <= 256 * 256 / 20
    ((256, 256), True)
    """
    import j2kdering

    from ..files import open_source
    from ..jpeg2000 import CodingOptions, encode_image, open_image

    size = int(pixels.size / check_positive("ratio", ratio))
    if method is None:
        data = encode_image(open_source(pixels), CodingOptions(), size=size).data
        image = open_image(data)
        return image.read(image.info.box).reshape(pixels.shape), len(data)
    coded = j2kdering.encode(pixels, size=size, method=method)
    return j2kdering.decode(coded.image, coded.sidecar), coded.size
