"""Searching for the setting at which a costly trial meets its target."""

from __future__ import annotations

import math


class Bracket:
    """Finds the setting whose miss is zero. A miss is about how far a setting lies above the right one.

    >>> bracket, setting = Bracket(resolution=0.01), 10.0
    >>> while (following := bracket.after(setting, (setting**2 - 50) / 20)) is not None:
    ...     setting = following
    >>> round(setting, 1)
    7.1
    """

    def __init__(self, resolution: float, lowest: float = -math.inf, highest: float = math.inf) -> None:
        self._resolution, self._lowest, self._highest = resolution, lowest, highest
        self._misses: dict[float, float] = {}

    def after(self, setting: float, miss: float) -> float | None:
        """Note a trial, and return the setting to try next. Return None if that would repeat a trial."""
        self._misses[setting] = miss
        too_low = [tried for tried, found in self._misses.items() if found < 0]
        too_high = [tried for tried, found in self._misses.items() if found >= 0]
        if too_low and too_high:
            following = self._between(max(too_low), min(too_high))
        else:
            # The strides grow until the answer is bracketed, in case the trials respond less than expected.
            following = setting - miss * 2 ** max(len(self._misses) - 2, 0)
        following = min(max(following, self._lowest), self._highest)
        is_new = all(abs(following - tried) > self._resolution for tried in self._misses)
        return following if is_new else None

    def _between(self, low: float, high: float) -> float:
        share = self._misses[low] / (self._misses[low] - self._misses[high])
        # Where the curve is a cliff, interpolation creeps, so later trials come closer to halving.
        margin = 0.02 if len(self._misses) <= 3 else 0.25
        return low + (high - low) * min(max(share, margin), 1 - margin)
