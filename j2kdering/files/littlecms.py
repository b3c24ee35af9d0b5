"""LittleCMS at 16 bits. Pillow carries the library, but its own interface converts colour only at 8."""

from __future__ import annotations

import ctypes
import weakref
from ctypes import c_char_p, c_uint32, c_void_p
from functools import cache

import numpy as np
from numpy.typing import NDArray

_COLOUR_SPACES = {1: 3, 3: 4, 4: 6}
"""LittleCMS's numbers for grey, RGB and CMYK, by their channels."""

_NO_OPTIMISING = 0x100
"""Optimising resamples a 16-bit transform to a coarse table, which is several levels off in deep shadows."""

_PROTOTYPES = {
    "cmsOpenProfileFromMem": (c_void_p, c_char_p, c_uint32),
    "cmsCloseProfile": (None, c_void_p),
    "cmsCreateTransform": (c_void_p, c_void_p, c_uint32, c_void_p, c_uint32, c_uint32, c_uint32),
    "cmsDeleteTransform": (None, c_void_p),
    "cmsDoTransform": (None, c_void_p, c_void_p, c_void_p, c_uint32),
}


@cache
def load() -> ctypes.CDLL | None:
    """Return Pillow's LittleCMS, or None where Pillow hides its functions, as on Windows."""
    from PIL import _imagingcms

    try:
        library = ctypes.CDLL(_imagingcms.__file__)
        for name, (result, *arguments) in _PROTOTYPES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


class DeepTransform:
    """Between two profiles that LittleCMS is known to accept. ``channels`` are those of each."""

    def __init__(
        self, library: ctypes.CDLL, profiles: tuple[bytes, bytes], channels: tuple[int, int], intent: int, flags: int
    ) -> None:
        self._library, self._channels_out = library, channels[1]
        source, target = (library.cmsOpenProfileFromMem(profile, len(profile)) for profile in profiles)
        format_in, format_out = (_COLOUR_SPACES[count] << 16 | count << 3 | 2 for count in channels)
        self._handle = library.cmsCreateTransform(source, format_in, target, format_out, intent, flags | _NO_OPTIMISING)
        library.cmsCloseProfile(source)
        library.cmsCloseProfile(target)
        if not self._handle:
            raise MemoryError
        weakref.finalize(self, library.cmsDeleteTransform, self._handle)

    def apply(self, samples: NDArray[np.uint16]) -> NDArray[np.uint16]:
        samples = np.ascontiguousarray(samples, np.uint16)
        height, width, _ = samples.shape
        converted = np.empty((height, width, self._channels_out), np.uint16)
        self._library.cmsDoTransform(self._handle, samples.ctypes.data, converted.ctypes.data, height * width)
        return converted
