"""The binding to our JPEG 2000 coder; c/encoder/encoder.h is the other side, and describes each call."""

from __future__ import annotations

import ctypes
import weakref
from collections.abc import Sequence
from contextlib import suppress
from ctypes import Structure, byref, c_double, c_float, c_int, c_int32, c_int64, c_void_p
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..picture import Box
from .library import PATH_NAMES, backend_name, load

MAX_LEVELS, MAX_BANDS, MAX_COMPONENTS, MAX_BLOCK_SIDE = 10, 31, 3, 64
GROUPS = (1, 2, 4, 8)
ALL_GROUPS = sum(GROUPS)

_BINS = np.arange(145)
BIN_EDGES = 2.0 ** (_BINS // 4 - 6) * (1 + _BINS % 4 / 4)
"""Of `NativeTile.histogram`. The first bin also holds all that is smaller."""


class Measure(IntEnum):
    BYTES = 0
    ERROR = 1


class BlockStyle(NamedTuple):
    """What the COD segment says of code-blocks and packets. Sizes are ``(width, height)``."""

    levels: int
    block: tuple[int, int]
    precincts: tuple[tuple[int, int], ...]
    """One for each resolution, from the lowest."""
    block_coder: int
    bypass: bool
    segmentation_symbols: bool
    eph: bool
    layered: bool


class BandSettings(NamedTuple):
    """Each is ``[component, band]``."""

    steps: NDArray[np.float64]
    weights: NDArray[np.float64]
    planes: NDArray[np.int64]


class ErrorMeasure(NamedTuple):
    """How a tile counts an error, apart from each subband's weight. encoder.h describes the fields."""

    clipped_share: float
    masking: float
    calm_variance: float


class Error(NamedTuple):
    squared: int
    largest: int


class _Error(Structure):
    _fields_ = [("squared", c_double), ("largest", c_int32)]


class _TileFormat(Structure):
    _fields_ = [
        ("samples", c_void_p),
        *((name, c_int32) for name in ("x", "y", "width", "height", "components", "bits", "levels")),
        ("block_log2", c_int32 * 2),
        ("precinct_log2", c_int32 * 2 * (MAX_LEVELS + 1)),
        *((name, c_int32) for name in ("block_coder", "bypass", "segmentation_symbols", "eph", "layered", "path")),
        *((name, c_float) for name in ErrorMeasure._fields),
    ]


class _Quantiser(Structure):
    _fields_ = [
        ("steps", c_float * MAX_BANDS * MAX_COMPONENTS),
        ("weights", c_float * MAX_BANDS * MAX_COMPONENTS),
        ("planes", c_int32 * MAX_BANDS * MAX_COMPONENTS),
    ]


_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "wavelet_energy": (c_double, c_int, c_int),
    "tile_memory": (c_int64, c_void_p),
    "tile_open": (c_void_p, c_void_p, c_void_p),
    "tile_close": (None, c_void_p),
    "tile_analyse": (c_int, c_void_p, c_int),
    "tile_transform_reversibly": (c_int, c_void_p, c_void_p, c_int),
    "tile_histogram": (None, c_void_p, c_void_p, c_void_p),
    "tile_quantise": (c_int, c_void_p, c_void_p, c_double, c_int, c_int, c_int),
    "tile_estimate": (c_int, c_void_p, c_void_p, c_double, c_int, c_int, c_void_p, c_int),
    "tile_reconstruct": (c_int, c_void_p, c_int, c_void_p, c_void_p, c_int),
    "tile_bound": (c_int, c_void_p, c_int, c_double, c_void_p, c_int),
    "tile_code": (c_int, c_void_p, c_int),
    "tile_sample_size": (c_int, c_void_p, c_int, c_void_p, c_int),
    "tile_adjust": (c_int, c_void_p, c_double, c_int, c_void_p),
    "tile_slopes": (c_int64, c_void_p, c_void_p, c_void_p),
    "tile_precincts": (c_int64, c_void_p),
    "tile_packets": (c_int, c_void_p, c_int, c_void_p, c_void_p, c_void_p),
}


def is_available() -> bool:
    """The coder has no NumPy form."""
    return backend_name() in PATH_NAMES


@cache
def _library() -> ctypes.CDLL:
    library = load()
    for name, (result, *arguments) in _PROTOTYPES.items():
        function = getattr(library, f"j2kdering_{name}")
        function.restype, function.argtypes = result, arguments
    return library


@cache
def wavelet_energy(level: int, *, high: bool) -> float:
    """Return the squared norm of a synthesis basis function along one axis."""
    return float(_library().j2kdering_wavelet_energy(level, high))


class NativeTile:
    """One component of a tile, or the three of a colour transform, on its way to packets."""

    def __init__(
        self,
        planes: NDArray[np.int16],
        area: Box,
        bits: int,
        style: BlockStyle,
        errors: ErrorMeasure,
        threads: int,
        spare_memory: list[NDArray[np.uint8]],
    ) -> None:
        """``planes`` are ``[component, row, column]``, centred on zero.

        The tile takes its memory from ``spare_memory`` if it can, and leaves it there: page faults would take a tenth
        of a quick encode.
        """
        self._c, self._threads = _library(), threads
        self.planes = np.ascontiguousarray(planes, np.int16)
        native = _TileFormat(self.planes.ctypes.data)
        native.x, native.y, native.width, native.height = area
        native.components, native.bits, native.levels = len(planes), bits, style.levels
        native.block_log2[:] = _logarithms(style.block)
        for resolution, size in enumerate(style.precincts):
            native.precinct_log2[resolution][:] = _logarithms(size)
        native.bypass, native.segmentation_symbols, native.eph = style.bypass, style.segmentation_symbols, style.eph
        native.clipped_share, native.masking, native.calm_variance = errors
        native.block_coder, native.layered = style.block_coder, style.layered
        native.path = PATH_NAMES.index(backend_name())
        memory = _memory(self._c.j2kdering_tile_memory(byref(native)), spare_memory)
        self._handle = self._c.j2kdering_tile_open(byref(native), memory.ctypes.data)
        _check(not self._handle)
        weakref.finalize(self, _close, self._handle, memory, spare_memory)

    def analyse(self) -> None:
        _check(self._c.j2kdering_tile_analyse(self._handle, self._threads))

    def transform_reversibly(self, bands: BandSettings) -> None:
        quantiser = byref(_quantiser(**bands._asdict()))
        _check(self._c.j2kdering_tile_transform_reversibly(self._handle, quantiser, self._threads))

    def histogram(self, steps: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return ``[band, bin]``."""
        counts = np.zeros((steps.shape[1], len(BIN_EDGES) - 1))
        self._c.j2kdering_tile_histogram(self._handle, byref(_quantiser(steps=steps)), counts.ctypes.data)
        return counts

    def quantise(self, bands: BandSettings | None, slope: float, *, groups: int = ALL_GROUPS, sweeps: int = 1) -> None:
        quantiser = None if bands is None else byref(_quantiser(**bands._asdict()))
        _check(self._c.j2kdering_tile_quantise(self._handle, quantiser, slope, groups, sweeps, self._threads))

    def estimate(self, bands: BandSettings, slope: float, *, sweeps: int, blocks: int) -> float:
        size, quantiser = c_double(), _quantiser(**bands._asdict())
        arguments = byref(quantiser), slope, sweeps, blocks, byref(size)
        _check(self._c.j2kdering_tile_estimate(self._handle, *arguments, self._threads))
        return size.value

    def reconstruct(self, *, feed_back: bool = False, into: NDArray[np.int16] | None = None) -> Error:
        """Return the error of what a decoder would give."""
        error, decoded = _Error(), None if into is None else into.ctypes.data
        _check(self._c.j2kdering_tile_reconstruct(self._handle, feed_back, decoded, byref(error), self._threads))
        return Error(int(error.squared), error.largest)

    def bound(self, max_error: int, margin: float) -> bool:
        """Return whether every sample could be brought within ``max_error``."""
        is_kept = c_int32()
        _check(self._c.j2kdering_tile_bound(self._handle, max_error, margin, byref(is_kept), self._threads))
        return bool(is_kept.value)

    def feed_back(self) -> None:
        """As `reconstruct` with ``feed_back``, without the time that measuring the error takes."""
        _check(self._c.j2kdering_tile_reconstruct(self._handle, True, None, None, self._threads))

    def code(self) -> None:
        _check(self._c.j2kdering_tile_code(self._handle, self._threads))

    def sample_size(self, spacing: int) -> int:
        size = c_int64()
        _check(self._c.j2kdering_tile_sample_size(self._handle, spacing, byref(size), self._threads))
        return size.value

    def adjust(self, slope: float, measure: Measure, amount: float) -> float:
        """Return the part of ``amount`` that is left."""
        left = c_double(amount)
        _check(self._c.j2kdering_tile_adjust(self._handle, slope, measure, byref(left)))
        return left.value

    def slopes(self) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        count = self._c.j2kdering_tile_slopes(self._handle, None, None)
        slopes, sizes = np.empty(count, np.float32), np.empty(count, np.int32)
        self._c.j2kdering_tile_slopes(self._handle, slopes.ctypes.data, sizes.ctypes.data)
        return slopes, sizes

    def packet_lengths(self, thresholds: Sequence[float]) -> NDArray[np.int64]:
        """Return ``[precinct, layer]``, for one layer more than there are thresholds."""
        return self._packets(thresholds, None)

    def packets(self, thresholds: Sequence[float]) -> tuple[NDArray[np.int64], bytes]:
        data = np.empty(self.packet_lengths(thresholds).sum(), np.uint8)
        return self._packets(thresholds, data.ctypes.data), data.tobytes()

    def _packets(self, thresholds: Sequence[float], address: int | None) -> NDArray[np.int64]:
        layers, limits = len(thresholds) + 1, np.array(thresholds, np.float32)
        lengths = np.empty((self._c.j2kdering_tile_precincts(self._handle), layers), np.int64)
        _check(self._c.j2kdering_tile_packets(self._handle, layers, limits.ctypes.data, lengths.ctypes.data, address))
        return lengths


def _memory(size: int, spare: list[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    with suppress(IndexError):
        if size <= len(memory := spare.pop()) <= 2 * size:
            return memory
    return np.empty(size, np.uint8)  # NumPy asks for huge pages.


def _close(handle: int, memory: NDArray[np.uint8], spare: list[NDArray[np.uint8]]) -> None:
    _library().j2kdering_tile_close(handle)
    spare.append(memory)


def _logarithms(size: tuple[int, int]) -> list[int]:
    return [side.bit_length() - 1 for side in size]


def _quantiser(**fields: NDArray[Any]) -> _Quantiser:
    native = _Quantiser()
    for name, values in fields.items():
        components, count = values.shape
        np.ctypeslib.as_array(getattr(native, name))[:components, :count] = values
    return native


def _check(failed: int) -> None:
    if failed:
        raise MemoryError
