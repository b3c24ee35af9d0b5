"""Settling a source's depth: what it stores, or what the caller states, checked against the values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DeringError
from ..picture import ArrayRaster, Box, PictureInfo, Raster, Samples


def with_depth(raster: Raster, bits: int | None) -> Raster:
    """Return the same samples at a depth of ``bits``, or at their own if that is at most 16.

    Words of 32 or 64 bits say nothing about the picture, so their depth and sign come from the values.
    """
    info = raster.info
    if info.bits > 16:
        ranges = [_range(raster.read(box)) for box in info.box.cells(1024, 1024)]
        low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
        needed = _bits_needed(low, high, low < 0)
        if needed > 16:
            raise DeringError(f"the samples run from {low} to {high}, which takes {needed} bits; the most is 16")
        info = replace(info, signed=low < 0, bits=8 if needed <= 8 else 16)
    if bits == 1 and info.bits == 8 and _is_black_and_white(raster):
        nodata = tuple(value // 255 for value in info.metadata.nodata if value in (0, 255))
        return _Bilevel(replace(info, bits=1, metadata=replace(info.metadata, nodata=nodata)), raster)
    if bits is not None:
        info = replace(info, bits=bits)
    if info == raster.info:
        return raster
    checked = _Checked(info, raster)
    return ArrayRaster(info, checked.read(info.box)) if isinstance(raster, ArrayRaster) else checked


def spread_to_bytes(raster: Raster, bits: int | None) -> Raster:
    """Spread 1-, 2- and 4-bit levels over 0–255, as viewers show them, unless ``bits`` asks for them as stored."""
    info = raster.info
    if info.signed or info.bits not in (1, 2, 4) or bits == info.bits:
        return raster
    factor = 255 // info.peak
    metadata = replace(info.metadata, nodata=tuple(value * factor for value in info.metadata.nodata))
    return _Scaled(replace(info, bits=8, metadata=metadata), raster, factor)


@dataclass(frozen=True)
class _Scaled:
    info: PictureInfo
    raster: Raster
    factor: int

    def read(self, box: Box) -> Samples:
        return self.raster.read(box) * np.uint8(self.factor)


def _is_black_and_white(raster: Raster) -> bool:
    cells = (raster.read(box) for box in raster.info.box.cells(1024, 1024))
    return all(((samples == 0) | (samples == 255)).all() for samples in cells)


@dataclass(frozen=True)
class _Bilevel:
    info: PictureInfo
    raster: Raster

    def read(self, box: Box) -> Samples:
        return self.raster.read(box) >> 7


@dataclass(frozen=True)
class _Checked:
    info: PictureInfo
    raster: Raster

    def read(self, box: Box) -> Samples:
        info, samples = self.info, self.raster.read(box)
        low, high = _range(samples)
        if low < info.lowest or high > info.highest:
            outlier = low if low < info.lowest else high
            raise DeringError(
                f"the depth is given as {info.bits} bits ({info.lowest} to {info.highest}), but there is a sample of "
                f"{outlier}, which takes {_bits_needed(low, high, info.signed)}"
            )
        return samples.astype(info.dtype, copy=False)


def _range(samples: Samples) -> tuple[int, int]:
    return int(samples.min(initial=0)), int(samples.max(initial=0))


def _bits_needed(low: int, high: int, signed: bool) -> int:
    magnitude_bits = max(high, -low - 1).bit_length()
    return magnitude_bits + 1 if signed else magnitude_bits
