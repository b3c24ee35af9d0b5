"""A TIFF's colour map and colour space."""

from __future__ import annotations

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ...metadata import Metadata
from ...picture import Colour, Samples
from ..chromaticity import SRGB_CHROMATICITIES, gamma_profile
from ..faults import warn
from .ycbcr import rationals

_TRANSFER_FUNCTION, _WHITE_POINT, _PRIMARIES, _COLOUR_MAP, _ICC_PROFILE = 301, 318, 319, 320, 34675


def palette_of(page: tifffile.TiffPage, metadata: Metadata, name: str) -> Samples | None:
    """Return the colour of each index. As in GDAL, a colour map counts under a field that says grey too."""
    colour_map = page.colormap if _COLOUR_MAP in page.tags else None
    entries = colour_map.shape[-1] if isinstance(colour_map, np.ndarray) and colour_map.ndim == 2 else 0
    if page.photometric == PHOTOMETRIC.PALETTE:
        if colour_map is None or entries < 2**page.bitspersample:
            raise ValueError("its palette is missing or too short")
        return _colours(colour_map)
    if colour_map is None:
        return None
    if entries != 2**page.bitspersample or page.samplesperpixel > 1 or page.sampleformat == 2:
        warn(f"{name} has a colour map that does not fit its samples: it is left out")
        return None
    colours = _colours(colour_map)
    if _is_ramp(colours[::-1] if page.photometric == PHOTOMETRIC.MINISWHITE else colours):
        return None
    if not any(item.value == "Palette" for item in metadata.bands):
        warn(f"{name} says that it is grey, but has a colour map: that is applied, as in GDAL")
    return colours


def stated_profile(page: tifffile.TiffPage, colour: Colour, name: str) -> bytes | None:
    """Return the ICC profile, or one for chromaticities that are not sRGB's."""
    if icc := page.tags.valueof(_ICC_PROFILE):
        return bytes(icc)
    if _TRANSFER_FUNCTION in page.tags:
        warn(f"{name} has a transfer function, which is left out: its tones may show wrongly")
    if colour != "rgb":
        return None
    try:
        white = rationals(page, _WHITE_POINT) or SRGB_CHROMATICITIES[:2]
        primaries = rationals(page, _PRIMARIES) or SRGB_CHROMATICITIES[2:]
    except (TypeError, ValueError, ArithmeticError):
        white = primaries = (0,)
    return gamma_profile(None, (*white, *primaries), name, grey=False)


def _colours(colour_map: Samples) -> Samples:
    colours = np.ascontiguousarray(colour_map.T, np.uint16)
    # Entries have 16 bits, and writers put 8-bit colours in them in each of these ways.
    for factor in (257, 256, 1):
        if not (colours % factor).any() and colours.max() <= 255 * factor:
            return (colours // factor).astype(np.uint8)
    return colours


def _is_ramp(colours: Samples) -> bool:
    peak = np.iinfo(colours.dtype).max
    return bool(np.abs(colours.T - np.linspace(0, peak, len(colours))).max() <= peak / 255)
