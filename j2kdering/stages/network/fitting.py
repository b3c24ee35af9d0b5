"""Finding the step at which the network removes the most error."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from operator import itemgetter

import numpy as np

from ...kernels.filters.plans import NETWORK_GRID
from ...picture import Box
from ...support.sampling import Pixel, flat_points
from ..goal import Goal
from ..scale import MAX_CODE, nearest_code
from ..window import Window
from .filtering import NetworkParams, apply
from .weights import reach

STRIDE = 4
MAX_STRIDES = 10
BLOCKS_TRIED = 4
"""The error changes slowly with the step, so a large unit is judged on a sample."""
MAX_GROUNDS, LEAST_GROUND_POINTS = 3, 8


def fit(goal: Goal, *, network_ids: Sequence[int], step: float) -> NetworkParams:
    """Return the best of these networks at its best step, given an estimate of that."""
    sample = goal.sample(BLOCKS_TRIED * len(network_ids), max(map(reach, network_ids)))
    grounds = _exact_grounds(goal)
    results = [
        _search(sample, network_id, step, _highest_code(network_id, grounds, goal)) for network_id in network_ids
    ]
    _, params = min(results, key=itemgetter(0))
    return params


def _exact_grounds(goal: Goal) -> list[Pixel]:
    """Return the values of wide flat areas that the plain picture already has right."""
    shared = flat_points(goal.original) & flat_points(goal.site.plain.crop(goal.site.unit))
    return [pixel for pixel, count in shared.most_common(MAX_GROUNDS) if count >= LEAST_GROUND_POINTS]


def _highest_code(network_id: int, grounds: list[Pixel], goal: Goal) -> int:
    """A network adds a faint pattern to a flat area, in proportion to its step. On a ground that must round away."""
    cell, site = Box(0, 0, NETWORK_GRID, NETWORK_GRID), replace(goal.site, phase=(0, 0), threads=1)
    around = cell.grown(reach(network_id))
    flats = [np.full((around.height, around.width, len(pixel)), pixel, goal.original.dtype) for pixel in grounds]

    def moves_a_ground(code: int) -> bool:
        params = NetworkParams(network_id, code)
        return any((apply(Window(flat, around), params, cell, site).samples != flat[0, 0]).any() for flat in flats)

    return bisect_left(range(MAX_CODE + 1), True, lo=1, key=moves_a_ground) - 1


def _search(sample: Goal, network_id: int, step: float, highest_code: int) -> tuple[float, NetworkParams]:
    """Search outwards, then take the lowest point of a parabola through three trials. Return its error too."""
    site = sample.site

    def params_at(code: int) -> NetworkParams:
        return NetworkParams(network_id, min(max(code, 0), highest_code))

    @cache
    def error_at(code: int) -> float:
        return sample.error_of(apply(site.plain, params_at(code), site.unit, site))

    code = min(nearest_code(step), highest_code)
    for _ in range(MAX_STRIDES):
        better = next((trial for trial in (code - STRIDE, code + STRIDE) if error_at(trial) < error_at(code)), None)
        if better is None:
            below, middle, above = error_at(code - STRIDE), error_at(code), error_at(code + STRIDE)
            strides = (below - above) / (2 * max(below + above - 2 * middle, 1))
            lowest = middle - strides * (below - above) / 4
            return lowest, params_at(code + round(STRIDE * strides))
        code = better
    return error_at(code), params_at(code)
