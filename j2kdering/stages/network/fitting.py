"""Finding the step at which the network removes the most error."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from operator import itemgetter

from ..goal import Goal
from ..scale import MAX_CODE, nearest_code
from .filtering import NetworkParams, apply

STRIDE = 4
MAX_STRIDES = 10
BLOCKS_TRIED = 4
"""The error changes slowly with the step, so a large unit is judged on a sample."""


def fit(goal: Goal, *, network_ids: Sequence[int], step: float) -> NetworkParams:
    """Return the best of these networks at its best step, given an estimate of that."""
    sample = goal.sample(BLOCKS_TRIED * len(network_ids))
    _, params = min((_search(sample, network_id, step) for network_id in network_ids), key=itemgetter(0))
    return params


def _search(sample: Goal, network_id: int, step: float) -> tuple[float, NetworkParams]:
    """Search outwards, then take the lowest point of a parabola through three trials. Return its error too."""
    site = sample.site

    @cache
    def error_at(code: int) -> float:
        return sample.error_of(apply(site.plain, NetworkParams(network_id, _in_range(code)), site.unit, site))

    code = nearest_code(step)
    for _ in range(MAX_STRIDES):
        better = next((trial for trial in (code - STRIDE, code + STRIDE) if error_at(trial) < error_at(code)), None)
        if better is None:
            below, middle, above = error_at(code - STRIDE), error_at(code), error_at(code + STRIDE)
            strides = (below - above) / (2 * max(below + above - 2 * middle, 1))
            lowest = middle - strides * (below - above) / 4
            return lowest, NetworkParams(network_id, _in_range(code + round(STRIDE * strides)))
        code = better
    return error_at(code), NetworkParams(network_id, _in_range(code))


def _in_range(code: int) -> int:
    return min(max(code, 0), MAX_CODE)
