"""The Wiener stage's inputs, its parameters, and applying them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ...kernels import filters
from ...kernels.filters.plans import WIENER_REACH, WienerFilter, WienerTerm
from ...picture import Box
from ..scale import split_code
from ..window import Site, Window

MAX_WEIGHT = 127
MIN_SHIFT, MAX_SHIFT = 2, 9
RAW = 0

Offsets = tuple[tuple[int, int], ...]
CROSS: Offsets = ((0, 1), (1, 0))
DIAMOND_5: Offsets = (*CROSS, (1, 1), (1, -1), (0, 2), (2, 0))
DIAMOND_7: Offsets = (*DIAMOND_5, (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0))
LONG_CROSS: Offsets = (*CROSS, (0, 3), (3, 0))


class Tap(NamedTuple):
    """The differences from the centre at ``±(dy, dx)`` in a plane, raw or clipped at a multiple of its clip."""

    plane: int
    dy: int
    dx: int
    clips: int


def _taps(plane: int, offsets: Offsets, *levels: int) -> tuple[Tap, ...]:
    return tuple(Tap(plane, dy, dx, clips) for clips in levels for dy, dx in offsets)


_GREY = _taps(0, DIAMOND_7, RAW, 1) + _taps(0, DIAMOND_5, 4)

# These tables are part of the format.
TAPS = {
    1: (_GREY,),
    3: (
        _GREY + _taps(1, CROSS, RAW) + _taps(2, CROSS, RAW),
        _taps(1, DIAMOND_5, RAW, 1) + _taps(0, LONG_CROSS, RAW, 1) + _taps(2, CROSS, RAW),
        _taps(2, DIAMOND_5, RAW, 1) + _taps(0, LONG_CROSS, RAW, 1) + _taps(1, CROSS, RAW),
    ),
}


@dataclass(frozen=True)
class PlaneWeights:
    """One plane's filter: a weight for each tap, then one for what earlier stages changed. No weights, no filter."""

    clip_code: int
    shift: int = MIN_SHIFT
    weights: tuple[int, ...] = ()


@dataclass(frozen=True)
class WienerParams:
    planes: tuple[PlaneWeights, ...]


def weight_count(channels: int, plane: int) -> int:
    return len(TAPS[channels][plane]) + 1


def clip_value(code: int) -> int:
    mantissa, exponent = split_code(code)
    return ((mantissa << exponent) + 8) >> 4


def needs(box: Box, params: WienerParams, phase: tuple[int, int]) -> Box:
    return box.grown(WIENER_REACH)


def apply(decoded: Window, params: WienerParams, box: Box, site: Site) -> Window:
    source = decoded.crop(box.grown(WIENER_REACH))
    return Window(filters.wiener(source, site.plain.crop(box), _plan(params), site.bounds, site.threads), box)


def _plan(params: WienerParams) -> WienerFilter:
    """Join each raw tap to its clipped fellow, which reads the same samples, and drop the zeros."""
    terms: dict[tuple[int, int, int, int, int], list[int]] = defaultdict(lambda: [0, 0])
    for target, (plane, taps) in enumerate(zip(params.planes, TAPS[len(params.planes)], strict=True)):
        for tap, weight in zip(taps, plane.weights, strict=False):
            if weight:
                clip = clip_value(params.planes[tap.plane].clip_code) * max(tap.clips, 1)
                terms[target, tap.plane, tap.dy, tap.dx, clip][tap.clips != RAW] = weight
    return WienerFilter(
        tuple(WienerTerm(*where, *weights) for where, weights in terms.items()),
        tuple(plane.shift for plane in params.planes),
        tuple(plane.weights[-1] if plane.weights else 0 for plane in params.planes),
    )
