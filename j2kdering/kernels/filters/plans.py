"""What each kernel is told, in the form that the C code and its NumPy reference share."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...caching import cached_property

WIENER_REACH = 3
MORPH_REACH = 1
CROSS_BAND_SCALES, CROSS_BAND_REACH = 3, 7
NETWORK_GRID = 8
MAX_CHANNELS, MAX_LAYERS, MAX_REACH = 64, 32, 96
"""What the kernels and libdering can run. `MAX_REACH` is in pixels."""
MAP_LIMIT = 8191
"""The network's values keep two bits in hand, so that four of them can be added in 16 bits."""

ERODE = 256
"""Added to a structuring element's eight neighbour bits, it makes the filter an erosion."""

NEIGHBOURS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
"""The ``(dy, dx)`` of each neighbour bit, lowest bit first."""

FULL_STRENGTH = 8


class WienerTerm(NamedTuple):
    """A pair of opposite neighbours in the plane ``source``, weighted into the plane ``target``."""

    target: int
    source: int
    dy: int
    dx: int
    clip: int
    raw_weight: int
    clipped_weight: int


class WienerFilter(NamedTuple):
    """The terms, and for each plane its shift and the weight of what earlier stages changed."""

    terms: tuple[WienerTerm, ...]
    shift: tuple[int, ...]
    carry: tuple[int, ...]


class MorphPlan(NamedTuple):
    """A filter number for each square cell (0 for none), and where the target starts among the cells."""

    cells: NDArray[np.uint8]
    filters: tuple[int, ...]
    cell_log2: int
    strength: int
    x: int
    y: int


class CrossBandFilter(NamedTuple):
    """A band that the stage across bands corrects. The clip is in quarters of a sample."""

    channel: int
    shift: int
    clip: int
    carry: int


class CrossBandTap(NamedTuple):
    """The detail of the channel ``source`` at one scale, weighted into the filter number ``band``."""

    source: int
    scale: int
    clipped: int
    band: int
    weight: int


class CrossBandPlan(NamedTuple):
    bands: tuple[CrossBandFilter, ...]
    taps: tuple[CrossBandTap, ...]
    """Sorted by source."""


class Kind(IntEnum):
    CONV = 0
    DOWN = 1
    UP = 2


@dataclass(frozen=True, eq=False)
class Layer:
    """Layer ``n`` reads map ``n`` and writes map ``n + 1``, to which it adds the map ``skip`` (if not -1)."""

    kind: Kind
    weights: NDArray[np.int16]
    """``[output, tap row, tap column, input]``."""
    bias: NDArray[np.int32]
    """``[row parity, column parity, output]``."""
    shift: int
    relu: bool
    skip: int

    def __post_init__(self) -> None:
        outputs, size, _, inputs = self.weights.shape
        if outputs % (32 if self.kind == Kind.UP else 16) or inputs % 2 or max(inputs, outputs) > MAX_CHANNELS:
            raise ValueError(f"the kernels cannot run a layer from {inputs} channels to {outputs}")
        if size not in {Kind.CONV: (1, 3), Kind.DOWN: (2,), Kind.UP: (1,)}[self.kind]:
            raise ValueError(f"the kernels cannot run a layer of this kind with {size} × {size} taps")
        if not fits_accumulator(self.weights, self.bias, self.shift):
            raise ValueError("a layer's weights could overflow a 32-bit accumulator")

    @property
    def size(self) -> int:
        return int(self.weights.shape[1])


def fits_accumulator(weights: NDArray[Any], bias: NDArray[Any], shift: int) -> bool:
    """Say whether a layer is safe whatever it reads, also as a Winograd convolution.

    That form adds up to nine weights in 16 bits, and its sums are four times the true ones.
    """
    sizes = np.abs(weights.astype(np.int64))
    worst = sizes.sum(axis=(1, 2, 3)) * MAP_LIMIT + np.abs(bias.astype(np.int64)) + (1 << shift)
    return bool(4 * worst.max() < 2**31 and sizes.max() * weights.shape[1] ** 2 < 2**15)


@dataclass(frozen=True, eq=False)
class Model:
    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise ValueError(f"a network has 1 to {MAX_LAYERS} layers, not {len(self.layers)}")
        channels = [self.layers[0].weights.shape[3]]
        for layer in self.layers:
            outputs, _, _, inputs = layer.weights.shape
            made = outputs // 4 if layer.kind == Kind.UP else outputs
            if inputs != channels[-1] or (layer.skip >= 0 and channels[layer.skip : layer.skip + 1] != [made]):
                raise ValueError(f"layer {len(channels) - 1} does not fit the maps that it reads")
            channels.append(made)
        if self.reach > MAX_REACH:
            raise ValueError(f"a network may reach {MAX_REACH} pixels, not {self.reach}")

    @cached_property
    def margins(self) -> tuple[int, ...]:
        """For each map, how many of its positions must be known beyond the target on each side."""
        margins = [0] * (len(self.layers) + 1)
        for number, layer in reversed(list(enumerate(self.layers))):
            if layer.kind == Kind.UP:
                margins[number + 1] += margins[number + 1] % 2
            after = margins[number + 1]
            before = {Kind.CONV: after + layer.size // 2, Kind.DOWN: 2 * after, Kind.UP: after // 2}[layer.kind]
            margins[number] = max(margins[number], before)
            if layer.skip >= 0:
                margins[layer.skip] = max(margins[layer.skip], after)
        return tuple(margins)

    @property
    def channels(self) -> int:
        """3, or 1 for a model that filters only grey. The first layer reads a 2×2 cell of each."""
        return int(self.layers[0].weights.shape[3]) // 4

    @property
    def reach(self) -> int:
        """How many pixels the network reads beyond a target on the 8-pixel grid."""
        return 2 * (self.margins[0] + 1)


class NetworkPlan(NamedTuple):
    """A model and its step, which is ``mantissa * 2**exponent / 16``."""

    model: Model
    mantissa: int
    exponent: int
