"""Finding the step at which the network removes the most error."""

from __future__ import annotations

from functools import cache

from ..goal import Goal
from ..scale import MAX_CODE, nearest_code
from .filtering import NetworkParams, apply

STRIDE = 4
MAX_STRIDES = 10
BLOCKS_TRIED = 4
"""The error changes slowly with the step, so a large unit is judged on a sample."""


def fit(goal: Goal, *, network_id: int, step: float) -> NetworkParams:
    """Search outwards from an estimated ``step``, then take the lowest point of a parabola through three trials."""
    sample = goal.sample(BLOCKS_TRIED)
    site = sample.site

    @cache
    def error_at(code: int) -> float:
        return sample.error_of(apply(site.plain, NetworkParams(network_id, _in_range(code)), site.unit, site))

    code = nearest_code(step)
    for _ in range(MAX_STRIDES):
        better = next((trial for trial in (code - STRIDE, code + STRIDE) if error_at(trial) < error_at(code)), None)
        if better is None:
            below, middle, above = error_at(code - STRIDE), error_at(code), error_at(code + STRIDE)
            code += round(STRIDE * (below - above) / (2 * max(below + above - 2 * middle, 1)))
            break
        code = better
    return NetworkParams(network_id, _in_range(code))


def _in_range(code: int) -> int:
    return min(max(code, 0), MAX_CODE)
