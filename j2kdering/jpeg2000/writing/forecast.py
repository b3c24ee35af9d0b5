"""Bytes and error at any step, guessed from a histogram of coefficients. Trials correct its scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.encoder import BIN_EDGES, Measure

Floats = NDArray[np.float64]

FINEST_STEP, COARSEST_STEP = 0.25, 2.0**24
"""At the first, hardly a sample is wrong; at the second, nothing is coded."""

_LOG_STEPS = np.linspace(np.log(FINEST_STEP), np.log(COARSEST_STEP), 105)
_THRESHOLD = 1.12
"""In steps: about where a coefficient starts to be worth its bits."""

_BITS_PER_COEFFICIENT = 4.0
"""For its position and sign, apart from its magnitude."""


def histogram_of(coefficients: NDArray[Any]) -> Floats:
    return np.histogram(np.abs(coefficients).clip(BIN_EDGES[0], BIN_EDGES[-1]), BIN_EDGES)[0].astype(float)


@dataclass(frozen=True)
class Forecast:
    """For one or more pieces of a picture."""

    curves: Floats
    """``[piece, measure, step]``, for each of `_LOG_STEPS`. Every value is above zero."""

    @classmethod
    def of(cls, histogram: Floats) -> Forecast:
        """``histogram`` counts one piece's magnitudes, in the steps that a picture step of 1 gives."""
        return cls(1 + (histogram @ _tables())[None])

    @classmethod
    def joined(cls, forecasts: Sequence[Forecast]) -> Forecast:
        return cls(np.concatenate([forecast.curves for forecast in forecasts]))

    def each(self, measure: Measure, step: float) -> Floats:
        """Return what each piece spends at a step."""
        return np.exp([np.interp(np.log(step), _LOG_STEPS, curve) for curve in np.log(self.curves[:, measure])])

    def step_for(self, measure: Measure, value: float) -> float:
        """Return the step at which all the pieces together spend this much."""
        # Bytes fall as the step grows, and interpolation needs a rising curve.
        sign = -1 if measure == Measure.BYTES else 1
        rising = np.maximum.accumulate(sign * np.log(self.curves[:, measure].sum(axis=0))) + 1e-9 * _LOG_STEPS
        return float(np.exp(np.interp(sign * np.log(max(value, 1e-9)), rising, _LOG_STEPS)))

    def elasticity(self, measure: Measure, step: float) -> float:
        """Return how the logarithm of the total moves with that of the step."""
        return float(np.log(self.each(measure, 1.1 * step).sum() / self.each(measure, step).sum()) / np.log(1.1))

    def scaled(self, measure: Measure, factors: Floats) -> Forecast:
        curves = self.curves.copy()
        curves[:, measure] *= factors[:, None]
        return Forecast(curves)


@cache
def _tables() -> Floats:
    """Return ``[measure, bin, step]``: the bytes and the squared error of one coefficient."""
    lower, upper, steps = BIN_EDGES[:-1, None], BIN_EDGES[1:, None], np.exp(_LOG_STEPS)
    middle = np.sqrt(lower * upper)
    coded = np.clip((upper - _THRESHOLD * steps) / (upper - lower), 0, 1)
    bits = coded * (_BITS_PER_COEFFICIENT + np.log2(np.maximum(middle / steps, 1)))
    return np.array([bits / 8, coded * steps**2 / 12 + (1 - coded) * middle**2])
