"""Settling a source's depth: what it stores, or what the caller states, checked against the values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DeringError
from ..metadata.bands import rescaled
from ..metadata.nodata import nodata_text
from ..picture import ArrayRaster, Box, PictureInfo, Raster, Samples
from .faults import warn


def with_depth(raster: Raster, bits: int | None) -> Raster:
    """Return the same samples at a depth of ``bits``, or at their own if that is at most 16.

    Words of 32 or 64 bits say nothing about the picture, so their depth and sign come from the values.
    """
    info, has_holes = raster.info, False
    if info.bits > 16:
        info, has_holes = _narrowed(raster, bits)
    if bits == 1 and info.bits == 8 and _is_black_and_white(raster):
        bilevel = replace(info, bits=1, metadata=rescaled(info.metadata, 1 / 255))
        return _Bilevel(_with_possible_nodata(bilevel, None), raster)
    if bits is not None:
        info = replace(info, bits=bits)
    if info == raster.info:
        return raster
    stand_in = (info.lowest if info.signed else info.highest) if has_holes else None
    checked = _Checked(_with_possible_nodata(info, stand_in), raster, stand_in)
    return ArrayRaster(checked.info, checked.read(info.box)) if isinstance(raster, ArrayRaster) else checked


def _narrowed(raster: Raster, bits: int | None) -> tuple[PictureInfo, bool]:
    """Return the narrowest description, and whether some pixels have a nodata value that takes over 16 bits."""
    info = raster.info
    nodata = info.metadata.nodata
    is_wide = len(nodata) == 1 and info.can_hold(nodata[0]) and not -(2**15) <= nodata[0] < 2**16
    low, high, has_holes = 0, 0, False
    for box in info.box.cells(1024, 1024):
        samples = raster.read(box)
        valid = samples[samples != int(nodata[0])] if is_wide else samples
        has_holes |= valid.size < samples.size
        least, most = _range(valid)
        low, high = min(low, least), max(high, most)
    spare = int(has_holes)  # One more value, below a signed range or above an unsigned one.
    needed = _bits_needed(low - spare, high, True) if low < 0 else _bits_needed(low, high + spare, False)
    if needed > 16:
        raise DeringError(f"the samples run from {low} to {high}, which takes {needed} bits; the most is 16")
    if has_holes and bits is not None and needed > bits:
        raise DeringError(f"the depth is given as {bits} bits, but the samples and a value for nodata take {needed}")
    return replace(info, signed=low < 0, bits=8 if needed <= 8 else 16), has_holes


def _with_possible_nodata(info: PictureInfo, stand_in: int | None) -> PictureInfo:
    """Readers would clamp or wrap a value that the new depth cannot hold, and so hide valid pixels."""
    metadata = info.metadata
    was = f"the nodata value {nodata_text(metadata.nodata)}"
    if stand_in is not None:
        metadata = replace(metadata, nodata=(float(stand_in),))
        warn(f"{was} does not fit in {info.bits} bits, so it and its pixels become {stand_in}")
    elif not all(map(info.can_hold, metadata.nodata)):
        metadata = replace(metadata, nodata=()).noting(f"{was} is left out: no {info.bits}-bit sample has it")
    return replace(info, metadata=metadata)


def spread_to_bytes(raster: Raster, bits: int | None) -> Raster:
    """Spread 1-, 2- and 4-bit levels over 0–255, as viewers show them, unless ``bits`` asks for them as stored."""
    info = raster.info
    if info.signed or info.bits not in (1, 2, 4) or bits == info.bits:
        return raster
    factor = 255 // info.peak
    return _Scaled(replace(info, bits=8, metadata=rescaled(info.metadata, factor)), raster, factor)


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
    stand_in: int | None

    def read(self, box: Box) -> Samples:
        info, samples = self.info, self.raster.read(box)
        if self.stand_in is not None:
            samples = np.where(samples == int(self.raster.info.metadata.nodata[0]), self.stand_in, samples)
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
