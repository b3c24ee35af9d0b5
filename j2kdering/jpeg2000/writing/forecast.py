"""Bytes and error at any step, guessed from a histogram of coefficients. Trials correct its scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import BIN_EDGES, Measure

Floats = NDArray[np.float64]

FINEST_STEP, COARSEST_STEP = 0.25, 2.0**24
"""At the first, hardly a sample is wrong; at the second, nothing is coded."""

_LOG_STEPS = np.linspace(np.log(FINEST_STEP), np.log(COARSEST_STEP), 105)
_THRESHOLD = 1.12
"""In steps: about where a coefficient starts to be worth its bits."""

_BITS_PER_COEFFICIENT = 4.0
"""For its position and sign, apart from its magnitude."""


@dataclass(frozen=True)
class Forecast:
    """Each curve has a value for each of `_LOG_STEPS`."""

    sizes: Floats
    errors: Floats

    @classmethod
    def of(cls, histogram: Floats) -> Forecast:
        """``histogram`` counts magnitudes in the steps that a picture step of 1 gives."""
        coded, magnitude_bits, errors = (histogram @ table for table in _tables())
        bits = magnitude_bits + coded * _BITS_PER_COEFFICIENT
        return cls(bits / 8, errors)

    def scaled(self, factor: float) -> Forecast:
        return Forecast(factor * self.sizes, factor * self.errors)

    def at(self, measure: Measure, step: float) -> float:
        return float(np.exp(np.interp(np.log(step), _LOG_STEPS, self._log_curve(measure))))

    def step_for(self, measure: Measure, value: float) -> float:
        # Bytes fall as the step grows, and interpolation needs a rising curve.
        sign = -1 if measure == Measure.BYTES else 1
        rising = np.maximum.accumulate(sign * self._log_curve(measure)) + 1e-9 * _LOG_STEPS
        return float(np.exp(np.interp(sign * np.log(max(value, 1e-9)), rising, _LOG_STEPS)))

    def _log_curve(self, measure: Measure) -> Floats:
        return np.log(1 + (self.sizes if measure == Measure.BYTES else self.errors))


def total(forecasts: Sequence[Forecast]) -> Forecast:
    sizes, errors = np.sum([(forecast.sizes, forecast.errors) for forecast in forecasts], axis=0)
    return Forecast(sizes, errors)


@cache
def _tables() -> tuple[Floats, Floats, Floats]:
    """By bin and step: the share that is coded, its bits of magnitude, and the squared error."""
    lower, upper, steps = BIN_EDGES[:-1, None], BIN_EDGES[1:, None], np.exp(_LOG_STEPS)
    middle = np.sqrt(lower * upper)
    coded = np.clip((upper - _THRESHOLD * steps) / (upper - lower), 0, 1)
    bits = coded * np.log2(np.maximum(middle / steps, 1))
    return coded, bits, coded * steps**2 / 12 + (1 - coded) * middle**2
