"""Calling a filter in the chosen backend, and sharing a picture out among threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...picture import Box, Samples
from ...support.threads import map_in_threads
from .. import library
from . import reference
from .native import NativeKernels
from .plans import (
    CROSS_BAND_REACH,
    MORPH_REACH,
    NETWORK_GRID,
    WIENER_REACH,
    CrossBandPlan,
    MorphPlan,
    NetworkPlan,
    WienerFilter,
)

NUMPY_TILE = 256
MIN_PIXELS_FOR_A_THREAD = 2**15


def implementation(name: str) -> Any:
    """Return the filters of a backend."""
    return reference if name == "numpy" else NativeKernels(library.load(), library.PATH_NAMES.index(name))


def wiener(source: Samples, plain: Samples, plan: WienerFilter, bounds: tuple[int, int], threads: int) -> Samples:
    return _run("wiener", source, WIENER_REACH, bounds, threads, lambda tile: (plain[tile.slices], plan))


def network(source: Samples, plan: NetworkPlan, bounds: tuple[int, int], threads: int) -> Samples:
    if any((side - 2 * plan.model.reach) % NETWORK_GRID for side in source.shape[:2]):
        raise ValueError("the network's target must be made of whole 8×8 blocks")
    return _run("network", source, plan.model.reach, bounds, threads, lambda tile: (plan,))


def morph(source: Samples, plan: MorphPlan, bounds: tuple[int, int], threads: int) -> Samples:
    def moved(tile: Box) -> tuple[MorphPlan]:
        return (plan._replace(x=plan.x + tile.x, y=plan.y + tile.y),)

    return _run("morph", source, MORPH_REACH, bounds, threads, moved)


def cross_band(plain: Samples, earlier: Samples, plan: CrossBandPlan, bounds: tuple[int, int], threads: int) -> Samples:
    return _run("cross_band", plain, CROSS_BAND_REACH, bounds, threads, lambda tile: (earlier[tile.slices], plan))


def _run(
    kernel: str,
    source: Samples,
    reach: int,
    bounds: tuple[int, int],
    threads: int,
    arguments: Callable[[Box], tuple[Any, ...]],
) -> Samples:
    library.warn_if_uncompiled()
    backend = implementation(library.backend_name())
    whole = Box(0, 0, source.shape[1] - 2 * reach, source.shape[0] - 2 * reach)
    target = np.empty((whole.height, whole.width, source.shape[2]), source.dtype)

    def filter_tile(tile: Box) -> None:
        read = Box(tile.x, tile.y, tile.width + 2 * reach, tile.height + 2 * reach)
        getattr(backend, kernel)(source[read.slices], target[tile.slices], bounds, *arguments(tile))

    threads = max(min(threads, whole.area // MIN_PIXELS_FOR_A_THREAD), 1)
    if backend is reference:
        tiles = whole.cells(NUMPY_TILE, NUMPY_TILE)
    else:
        # The C kernels walk in cache-sized strips of their own, so each thread gets one band.
        tiles = whole.cells(whole.width, -(-whole.height // (threads * NETWORK_GRID)) * NETWORK_GRID)
    map_in_threads(filter_tile, list(tiles), threads)
    return target
