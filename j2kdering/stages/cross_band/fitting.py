"""Choosing each band's sources, taps and weights, by least squares on a sample of the unit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.filters.plans import CROSS_BAND_REACH
from ...kernels.filters.reference.cross_band import QUARTERS, details
from ...picture import Box, Samples
from ...support.sampling import spread_sample
from ..goal import FULL_WEIGHT, Goal
from ..scale import nearest_code
from .filtering import MAX_SHIFT, MAX_WEIGHT, MIN_SHIFT, TAPS_OF_A_SOURCE, BandWeights, clip_in_quarters

Floats = NDArray[np.float64]

PATCH_SIDE, PATCHES = 24, 48
SOURCES, SEARCHED_NEIGHBOURS = 13, 40
"""A band may read this many, the most alike among this many on each side of it."""
MOST_TAPS = 24
BYTES_OF_A_TAP = 1.5
CLIP_PER_ERROR = 0.7


def fit(goal: Goal, decoded: Samples, slopes: Sequence[float]) -> Iterator[BandWeights]:
    """Yield the filter of each of the first channels, given the squared error that a byte is worth in each.

    Only those channels are read. ``goal`` and ``decoded``, the earlier stages' result, hold at least them.
    """
    count, unit = len(slopes), goal.site.unit
    patches = _patches(unit)
    around = np.stack([goal.site.plain.crop(box.grown(CROSS_BAND_REACH))[:, :, :count] for box in patches], axis=2)

    def gathered(samples: NDArray[Any]) -> NDArray[np.int32]:
        return np.stack([samples[box.relative_to(unit).slices][:, :, :count] for box in patches], axis=2).astype("i4")

    now = gathered(decoded)
    changes = _by_channel(QUARTERS * (now - gathered(goal.site.plain.crop(unit))))
    errors = _by_channel(QUARTERS * (gathered(goal.original) - now))
    taps = np.empty((count, TAPS_OF_A_SOURCE, errors.shape[1]), np.float32)
    for scale, detail in enumerate(details(around)):
        taps[:, 2 * scale] = _by_channel(detail)
    # One quantiser step serves all bands, so one clip does too, and they can share their taps' moments.
    clip_code = nearest_code(CLIP_PER_ERROR * math.sqrt(np.square(errors).mean()) / QUARTERS)
    np.clip(taps[:, ::2], -clip_in_quarters(clip_code), clip_in_quarters(clip_code), out=taps[:, 1::2])
    if goal.weights is not None:
        weights = _by_channel(gathered(goal.weights[:, :, None])) / np.float32(FULL_WEIGHT)
        for values in (taps, changes, errors):
            values *= weights

    error_per_sampled = unit.area / errors.shape[1] / QUARTERS**2
    known_sources: list[int] = []
    for channel, slope in enumerate(slopes):
        if (sources := _sources(taps[:, 0], channel)) != known_sources:
            candidates, known_sources = taps[sources].reshape(-1, errors.shape[1]), sources
            gram = (candidates @ candidates.T).astype(np.float64)
        own = np.stack([changes[channel], errors[channel]])
        shared = candidates @ own.T
        moments = error_per_sampled * np.block([[gram, shared], [shared.T, own @ own.T]])
        chosen = _chosen_taps(moments, BYTES_OF_A_TAP * slope)
        numbers = [TAPS_OF_A_SOURCE * sources[n // TAPS_OF_A_SOURCE] + n % TAPS_OF_A_SOURCE for n in chosen]
        used = [*chosen, len(gram)]
        shift, integers = _whole_weights(moments[np.ix_(used, used)], moments[used, -1], slope)
        yield BandWeights(tuple(numbers), integers, shift, clip_code) if chosen else BandWeights()


def _patches(unit: Box) -> list[Box]:
    width, height = min(PATCH_SIDE, unit.width), min(PATCH_SIDE, unit.height)
    lefts, tops = range(unit.x, unit.right - width + 1, width), range(unit.y, unit.bottom - height + 1, height)
    corners = (divmod(number, len(lefts)) for number in spread_sample(np.ones(len(lefts) * len(tops)), PATCHES))
    return [Box(lefts[column], tops[row], width, height) for row, column in corners]


def _by_channel(values: NDArray[np.int32]) -> NDArray[np.float32]:
    return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T, np.float32)


def _sources(finest: NDArray[np.float32], channel: int) -> list[int]:
    """Return the channels whose ``finest`` detail is most like this one's, and itself."""
    if len(finest) <= SOURCES:
        return list(range(len(finest)))
    first = max(channel - SEARCHED_NEIGHBOURS, 0)
    near = finest[first : channel + SEARCHED_NEIGHBOURS + 1, ::4]
    likeness = np.abs(near @ near[channel - first]) / np.sqrt(np.einsum("ij,ij->i", near, near) + 1)
    # Where coding left this band no detail, the nearest bands come first.
    likeness -= 1e-6 * np.abs(np.arange(len(near)) + first - channel)
    likeness[channel - first] = np.inf
    return sorted((first + np.argsort(-likeness, kind="stable")[:SOURCES]).tolist())


def _chosen_taps(moments: Floats, least_gain: float) -> list[int]:
    """Add the tap that saves most, while one pays. The last two rows are of the earlier change, and of the error."""
    floors = 1e-4 * np.diag(moments) + 1e-9  # A tap that the others nearly explain would need huge weights.
    chosen: list[int] = []
    best = len(moments) - 2  # The earlier change always has its weight.
    while True:
        moments = moments - np.outer(moments[best], moments[best]) / max(moments[best, best], floors[best])
        left = np.diag(moments)[:-2]
        gains = np.where(left > floors[:-2], moments[-1, :-2] ** 2 / np.maximum(left, 1e-9), 0)
        best = int(gains.argmax())
        if gains[best] <= least_gain or len(chosen) == MOST_TAPS:
            return sorted(chosen)
        chosen.append(best)


def _whole_weights(gram: Floats, shared: Floats, slope: float) -> tuple[int, tuple[int, ...]]:
    """Return the shift and the weights that best trade error for bits.

    Weights are rounded from the last to the first, and each makes up for the rounding of those after it.
    """
    factor = np.linalg.cholesky(gram + np.diag(1e-5 * np.diag(gram) + 1e-6)).T
    wanted = np.linalg.solve(factor.T, shared)
    scales = 2.0 ** np.arange(MIN_SHIFT, MAX_SHIFT + 1)
    integers = np.zeros((len(shared), len(scales)))
    for row in reversed(range(len(shared))):
        exact = (wanted[row] * scales - factor[row] @ integers) / factor[row, row]
        integers[row] = np.rint(exact).clip(-MAX_WEIGHT, MAX_WEIGHT)
    errors = np.square(factor @ integers / scales - wanted[:, None]).sum(axis=0)
    bits = 2 * np.log2(1 + np.abs(integers) / 8).sum(axis=0)
    best = int((errors + slope * bits / 8).argmin())
    return MIN_SHIFT + best, tuple(int(weight) for weight in integers[:, best])
