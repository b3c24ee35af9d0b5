"""Choosing the kernels' implementation, and sharing a picture out among threads."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..errors import DeringError, DeringWarning
from ..picture import Box, Samples
from ..support.threads import map_in_threads
from . import reference
from .native import PATH_NAMES, NativeKernels, load_library, runnable_paths
from .plans import MORPH_REACH, NETWORK_GRID, WIENER_REACH, MorphPlan, NetworkPlan, WienerFilter

OVERRIDE = "J2KDERING_KERNELS"
NUMPY_TILE = 256
MIN_PIXELS_FOR_A_THREAD = 2**15


@cache
def backends() -> dict[str, Any]:
    """Return the implementations that this machine can run, fastest last."""
    found: dict[str, Any] = {"numpy": reference}
    if library := load_library():
        found |= {PATH_NAMES[path]: NativeKernels(library, path) for path in runnable_paths(library)}
    return found


def backend_name() -> str:
    """Return which kernels run: ``vnni``, ``avx512``, ``avx2``, ``neon``, ``portable`` or ``numpy``."""
    name = os.environ.get(OVERRIDE) or list(backends())[-1]
    if name not in backends():
        raise DeringError(f"{OVERRIDE} is {name!r}, but the kernels here are {', '.join(backends())}")
    return name


@cache
def warn_if_uncompiled() -> None:
    """Say once that the C build failed: pip shows an optional extension's errors only when asked."""
    if len(backends()) == 1 and not os.environ.get(OVERRIDE):
        warnings.warn(
            "the C kernels were not built, so de-ringing is over ten times slower and OpenJPEG does all encoding: "
            "install a C compiler and then j2kdering again (pip's -v shows why a build fails)",
            DeringWarning,
            stacklevel=2,
        )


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


def _run(
    kernel: str,
    source: Samples,
    reach: int,
    bounds: tuple[int, int],
    threads: int,
    arguments: Callable[[Box], tuple[Any, ...]],
) -> Samples:
    warn_if_uncompiled()
    backend = backends()[backend_name()]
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
