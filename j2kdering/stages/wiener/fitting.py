"""Fitting the Wiener filter: least squares, then the integer weights that best trade error for bits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...kernels.plans import WIENER_REACH
from ...kernels.reference.planes import opponent, shifted
from ...picture import Samples
from ..scale import nearest_code
from ..window import Site, Window
from .filtering import MAX_SHIFT, MAX_WEIGHT, MIN_SHIFT, RAW, TAPS, PlaneWeights, Tap, WienerParams, clip_value

Floats = NDArray[np.float64]

# Sending 1 to a plane's output moves that plane by this much, and the picture's squared error by as much.
PLANE_GAINS = {1: (1,), 3: (3, 2, 6)}
BAND_PIXELS = 2**13
ENOUGH_PIXELS = 2**19
SWEEPS = 4


def fit(original: Samples, decoded: Window, site: Site, slopes: Iterable[float]) -> Iterator[WienerParams]:
    """Yield for each slope the filter that minimises squared error + slope × bytes, while there is one."""
    channels = original.shape[2]
    planes = opponent(decoded.crop(site.unit.grown(WIENER_REACH)))
    centres = [shifted(plane, WIENER_REACH) for plane in planes]
    errors = [wanted - centre for wanted, centre in zip(opponent(original), centres, strict=True)]
    carried = [centre - plain for centre, plain in zip(centres, opponent(site.plain.crop(site.unit)), strict=True)]
    clip_codes = [nearest_code(_typical_size(error)) for error in errors]

    clips = [clip_value(code) for code in clip_codes]
    moments = [_moments(planes, taps, clips, carried[n], errors[n]) for n, taps in enumerate(TAPS[channels])]

    for slope in slopes:
        # A plane's squared error is |error - gain * features @ weights|^2 / gain.
        fitted = tuple(
            PlaneWeights(code, *_best_weights(gain * products[:-1, :-1], products[:-1, -1], slope / 8))
            for code, gain, products in zip(clip_codes, PLANE_GAINS[channels], moments, strict=True)
        )
        if not any(plane.weights for plane in fitted):
            return
        yield WienerParams(fitted)


def _typical_size(error: NDArray[np.int32]) -> float:
    """The root mean square of the error where there is any, so that blank ground does not shrink it."""
    some = error[::3].astype(np.float64).ravel()
    return math.sqrt(float(some @ some) / max(int(np.count_nonzero(some)), 1))


def _moments(
    planes: list[NDArray[np.int32]], taps: tuple[Tap, ...], clips: list[int], *last_rows: NDArray[np.int32]
) -> Floats:
    """Return the products of every two features, gathered in bands that fit the cache."""
    height, width = last_rows[0].shape
    rows = max(BAND_PIXELS // width, 1)
    tops = range(0, height, rows * max(height * width // ENOUGH_PIXELS, 1))
    moments = np.zeros((len(taps) + len(last_rows),) * 2)
    for top in tops:
        bands = [plane[top : top + rows + 2 * WIENER_REACH] for plane in planes]
        features = np.empty((len(moments), min(rows, height - top), width))
        for feature, tap in zip(features, taps, strict=False):
            band, limit = bands[tap.plane], tap.clips * clips[tap.plane]
            ahead = shifted(band, WIENER_REACH, tap.dy, tap.dx) - shifted(band, WIENER_REACH)
            behind = shifted(band, WIENER_REACH, -tap.dy, -tap.dx) - shifted(band, WIENER_REACH)
            if tap.clips != RAW:
                ahead, behind = ahead.clip(-limit, limit), behind.clip(-limit, limit)
            ahead += behind
            feature[...] = ahead
        features[len(taps) :] = [row[top : top + rows] for row in last_rows]
        flat = features.reshape(len(moments), -1)
        moments += flat @ flat.T
    return moments * (height / sum(min(rows, height - top) for top in tops))


def _best_weights(gram: Floats, target: Floats, bit_slope: float) -> tuple[int, tuple[int, ...]]:
    """Minimise ``w @ gram @ w - 2 * w @ target`` + slope × bits, over shifts and integer weights."""
    best: tuple[float, int, tuple[int, ...]] = (0.0, MIN_SHIFT, ())
    for shift in range(MIN_SHIFT, MAX_SHIFT + 1):
        unit = 2.0 ** -(shift + 4)
        scaled_gram, scaled_target = gram * unit * unit, target * unit
        weights = _round_in_turn(scaled_gram, scaled_target, bit_slope)
        _nudge(weights, scaled_gram, scaled_target, bit_slope)
        cost = weights @ scaled_gram @ weights - 2 * weights @ scaled_target + bit_slope * _bits(weights).sum()
        if cost < best[0]:
            best = (float(cost), shift, tuple(int(weight) for weight in weights))
    return best[1:]


def _round_in_turn(gram: Floats, target: Floats, bit_slope: float) -> Floats:
    """Round one weight at a time and let the rest absorb its error: the features are strongly correlated."""
    # The ridge keeps weights that barely matter small, hence cheap, and keeps a flat picture solvable.
    ridged = gram + np.diag(0.05 * bit_slope + 1e-9 * np.diag(gram) + 1e-9)
    upper = np.linalg.cholesky(ridged).T
    ideal = np.linalg.solve(ridged, target)
    weights = np.zeros_like(ideal)
    for i in reversed(range(len(ideal))):
        wanted = ideal[i] - upper[i, i + 1 :] @ (weights - ideal)[i + 1 :] / upper[i, i]
        weights[i] = min(max(round(wanted), -MAX_WEIGHT), MAX_WEIGHT)
    return weights


def _nudge(weights: Floats, gram: Floats, target: Floats, bit_slope: float) -> None:
    """Move single weights by one, or to zero, while that lowers the cost."""
    for _ in range(SWEEPS * len(weights)):
        moves = np.stack([np.ones_like(weights), -np.ones_like(weights), -weights])
        change = moves * (moves * np.diag(gram) + 2 * (gram @ weights - target))
        change += bit_slope * (_bits(weights + moves) - _bits(weights))
        change[np.abs(weights + moves) > MAX_WEIGHT] = 0
        move, i = np.unravel_index(np.argmin(change), change.shape)
        if change[move, i] >= 0:
            return
        weights[i] += moves[move, i]


def _bits(weights: Floats) -> Floats:
    """A smooth stand-in for the length of each weight's Exp-Golomb code."""
    return 2 + 2 * np.log2(1 + np.abs(weights) / 1.5)
