"""Every C code path against the NumPy references, on shapes and parameters that the input chooses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, repeat
from typing import Any, TypeVar

import numpy as np

from j2kdering.kernels.filters.dispatch import implementation
from j2kdering.kernels.filters.plans import (
    CROSS_BAND_REACH,
    CROSS_BAND_SCALES,
    MAP_LIMIT,
    MORPH_REACH,
    NETWORK_GRID,
    WIENER_REACH,
    CrossBandFilter,
    CrossBandPlan,
    CrossBandTap,
    Model,
    MorphPlan,
    NetworkPlan,
)
from j2kdering.kernels.library import backends
from j2kdering.picture import PictureInfo, Samples
from j2kdering.stages import cross_band
from j2kdering.stages.cross_band.filtering import clip_in_quarters
from j2kdering.stages.network.weights import NETWORK_IDS, load_model
from j2kdering.stages.scale import MAX_CODE, split_code
from j2kdering.stages.wiener import MAX_WEIGHT, PlaneWeights, WienerParams, weight_count
from j2kdering.stages.wiener.filtering import MAX_SHIFT, MIN_SHIFT, _plan

Option = TypeVar("Option")

# The kernels' strips are 256, 512 and 544 wide; a width is one of these plus 1 to 48.
WIDTHS = (0, 0, 0, 0, 48, 240, 496, 528, 1072)


class Choices:
    """Takes decisions from the input, a byte each, and its bulk from a generator that the input seeds."""

    def __init__(self, data: bytes) -> None:
        self._bytes = chain(data, repeat(0))
        self.random = np.random.default_rng(self.among(range(256)))

    def among(self, options: Sequence[Option]) -> Option:
        return options[next(self._bytes) % len(options)]

    def samples(self, info: PictureInfo, reach: int) -> Samples:
        """Return an array with no slack around it, so that a read past either end is caught."""
        shape = (info.height + 2 * reach, info.width + 2 * reach, info.channels)
        y, x, channel = np.indices(shape, sparse=True)
        pattern = self.among(("noise", "ends", "faint", "spikes", "lattice"))
        if pattern == "lattice":
            high = (y * self.among(range(3)) // 2 + x * self.among(range(3)) // 2 + channel) % 2
            levels = high * info.peak
        elif pattern in ("ends", "spikes"):
            levels = (self.random.random(shape) < (0.5 if pattern == "ends" else 0.05)) * info.peak
        else:
            levels = self.random.integers(
                info.peak if pattern == "noise" else info.peak >> 4, size=shape, endpoint=True
            )
        samples: Samples = (levels + info.lowest).astype(info.dtype)
        return samples[:: self.among((1, 1, -1))]


@cache
def _model(network_id: int, channels: int, variant: int) -> Model:
    """Return the shipped model, or one of its shape with weights as large as the kernels' contract allows."""
    random = np.random.default_rng(variant)
    model = load_model(network_id, channels)
    if not variant:
        return model
    layers = []
    for layer in model.layers:
        signs = random.choice((1,) if variant == 1 else (-1, 1), layer.weights.shape)
        room = (2**29 - 1 - int(np.abs(layer.bias).max()) - (1 << layer.shift)) // MAP_LIMIT
        size = min(room // signs[0].size, (2**15 - 1) // layer.size**2)
        layers.append(replace(layer, weights=(signs * size).astype(np.int16)))
    return Model(tuple(layers))


def _wiener(choose: Choices, info: PictureInfo) -> tuple[Any, ...]:
    planes = []
    for index in range(info.channels):
        values = choose.among((range(-MAX_WEIGHT, MAX_WEIGHT + 1), (MAX_WEIGHT,), (-MAX_WEIGHT, 0, MAX_WEIGHT), (0,)))
        weights = tuple(choose.random.choice(values, weight_count(info.channels, index)).tolist())
        clip, shift = choose.among(range(MAX_CODE + 1)), choose.among(range(MIN_SHIFT, MAX_SHIFT + 1))
        planes.append(PlaneWeights(clip, shift, weights))
    return choose.samples(info, WIENER_REACH), choose.samples(info, 0), _plan(WienerParams(tuple(planes)))


def _network(choose: Choices, info: PictureInfo) -> tuple[Any, ...]:
    model = _model(choose.among(NETWORK_IDS), info.channels, choose.among(range(4)))
    plan = NetworkPlan(model, *split_code(choose.among(range(MAX_CODE + 1))))
    return choose.samples(info, plan.model.reach), plan


def _morph(choose: Choices, info: PictureInfo) -> tuple[Any, ...]:
    log2, x, y = choose.among(range(1, 9)), choose.among(range(256)), choose.among(range(256))
    filters = tuple(sorted(choose.random.integers(512, size=choose.among(range(31))).tolist()))
    shape = (-(-(y + info.height) >> log2), -(-(x + info.width) >> log2))
    cells = choose.random.integers(len(filters), size=shape, dtype=np.uint8, endpoint=True)
    return choose.samples(info, MORPH_REACH), MorphPlan(cells, filters, log2, choose.among(range(1, 9)), x, y)


def _cross_band(choose: Choices, info: PictureInfo) -> tuple[Any, ...]:
    most = cross_band.MAX_WEIGHT
    bands, taps = [], []
    for band, channel in enumerate(range(choose.among(range(info.channels)), info.channels)):
        values = choose.among((range(-most, most + 1), (most,), (-most, most)))
        carry, *weights = choose.random.choice(values, 1 + choose.among(range(1, cross_band.MAX_TAPS + 1))).tolist()
        shift = 2 + choose.among(range(cross_band.MIN_SHIFT, cross_band.MAX_SHIFT + 1))
        bands.append(CrossBandFilter(channel, shift, clip_in_quarters(choose.among(range(MAX_CODE + 1))), carry))
        for weight in weights:
            source, scale, clipped = choose.random.integers((info.channels, CROSS_BAND_SCALES, 2)).tolist()
            taps.append(CrossBandTap(source, scale, clipped, band, weight))
    plan = CrossBandPlan(tuple(bands), tuple(sorted(taps)))
    return choose.samples(info, CROSS_BAND_REACH), choose.samples(info, 0), plan


KERNELS = {"wiener": _wiener, "network": _network, "morph": _morph, "cross_band": _cross_band}


def seeds() -> Iterator[bytes]:
    random = np.random.default_rng(0)
    for kernel in range(len(KERNELS)):
        for width in range(len(WIDTHS)):
            yield bytes([width, kernel, width]) + random.bytes(2) + b"\7" + random.bytes(26)


def check(data: bytes) -> None:
    choose = Choices(data)
    kernel = choose.among(list(KERNELS))
    width, height = choose.among(WIDTHS) + choose.among(range(1, 49)), choose.among(range(1, 25))
    if kernel == "network":
        # Under the sanitizers a wide picture takes the network most of a second, so most are made narrow.
        width = width if choose.among(range(8)) == 7 else width % 48 + 1
        width, height = width + -width % NETWORK_GRID, height + -height % NETWORK_GRID
    bits = choose.among((8, 8, 16, 16, 16, *range(1, 16)))
    channels = choose.among((1, 3))
    if kernel == "cross_band":  # Its blocks are 48 rows high, and it takes any number of channels.
        height, channels = height + choose.among((0, 0, 36)), choose.among(range(2, 8))
    info = PictureInfo(width, height, channels, bits, choose.among((False, True)))
    source, *arguments = KERNELS[kernel](choose, info)
    results = {}
    for name in backends():
        backend = implementation(name)
        results[name] = np.full((height, width, info.channels), 85, info.dtype)
        getattr(backend, kernel)(source, results[name], (info.lowest, info.highest), *arguments)
        assert np.array_equal(results[name], results["numpy"]), (
            f"{name} {kernel} differs from the NumPy reference on {info}"
        )
