"""The first pass over a picture: its coefficients' sizes, and what each batch takes at about the right step."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....kernels.encoder import Measure
from ....support.sampling import spread_sample
from .batch import SAMPLED_BLOCKS, Batch
from .forecast import Floats, Forecast, total
from .parts import Parts
from .quantisation import band_steps

BATCHES_FOR_A_ROUGH_STEP = 4
BATCHES_TO_TRUST, BLOCKS_OF_MANY = 10, 16
"""In so many batches the errors of small samples cancel, and there is time to steer by the slope."""

Reporter = Callable[[str, Sequence[int]], Iterator[int]]


class Estimates(NamedTuple):
    step: float
    sizes: Floats
    """Of each batch at that step, beyond its empty packets."""
    is_sum_reliable: bool

    def scales_on(self, forecasts: Floats) -> Floats:
        """Return the factor that corrects each batch's forecast."""
        found = self.sizes + 1
        # A small sample tells how batches differ no better than their histograms do, so the two meet halfway.
        sizes = np.sqrt(found * forecasts) if self.is_sum_reliable else found
        return np.asarray(sizes / forecasts * found.sum() / sizes.sum())


class Survey:
    def __init__(self, parts: Parts, slope: float, reporting: Reporter, likely_size: float | None) -> None:
        """``slope`` is in squared steps. Given a size, a picture of several batches also gets `estimates`."""
        numbers = range(len(parts.batches))
        step = _rough_step(parts, slope, likely_size) if likely_size and len(numbers) > 1 else None
        has_many = len(numbers) >= BATCHES_TO_TRUST
        blocks = BLOCKS_OF_MANY if has_many else SAMPLED_BLOCKS

        def examine(_: None, batch: Batch) -> tuple[Floats, float]:
            histograms = batch.histograms()
            return histograms, batch.estimate(band_steps(step, histograms), slope * step**2, blocks) if step else 0.0

        results = parts.each(examine, ((number, None) for number in numbers))
        self.forecasts: list[Forecast] = []
        self.histograms, sizes = np.zeros(1), np.zeros(len(numbers))
        for number in reporting("surveying", numbers):
            histograms, sizes[number] = next(results)
            self.forecasts.append(Forecast.of(histograms.sum(axis=0)))
            self.histograms = self.histograms + histograms
        self.estimates = Estimates(step, sizes, has_many) if step else None


def _rough_step(parts: Parts, slope: float, size: float) -> float:
    samples = np.array([parts.samples_in(batch) for batch in parts.batches], float)
    shares = size * samples / samples.sum()

    def corrected_forecast(share: float, batch: Batch) -> Forecast:
        histograms = batch.histograms()
        forecast = Forecast.of(histograms.sum(axis=0))
        step = forecast.step_for(Measure.BYTES, share)
        found = batch.estimate(band_steps(step, histograms), slope * step**2, BLOCKS_OF_MANY)
        return forecast.scaled((found + 1) / forecast.at(Measure.BYTES, step))

    chosen = spread_sample(samples, BATCHES_FOR_A_ROUGH_STEP)
    forecasts = parts.each(corrected_forecast, ((number, shares[number]) for number in chosen))
    return total(list(forecasts)).step_for(Measure.BYTES, shares[chosen].sum())
