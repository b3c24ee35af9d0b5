"""The inner loops of fitting: C where it was compiled, since that also lets threads share them."""

from __future__ import annotations

from collections.abc import Sequence
from ctypes import Structure, byref, c_float, c_int32, c_void_p

import numpy as np
from numpy.typing import NDArray

from ..library import PATH_NAMES, backend_name, load
from .reference import fitting as reference
from .reference.fitting import Plane


class _Scoring(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("luma", "twice_error")),
        *((name, c_int32) for name in ("width", "height", "channels", "cell_log2", "strength")),
    ]


class _LowPass(Structure):
    _fields_ = [
        ("samples", c_void_p),
        *((name, c_int32) for name in ("width", "height", "channels", "first_x", "first_y")),
        ("taps", c_float * 5),
    ]


def tap_features(planes: Plane, taps: Sequence[tuple[int, int, int, int]], features: NDArray[np.float64]) -> None:
    """As its reference. ``features`` must be contiguous."""
    if backend_name() not in PATH_NAMES:
        reference.tap_features(planes, taps, features)
        return
    planes, table = np.ascontiguousarray(planes, np.int32), np.array(taps, np.int32)
    count, height, width = features.shape
    path = PATH_NAMES.index(backend_name())
    load().j2kdering_tap_features(path, planes.ctypes, width, height, table.ctypes, count, features.ctypes)


def morph_savings(
    luma: Plane, twice_error: Plane, channels: int, filters: Sequence[int], cell_log2: int, strength: int
) -> NDArray[np.int64]:
    if backend_name() not in PATH_NAMES:
        return reference.morph_savings(luma, twice_error, channels, filters, cell_log2, strength)
    luma, twice_error, table = (np.ascontiguousarray(values, np.int32) for values in (luma, twice_error, filters))
    height, width = twice_error.shape
    scoring = _Scoring(luma.ctypes.data, twice_error.ctypes.data, width, height, channels, cell_log2, strength)
    cells = np.empty((len(table), -(-height >> cell_log2), -(-width >> cell_log2)), np.int64)
    path = PATH_NAMES.index(backend_name())
    if load().j2kdering_morph_savings(path, byref(scoring), table.ctypes, len(table), cells.ctypes):
        raise MemoryError
    return cells


def low_pass(samples: NDArray[np.generic], first: tuple[int, int], taps: Sequence[float]) -> NDArray[np.float32]:
    floats = np.ascontiguousarray(samples, np.float32)
    if backend_name() not in PATH_NAMES:
        return reference.low_pass(floats, first, taps)
    height, width, channels = floats.shape
    low = np.empty(((height - first[1] + 1) // 2, (width - first[0] + 1) // 2, channels), np.float32)
    job = _LowPass(floats.ctypes.data, width, height, channels, *first, tuple(taps))
    if load().j2kdering_low_pass(PATH_NAMES.index(backend_name()), byref(job), low.ctypes):
        raise MemoryError
    return low
