"""Finding the step at which a picture spends a wanted number of bytes, or leaves a wanted error."""

from __future__ import annotations

import math

from ....kernels.encoder import Measure
from .forecast import COARSEST_STEP, FINEST_STEP, Forecast

RESOLUTION = 2.0**-11
"""A header cannot state steps that are closer."""


class StepSearch:
    """Follows the forecast's shape until two trials bracket the answer, and then interpolates between them."""

    def __init__(self, measure: Measure, forecast: Forecast, wanted: float) -> None:
        self._measure, self._forecast, self._wanted = measure, forecast, max(wanted, 0) + 1
        self._misses: dict[float, float] = {}
        """By step: the logarithm of what was found over what is wanted."""

    @property
    def first(self) -> float:
        return self._forecast.step_for(self._measure, self._wanted)

    @property
    def best(self) -> float:
        """From the fine side if possible, since indices can be moved down further than up."""
        return max(self._too_fine, default=min(self._misses))

    def distance(self, step: float) -> float:
        """Return about how far a tried step is from the answer, as a share of it."""
        return abs(math.log(self._forecast_from(step, 1) / step))

    def corrected(self, step: float, estimate: float) -> float:
        """Return a better first step, given a rough ``estimate`` at this one."""
        scale = min(max(self._wanted / (estimate + 1), 0.5), 2)
        return self._forecast.step_for(self._measure, self._forecast.at(self._measure, step) * scale)

    def after(self, step: float, found: float) -> float | None:
        """Note a trial, and return the step to try next, or None if there is no new one."""
        self._misses[step] = math.log((max(found, 0) + 1) / self._wanted)
        fine, coarse = self._too_fine, [step for step in self._misses if step not in self._too_fine]
        if fine and coarse:
            following = self._between(max(fine), min(coarse))
        else:
            following = self._forecast_from(max(fine) if fine else min(coarse), 2 ** max(len(self._misses) - 2, 0))
        is_new = not any(math.isclose(following, tried, rel_tol=RESOLUTION) for tried in self._misses)
        return following if is_new else None

    @property
    def _too_fine(self) -> list[float]:
        return [step for step, miss in self._misses.items() if (miss > 0) == (self._measure == Measure.BYTES)]

    def _between(self, fine: float, coarse: float) -> float:
        share = self._misses[fine] / (self._misses[fine] - self._misses[coarse])
        # Where the curve is a cliff, interpolation creeps, so later trials come closer to halving.
        margin = 0.02 if len(self._misses) <= 3 else 0.25
        return float(fine * (coarse / fine) ** min(max(share, margin), 1 - margin))

    def _forecast_from(self, step: float, boldness: float) -> float:
        miss = min(max(self._misses[step] * boldness, -30), 30)
        guess = self._forecast.step_for(self._measure, self._forecast.at(self._measure, step) * math.exp(-miss))
        # A flat stretch of the forecast must not hold the search back.
        least_move = math.exp(min(0.3 * abs(miss), 2))
        guess = max(guess, step * least_move) if step in self._too_fine else min(guess, step / least_move)
        return min(max(guess, FINEST_STEP), COARSEST_STEP)
