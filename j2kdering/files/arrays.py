"""Arrays as sources."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DeringError
from ..picture import COLOUR_CHANNELS, ArrayRaster, Colour, PictureInfo, Samples
from ..support.arguments import check_choice
from ..support.limits import Limits
from .faults import not_integers

_LAYOUTS: dict[int, tuple[Colour, bool]] = {1: ("grey", False), 2: ("grey", True), 3: ("rgb", False), 4: ("rgb", True)}


def layout_of(channels: int) -> tuple[Colour, bool]:
    """Return the colour, and whether there is alpha, for channels that nothing else describes."""
    return _LAYOUTS.get(channels, ("bands", False))


def with_colour_key(samples: Samples, key: int | Sequence[int], bits: int) -> Samples:
    """Add an alpha channel that is clear wherever a pixel has the colour ``key``."""
    peak = 2**bits - 1
    opaque = (samples != np.minimum(key, peak)).any(axis=2)
    alpha = np.where(opaque, samples.dtype.type(peak), samples.dtype.type(0))
    return np.dstack([samples, alpha])


def open_array(array: NDArray[Any], limits: Limits, colour: Colour | None = None) -> ArrayRaster:
    """Return a raster over ``array`` at the depth of its words, copying only to swap bytes."""
    if np.ma.is_masked(array):
        raise DeringError("the array has masked samples: fill them, or pass the mask as an alpha channel")
    array = np.asarray(array)
    if array.dtype.kind == "f":
        raise not_integers("the array")
    if array.dtype.kind not in "biu":
        raise DeringError(f"the array holds {array.dtype}, not integers")
    if array.ndim not in (2, 3) or not array.size:
        raise DeringError(
            f"the array has shape {array.shape}; a picture is (height, width) or (height, width, channels), none 0"
        )
    samples = array if array.ndim == 3 else array[:, :, np.newaxis]
    height, width, channels = samples.shape
    limits.check_picture(width, height, channels)
    bits = 1 if array.dtype.kind == "b" else 8 * array.itemsize
    samples = samples.astype(np.uint8 if bits == 1 else array.dtype.newbyteorder("="), copy=False)
    layout = layout_of(channels) if colour is None else _stated_layout(channels, colour)
    return ArrayRaster(PictureInfo(width, height, channels, bits, array.dtype.kind == "i", *layout), samples)


def _stated_layout(channels: int, colour: Colour) -> tuple[Colour, bool]:
    check_choice("colour", colour, tuple(COLOUR_CHANNELS))
    further = channels - COLOUR_CHANNELS[colour]
    if further < 0 or (further > 1 and colour not in ("rgb", "bands")):
        needed = COLOUR_CHANNELS[colour]
        raise DeringError(
            f"`colour` {colour} takes {needed} channels, or one more for alpha, and the array has {channels}"
        )
    return colour, further == 1 and colour != "bands"
