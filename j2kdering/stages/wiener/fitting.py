"""Fitting the Wiener filter: least squares, then the integer weights that best trade error for bits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.filters.fitting import tap_features
from ...kernels.filters.plans import WIENER_REACH
from ...kernels.filters.reference.planes import opponent, shifted
from ...picture import Box
from ...support.threads import map_in_threads
from ..goal import FULL_WEIGHT, Goal, Weights
from ..scale import nearest_code
from ..window import Window
from .filtering import MAX_SHIFT, MAX_WEIGHT, MIN_SHIFT, TAPS, PlaneWeights, WienerParams, clip_value

Floats = NDArray[np.float64]

# Sending 1 to a plane's output moves that plane by this much, and the picture's squared error by as much.
PLANE_GAINS = {1: (1,), 3: (3, 2, 6)}
BAND_PIXELS = 2**13
LARGEST_FITTED_WHOLE, ENOUGH_PIXELS = 2**19, 2**17
SWEEPS, SHIFTS_REFINED = 4, 3
CLIP_PER_ERROR = 1.4

_BITS = 2 + 2 * np.log2(1 + np.arange(MAX_WEIGHT + 2) / 1.5)
"""By magnitude: a smooth stand-in for the length of a weight's Exp-Golomb code."""


class _Band(NamedTuple):
    """Some rows of a unit, plane by plane."""

    planes: NDArray[np.int32]
    """With the rim that the taps read."""
    carried: list[NDArray[np.int32]]
    errors: list[NDArray[np.int32]]
    weights: Weights | None


def fit(goal: Goal, decoded: Window, slopes: Iterable[float]) -> Iterator[WienerParams]:
    """Yield for each slope the filter that minimises squared error + slope × bytes, while there is one."""
    site, channels = goal.site, goal.original.shape[2]
    boxes = _sample_boxes(site.unit)
    bands = map_in_threads(partial(_band, goal, decoded), boxes, site.threads)
    clip_codes = [nearest_code(_clip_for([band.errors[n] for band in bands])) for n in range(channels)]
    clips = [clip_value(code) for code in clip_codes]
    scale = site.unit.area / sum(box.area for box in boxes)
    by_band = map_in_threads(lambda band: [_moments(band, n, clips) for n in range(channels)], bands, site.threads)
    moments = [scale * np.sum(products, axis=0) for products in zip(*by_band, strict=True)]

    for slope in slopes:
        # A plane's squared error is |error - gain * features @ weights|^2 / gain.
        fitted = tuple(
            PlaneWeights(code, *_best_weights(gain * products[:-1, :-1], products[:-1, -1], slope / 8))
            for code, gain, products in zip(clip_codes, PLANE_GAINS[channels], moments, strict=True)
        )
        if not any(plane.weights for plane in fitted):
            return
        yield WienerParams(fitted)


def _sample_boxes(unit: Box) -> list[Box]:
    """Return bands that fit the cache: all of a small unit, and an even sample of a large one."""
    rows = max(BAND_PIXELS // unit.width, 1)
    spacing = 1 if unit.area <= LARGEST_FITTED_WHOLE else unit.area // ENOUGH_PIXELS
    tops = range(unit.y, unit.bottom, rows * spacing)
    return [Box(unit.x, top, unit.width, rows).within(unit) for top in tops]


def _band(goal: Goal, decoded: Window, box: Box) -> _Band:
    place = box.relative_to(goal.site.unit).slices
    planes = opponent(decoded.crop(box.grown(WIENER_REACH)))
    centres = [shifted(plane, WIENER_REACH) for plane in planes]
    wanted, plain = opponent(goal.original[place]), opponent(goal.site.plain.crop(box))
    carried = [centre - before for centre, before in zip(centres, plain, strict=True)]
    errors = [target - centre for target, centre in zip(wanted, centres, strict=True)]
    return _Band(np.array(planes), carried, errors, None if goal.weights is None else goal.weights[place])


def _clip_for(errors: list[NDArray[np.int32]]) -> float:
    """It goes by the root mean square of the error where there is any, so that blank ground does not shrink it."""
    some = np.concatenate([error.ravel() for error in errors]).astype(np.float64)
    return CLIP_PER_ERROR * math.sqrt(float(some @ some) / max(int(np.count_nonzero(some)), 1))


def _moments(band: _Band, target: int, clips: list[int]) -> Floats:
    """Return the products of every two of a plane's features: its taps, what was carried, and last its error."""
    taps = TAPS[len(band.planes)][target]

    features = np.empty((len(taps) + 2, *band.errors[target].shape))
    tap_features(
        band.planes, [(tap.plane, tap.dy, tap.dx, tap.clips * clips[tap.plane]) for tap in taps], features[:-2]
    )
    features[-2:] = band.carried[target], band.errors[target]
    if band.weights is not None:
        features *= band.weights / FULL_WEIGHT
    flat = features.reshape(len(features), -1)
    return flat @ flat.T


def _best_weights(gram: Floats, target: Floats, bit_slope: float) -> tuple[int, tuple[int, ...]]:
    """Minimise ``w @ gram @ w - 2 * w @ target`` + slope × bits, over shifts and integer weights."""
    shifts = np.arange(MIN_SHIFT, MAX_SHIFT + 1)
    units = 2.0 ** -(shifts + 4)
    grams, targets = gram * units[:, None, None] ** 2, target * units[:, None]
    rounded = _round_in_turn(grams, targets, bit_slope)

    def cost(n: int) -> float:
        weights = rounded[n]
        return float(weights @ grams[n] @ weights - 2 * weights @ targets[n] + bit_slope * _bits(weights).sum())

    likely = sorted(range(len(shifts)), key=cost)[:SHIFTS_REFINED]
    for n in likely:
        _nudge(rounded[n], grams[n], targets[n], bit_slope)
    best = min(likely, key=cost)
    return (int(shifts[best]), tuple(map(int, rounded[best]))) if cost(best) < 0 else (MIN_SHIFT, ())


def _round_in_turn(grams: Floats, targets: Floats, bit_slope: float) -> Floats:
    """For each shift, round one weight at a time and let the rest absorb its error: the features are correlated."""
    # The ridge keeps weights that barely matter small, hence cheap, and keeps a flat picture solvable.
    ridged = grams + np.eye(targets.shape[1]) * (0.05 * bit_slope + 1e-9 * grams + 1e-9)
    lower = np.linalg.cholesky(ridged)
    ideal = np.linalg.solve(ridged, targets[:, :, None])[:, :, 0]
    weights = ideal.astype(np.float64)
    for i in reversed(range(ideal.shape[1])):
        wanted = ideal[:, i] - (lower[:, :, i] * (weights - ideal)).sum(axis=1) / lower[:, i, i]
        weights[:, i] = np.rint(wanted).clip(-MAX_WEIGHT, MAX_WEIGHT)
    return weights


def _nudge(weights: Floats, gram: Floats, target: Floats, bit_slope: float) -> None:
    """Move single weights by one, or to zero, while that lowers the cost."""
    moves = np.array([[1.0], [-1.0], [0.0]]).repeat(len(weights), axis=1)
    curvature = np.diag(gram)
    for _ in range(SWEEPS * len(weights)):
        moves[2] = -weights
        moved = weights + moves
        change = moves * (moves * curvature + 2 * (gram @ weights - target))
        change += bit_slope * (_bits(moved) - _bits(weights))
        change[np.abs(moved) > MAX_WEIGHT] = 0
        move, i = divmod(int(change.argmin()), len(weights))
        if change[move, i] >= 0:
            return
        weights[i] = moved[move, i]


def _bits(weights: Floats) -> Floats:
    bits: Floats = _BITS[np.abs(weights).astype(np.intp)]
    return bits
