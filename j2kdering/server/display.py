"""From samples of any depth and colour to the 8-bit grey or RGB that a browser shows. Each pixel is mapped alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..measures.samples import grey_or_rgb
from ..picture import COLOUR_CHANNELS, PictureInfo, Samples, as_public
from .profiles import Profile

SampleWindow = tuple[int, int]
"""The samples that are shown as black and as white."""

Levels = NDArray[np.uint8]

# SMPTE 428-1: code values are CIE XYZ to the power 1/2.6, with 52.37 cd/m² at full scale and white at 48.
_CINEMA_GAMMA, _CINEMA_HEADROOM = 2.6, 52.37 / 48
_XYZ_TO_LINEAR_SRGB = ((3.2406, -1.5372, -0.4986), (-0.9689, 1.8758, 0.0415), (0.0557, -0.2040, 1.0570))


class Display:
    """One picture's mapping."""

    def __init__(self, info: PictureInfo, window: SampleWindow, profile: Profile | None) -> None:
        self._info, self._profile = info, profile
        self._colour_table = _table(info, window)
        self._alpha_table = _table(info, (info.lowest, info.highest))

    @property
    def icc(self) -> bytes | None:
        """The profile of the images that are not converted to sRGB. No browser shows CMYK, so that always is."""
        return self._profile.data if self._profile and self._info.colour != "cmyk" else None

    def image(self, samples: Samples, *, to_srgb: bool) -> Image.Image:
        """Return an image of mode L, LA, RGB or RGBA."""
        image = self._colours(shown_channels(samples, self._info))
        if self._profile and (to_srgb or image.mode == "CMYK"):
            image = self._profile.to_srgb(image)
        elif image.mode == "CMYK":
            image = image.convert("RGB")
        if self._info.alpha:
            image.putalpha(Image.fromarray(_looked_up(self._alpha_table, samples[:, :, -1])))
        return image

    def _colours(self, samples: Samples) -> Image.Image:
        if self._info.colour == "xyz":
            return Image.fromarray(_cinema_to_srgb(samples, self._info))
        levels = _looked_up(self._colour_table, samples)
        if self._info.colour == "cmyk":
            return Image.frombytes("CMYK", levels.shape[1::-1], levels.tobytes())
        return Image.fromarray(as_public(levels))


def shown_channels(samples: Samples, info: PictureInfo) -> Samples:
    """Leave out opacity and extra bands. Bands that have no stated colours are shown as their mean."""
    if info.colour == "bands":
        return np.atleast_3d(grey_or_rgb(samples, info))
    return samples[:, :, : COLOUR_CHANNELS[info.colour]]


def _table(info: PictureInfo, window: SampleWindow) -> Levels | None:
    """Return the level of each bit pattern of a sample's word, or None if the samples are levels already."""
    if info.dtype == np.uint8 and window == (0, 255):
        return None
    low, high = window
    word = info.dtype.itemsize
    samples = np.arange(256**word, dtype=f"u{word}").view(info.dtype).astype(np.int64)
    levels = ((samples - low) * 255 + (high - low) // 2) // (high - low)
    return np.clip(levels, 0, 255).astype(np.uint8)


def _looked_up(table: Levels | None, samples: Samples) -> Levels:
    return samples.view(np.uint8) if table is None else table[samples.view(f"u{samples.itemsize}")]


def _cinema_to_srgb(samples: Samples, info: PictureInfo) -> Levels:
    coded = (samples.astype(np.float32) - info.lowest) / info.peak
    x, y, z = np.moveaxis(coded**_CINEMA_GAMMA * _CINEMA_HEADROOM, 2, 0)
    # Not a matrix product, whose rounding depends on the rectangle.
    linear = np.dstack([a * x + b * y + c * z for a, b, c in _XYZ_TO_LINEAR_SRGB]).clip(0, 1)
    srgb = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(255 * srgb).astype(np.uint8)
