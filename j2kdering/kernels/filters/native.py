"""The binding to the C filters; c/filters/filters.h is the other side. ctypes releases the GIL around each call."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, Structure, byref, c_int32, c_ssize_t, c_void_p
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...picture import Samples
from .plans import CrossBandPlan, Model, MorphPlan, NetworkPlan, WienerFilter

_TYPES = {np.dtype(name): number for number, name in enumerate(("u1", "i1", "u2", "i2"))}


def _integers(names: str) -> list[tuple[str, Any]]:
    return [(name, c_int32) for name in names.split()]


class _View(Structure):
    _fields_ = [("data", c_void_p), ("stride", c_ssize_t), *_integers("width height channels type lowest highest")]


class _WienerFilter(Structure):
    _fields_ = [("terms", c_void_p), ("count", c_int32), ("shift", c_int32 * 3), ("carry", c_int32 * 3)]


class _Layer(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("weights", "interleaved", "bias")),
        *_integers("kind size inputs outputs shift relu skip"),
    ]


class _Network(Structure):
    _fields_ = [("layers", POINTER(_Layer)), ("margins", c_void_p), *_integers("count mantissa exponent")]


class _MorphPlan(Structure):
    _fields_ = [("cells", c_void_p), ("filters", c_void_p), *_integers("cells_across cell_log2 strength x y")]


class _CrossBandPlan(Structure):
    _fields_ = [("bands", c_void_p), ("taps", c_void_p), *_integers("band_count tap_count")]


class NativeKernels:
    """The kernels of one code path, with the same calls as their NumPy references."""

    def __init__(self, library: ctypes.CDLL, path: int) -> None:
        self._library, self._path = library, path

    def wiener(
        self, source: Samples, target: Samples, bounds: tuple[int, int], plain: Samples, plan: WienerFilter
    ) -> None:
        terms = np.array(plan.terms, np.int32)
        native = _WienerFilter(terms.ctypes.data, len(terms), (c_int32 * 3)(*plan.shift), (c_int32 * 3)(*plan.carry))
        self._call("wiener", (source, plain, target), bounds, native)

    def network(self, source: Samples, target: Samples, bounds: tuple[int, int], plan: NetworkPlan) -> None:
        layers, arrays = _prepared(plan.model)
        native = _Network(layers, arrays[0].ctypes.data, len(layers), plan.mantissa, plan.exponent)
        self._call("network", (source, target), bounds, native)

    def morph(self, source: Samples, target: Samples, bounds: tuple[int, int], plan: MorphPlan) -> None:
        cells, filters = np.ascontiguousarray(plan.cells, np.uint8), np.array(plan.filters, np.int32)
        addresses = (cells.ctypes.data, filters.ctypes.data)
        native = _MorphPlan(*addresses, cells.shape[1], plan.cell_log2, plan.strength, plan.x, plan.y)
        self._call("morph", (source, target), bounds, native)

    def cross_band(
        self, plain: Samples, target: Samples, bounds: tuple[int, int], earlier: Samples, plan: CrossBandPlan
    ) -> None:
        bands, taps = np.array(plan.bands, np.int32), np.array(plan.taps, np.int32)
        target[...] = earlier
        native = _CrossBandPlan(bands.ctypes.data, taps.ctypes.data, len(bands), len(taps))
        self._call("cross_band", (plain, target), bounds, native)

    def _call(self, name: str, arrays: tuple[Samples, ...], bounds: tuple[int, int], plan: Structure) -> None:
        packed = [array if _is_packed(array) else array.copy() for array in arrays]
        views = [
            _View(
                array.ctypes.data,
                array.strides[0],
                array.shape[1],
                len(array),
                array.shape[2],
                _TYPES[array.dtype],
                *bounds,
            )
            for array in packed
        ]
        if getattr(self._library, f"j2kdering_{name}")(self._path, *map(byref, views), byref(plan)):
            raise MemoryError
        if packed[-1] is not arrays[-1]:
            arrays[-1][...] = packed[-1]


def _is_packed(array: Samples) -> bool:
    """Say whether each row's samples are adjacent and aligned, as the kernels need."""
    return bool(array[0].flags.c_contiguous and array.flags.aligned)


@lru_cache(maxsize=8)
def _prepared(model: Model) -> tuple[ctypes.Array[_Layer], list[NDArray[Any]]]:
    """Return the model as C sees it, and the arrays (margins first) that must outlive the call."""
    arrays: list[NDArray[Any]] = [np.array(model.margins, np.int32)]
    layers = []
    for layer in model.layers:
        outputs, size, _, inputs = layer.weights.shape
        taps = _winograd(layer.weights) if size == 3 else layer.weights
        interleaved = taps.reshape(outputs // 16, 16, -1, 2).transpose(0, 2, 1, 3)
        parts = [_aligned(part) for part in (layer.weights, interleaved, layer.bias + (1 << layer.shift >> 1))]
        arrays += parts
        addresses = (part.ctypes.data for part in parts)
        layers.append(_Layer(*addresses, layer.kind, size, inputs, outputs, layer.shift, layer.relu, layer.skip))
    return (_Layer * len(layers))(*layers), arrays


def _winograd(weights: NDArray[np.int16]) -> NDArray[np.int16]:
    """Return 3×3 taps as the 4×4 of Winograd's F(2×2, 3×3), times four to keep them whole."""
    spread = np.array([[2, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 2]], np.int16)
    columns = spread @ weights
    return (spread @ columns.transpose(0, 2, 1, 3)).transpose(0, 2, 1, 3).astype(np.int16)


def _aligned(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(array.nbytes + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
