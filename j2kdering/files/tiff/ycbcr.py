"""YCbCr in TIFF, outside JPEG: which pages hold it, how its chroma is packed, and its conversion to RGB."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...picture import Samples
from ..faults import warn

APERIO_YCBCR, _LIBVIPS, _APERIO_RGB = 33003, 33004, 33005
JPEG_2000 = {APERIO_YCBCR, _LIBVIPS, _APERIO_RGB, 34712}
_COEFFICIENTS, _SUBSAMPLING, _REFERENCE_BLACK_WHITE = 529, 530, 532
_CODESTREAM = b"\xff\x4f\xff\x51"
_COD = b"\xff\x52"
_GAMUT_MARGIN, _MOST_OUT_OF_GAMUT = 1 / 12, 0.02
_PROBE_SIDE = 512


@dataclass(frozen=True)
class YCbCr:
    """The luma weights of red, green and blue, and each component's codes for black (or neutral) and white."""

    peak: int
    weights: tuple[float, ...]
    reference: tuple[float, ...]

    @classmethod
    def of(cls, page: tifffile.TiffPage) -> YCbCr:
        peak = 2**page.bitspersample - 1
        neutral = (peak + 1) // 2
        weights = rationals(page, _COEFFICIENTS) or (0.299, 0.587, 0.114)
        reference = rationals(page, _REFERENCE_BLACK_WHITE) or (0, peak, neutral, peak, neutral, peak)
        return cls(peak, weights, reference)

    def to_rgb(self, samples: Samples) -> Samples:
        """Convert the first three channels, by section 21 of TIFF 6.0."""
        converted = samples.copy()
        converted[:, :, :3] = np.rint(self.unclipped(samples)).clip(0, self.peak)
        return converted

    def unclipped(self, samples: Samples) -> NDArray[np.float64]:
        red_weight, green_weight, blue_weight = self.weights
        luma = self._scaled(samples, 0, self.peak)
        blue = luma + self._scaled(samples, 1, self.peak // 2) * (2 - 2 * blue_weight)
        red = luma + self._scaled(samples, 2, self.peak // 2) * (2 - 2 * red_weight)
        green = (luma - red_weight * red - blue_weight * blue) * (1 / green_weight)
        return np.dstack([red, green, blue])

    def _scaled(self, samples: Samples, channel: int, span: int) -> NDArray[np.float64]:
        black, white = self.reference[2 * channel : 2 * channel + 2]
        return (samples[:, :, channel].astype(np.float64) - black) * (span / (white - black))


def subsampling_of(page: tifffile.TiffPage) -> tuple[int, int]:
    across, down = page.tags.valueof(_SUBSAMPLING, (2, 2))
    if across not in (1, 2, 4) or down not in (1, 2, 4):
        raise ValueError("its chroma subsampling is out of range")
    return across, down


def expand_data_units(units: Samples, across: int, down: int) -> Samples:
    """Turn ``(rows, columns, unit)`` into pixels. A unit is a block of luma samples, then one Cb and one Cr."""
    rows, columns, _ = units.shape
    blocks = units[:, :, :-2].reshape(rows, columns, down, across)
    luma = blocks.swapaxes(1, 2).reshape(rows * down, columns * across)
    chroma = units[:, :, -2:].repeat(down, axis=0).repeat(across, axis=1)
    return np.dstack([luma, chroma])


def stated_as_ycbcr(tile: bytes, page: tifffile.TiffPage) -> bool | None:
    """Say whether the JPEG 2000 decoder leaves this tile in YCbCr, or None if only its samples can tell.

    It converts a JP2 by its colour box, and a codestream whose chroma is subsampled. Bio-Formats uses Aperio's
    number for RGB, which shows in its use of the codestream's own colour transform.
    """
    if not tile.startswith(_CODESTREAM) or page.samplesperpixel < 3 or page.planarconfig != 1:
        return False
    luma_steps, chroma_steps = tile[43:45], tile[46:48]  # In the SIZ segment.
    if luma_steps != chroma_steps:
        return False
    if page.compression == APERIO_YCBCR and page.is_svs:
        return True
    claimed = page.compression == APERIO_YCBCR or page.photometric == tifffile.PHOTOMETRIC.YCBCR
    if claimed:
        return not _has_colour_transform(tile)
    is_rgb = page.photometric == tifffile.PHOTOMETRIC.RGB and page.samplesperpixel == 3 and page.sampleformat == 1
    return None if is_rgb and page.compression != _APERIO_RGB else False


def is_ycbcr_by_samples(tiles: list[Samples], page: tifffile.TiffPage, name: str) -> bool:
    """Judge tiles under a field that says RGB, and warn of any doubt.

    libvips writes YCbCr, or on request RGB, with the same fields and markers. Other writers' fields are believed.
    """
    tiles = [tile[:_PROBE_SIDE, :_PROBE_SIDE] for tile in tiles]
    ycbcr = YCbCr.of(page)
    # RGB that is taken for YCbCr soon leaves the gamut.
    distances = np.concatenate([np.abs(ycbcr.unclipped(tile) / ycbcr.peak - 0.5).max(axis=2).ravel() for tile in tiles])
    in_gamut = np.mean(distances > 0.5 + _GAMUT_MARGIN) <= _MOST_OUT_OF_GAMUT
    # Green and blue share their detail with red. Cb and Cr have little, and do not share it with luma.
    steps = np.concatenate([np.diff(tile.astype(int), axis=axis).reshape(-1, 3) for tile in tiles for axis in (0, 1)])
    own_detail, unshared_detail = np.abs(steps[:, 1:]).sum(), np.abs(steps[:, 1:] - steps[:, :1]).sum()
    if page.compression == _LIBVIPS:
        is_ycbcr = bool(in_gamut and own_detail <= unshared_detail)
        taken = "YCbCr" if is_ycbcr else "RGB"
        warn(f"{name} does not say whether its JPEG 2000 tiles are YCbCr or RGB: their samples look like {taken}")
        return is_ycbcr
    if in_gamut and own_detail < 0.7 * unshared_detail:
        warn(f"{name} says that its JPEG 2000 tiles are RGB, and is believed, but their samples look like YCbCr")
    return False


def _has_colour_transform(codestream: bytes) -> bool:
    position = 2
    while position < len(codestream) and not codestream.startswith(_COD, position):
        position += 2 + int.from_bytes(codestream[position + 2 : position + 4])
    return codestream[position + 8 : position + 9] == b"\1"


def rationals(page: tifffile.TiffPage, code: int) -> tuple[float, ...]:
    tag = page.tags.get(code)
    if tag is None:
        return ()
    if tag.dtype != tifffile.DATATYPE.RATIONAL:
        return tuple(tag.value)
    return tuple(top / bottom for top, bottom in zip(tag.value[::2], tag.value[1::2], strict=True))
