"""OpenJPEG's rate-distortion curve, against which the gains are taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ..jpeg2000 import BudgetTooSmall, CodingOptions, Jpeg2000Image, open_image
from ..jpeg2000.reading.plain import PlainRaster
from ..jpeg2000.writing.encoder import ImageEncoder
from ..jpeg2000.writing.job import Job
from ..picture import Progress, Raster, stripped
from ..support.distortion import picture_psnr, squared_error
from ..support.limits import NO_LIMITS
from .scope import Scope, tile_bytes

SPREAD = (0.6, 0.8, 1.25, 1.6)
"""The sizes, as multiples of the total, at which the curve is drawn."""
RATE_STEP = 300
"""Rate control moves in steps of up to about this many bytes."""
_ROOM_FOR_HEADERS = 1000
_CELL = 2048


class Point(NamedTuple):
    size: int
    psnr: float


@dataclass(frozen=True)
class Curve:
    points: list[Point]
    """Real encodings, by rising size."""
    baseline: Point
    """The one that was given the total, and so lies at or a little under it."""
    baseline_image: Jpeg2000Image

    @property
    def header_bytes(self) -> int:
        return self.baseline_image.size - tile_bytes(self.baseline_image)

    def psnr_at(self, size: int) -> float:
        """Interpolate in the logarithm of the size. Past the last finite point, more bytes buy nothing measurable."""
        for below, above in pairwise(self.points):
            if below.size <= size < above.size and math.isfinite(above.psnr):
                share = math.log(size / below.size) / math.log(above.size / below.size)
                return max(below.psnr + share * (above.psnr - below.psnr), below.psnr)
        return max((point.psnr for point in self.points if point.size <= size), default=self.points[0].psnr)

    def size_for(self, psnr: float) -> int | None:
        """Return the bytes that OpenJPEG needs for this PSNR, if the curve reaches it."""
        for below, above in pairwise(self.points):
            if below.psnr <= psnr < above.psnr < math.inf:
                share = (psnr - below.psnr) / (above.psnr - below.psnr)
                return round(below.size * (above.size / below.size) ** share)
        return None


def raster_psnr(original: Raster, decoded: Raster) -> float:
    info = original.info
    error = sum(squared_error(original.read(box), decoded.read(box)) for box in info.box.cells(_CELL, _CELL))
    return picture_psnr(error, info)


def plain_curve(
    original: Raster,
    options: CodingOptions,
    scope: Scope,
    threads: int,
    progress: Progress | None,
    spread: Sequence[float] = SPREAD,
) -> Curve:
    """Encode ``original``, the scope's samples, with OpenJPEG at sizes around the scope's total."""
    total = scope.total_bytes
    if not scope.whole:
        original = stripped(original)  # Headers count on neither side.

    # Not `encode_image`, which would warn about the metadata of a file that nobody keeps.
    encoder = ImageEncoder(Job(original, options, threads, None), effort=0, tune="psnr")

    def code(size: int) -> tuple[Point, Jpeg2000Image]:
        data = encoder.to_size(size + headers, size + headers).data
        image = open_image(data, limits=NO_LIMITS)
        counted = image.size if scope.whole else tile_bytes(image)
        return Point(counted, raster_psnr(original, PlainRaster(image, threads))), image

    headers = 0
    if not scope.whole:
        first, image = code(total + _ROOM_FOR_HEADERS + len(original.info.icc or b""))
        headers = image.size - first.size
    baseline, baseline_image = code(total)
    points = {baseline.size: baseline}
    # A point just over the total keeps the interpolation short.
    sizes = [total + max(RATE_STEP, total // 50), *(round(total * factor) for factor in spread)]
    if math.isinf(baseline.psnr):
        sizes = []
    if spread and scope.picture_bytes < baseline.size:
        sizes.append(scope.picture_bytes)
    for done, size in enumerate(sizes):
        if progress:
            progress("coding with OpenJPEG", done, len(sizes))
        with suppress(BudgetTooSmall):
            point, _ = code(size)
            points.setdefault(point.size, point)
    return Curve(sorted(points.values()), baseline, baseline_image)
