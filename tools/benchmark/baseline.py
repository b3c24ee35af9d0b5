"""The baseline, against which net gain is taken: OpenJPEG, 9/7, colour transform on, defaults otherwise."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

import j2kdering
from j2kdering.files import open_source
from j2kdering.jpeg2000 import CodingOptions, encode_image
from j2kdering.picture import Samples

from .pictures import Picture

MAX_TRIES = 24


class Point(NamedTuple):
    size: int
    psnr: float


def pillow_encode(pixels: Samples, size: int, *, raw: bool = False) -> bytes:
    stream = io.BytesIO()
    options = {"irreversible": True, "mct": int(pixels.ndim == 3), "quality_layers": [pixels.size / size]}
    Image.fromarray(pixels).save(stream, "JPEG2000", no_jp2=raw, **options)
    return stream.getvalue()


def pillow_decode(data: bytes) -> Samples:
    return np.asarray(Image.open(io.BytesIO(data)))


def interpolated(below: Point, above: Point, size: int) -> float:
    """Return the PSNR at ``size``, linear in the logarithm of the size."""
    return float(np.interp(np.log(size), np.log([below.size, above.size]), [below.psnr, above.psnr]))


class Baseline:
    """One picture's curve. Rate control moves in steps, so a size is bracketed by real files and interpolated."""

    def __init__(self, picture: Picture, *, raw: bool = False) -> None:
        self._picture, self._raw = picture, raw
        self._files: dict[Point, bytes] = {}

    def write(self, size: int) -> bytes:
        """Return the file that OpenJPEG makes when asked for ``size`` bytes."""
        picture = self._picture
        if picture.bits == 8:
            return pillow_encode(picture.pixels, size, raw=self._raw)
        # Pillow cannot state a depth such as 12 bits.
        options = CodingOptions(container="j2k" if self._raw else "jp2")
        return encode_image(open_source(picture.pixels, bits=picture.bits), options, size=size).data

    def encode(self, size: int) -> bytes:
        """Write a file, and add it to the curve."""
        data = self.write(size)
        self._files[Point(len(data), self._picture.psnr(j2kdering.decode(data, threads=1)))] = data
        return data

    def psnr_at(self, size: int) -> float:
        return interpolated(*self._bracket(size), size)

    def at(self, size: int, measure: Callable[[bytes], float]) -> float:
        """Return any measure of a file at ``size``, interpolated as the PSNR is."""
        below, above = (Point(point.size, measure(self._files[point])) for point in self._bracket(size))
        return interpolated(below, above, size)

    def no_smaller_than(self, size: int) -> bytes:
        return self._files[self._bracket(size)[1]]

    def size_for(self, psnr: float) -> float:
        """Return the bytes that OpenJPEG needs for a PSNR; failing that, the most that it can spend."""
        for _ in range(MAX_TRIES):
            points = sorted(self._files)
            below = [point for point in points if point.psnr <= psnr]
            above = [point for point in points if point.psnr > psnr]
            if below and above and above[0].size < 1.25 * below[-1].size:
                break
            self.encode(int(below[-1].size * 1.15) if below else int(above[0].size / 1.15))
            if len(self._files) == len(points):
                break
        points = sorted(self._files)
        return float(np.exp(np.interp(psnr, [p.psnr for p in points], np.log([p.size for p in points]))))

    def _bracket(self, size: int) -> tuple[Point, Point]:
        near = max(300, size // 30)
        for attempt in range(MAX_TRIES):
            below = max((point for point in self._files if point.size <= size), default=None)
            above = min((point for point in self._files if point.size >= size), default=None)
            if below is None or (size - below.size > near and attempt < 2):
                self.encode(size - 17 * (attempt + 1))
            elif above is None or (above.size - size > near and attempt < 4):
                self.encode(size + near * (attempt + 1) // 3)
            else:
                return below, above
        if below is None:
            raise ValueError(f"OpenJPEG cannot make {self._picture.name} as small as {size} bytes")
        return below, below
