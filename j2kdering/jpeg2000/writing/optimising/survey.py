"""Estimating the step that meets a limit, from trials that cost much less than coding the picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....kernels.encoder import Measure
from ....support.bracket import Bracket
from ....support.sampling import spread_sample
from ..forecast import COARSEST_STEP, FINEST_STEP, Floats, Forecast
from .batch import Batch
from .parts import Parts
from .quantisation import subband_steps

BATCHES_FOR_A_ROUGH_STEP, USUAL_TRIALS, MAX_TRIALS = 4, 2, 8
BLOCKS_TRIED, LEAST_BLOCKS_OF_A_BATCH = 96, 16
"""A trial codes the first number of blocks in all, or the second of each batch if that is more."""

LEAST_TRUSTED, TRUSTED_FOR_A_BATCH, MOST_TRUSTED = 0.03, 0.02, 0.4
"""How far from a trial its forecast is trusted, on the step's logarithm. More batches leave more time to steer."""
FINER_FOR_A_BATCH, MOST_FINER = 0.01, 0.035
"""The step is made finer by this share, since the slope makes up for a fine step better than for a coarse one."""

STEP_RESOLUTION = 2.0**-11
"""A header cannot state steps that are closer."""


class Survey(NamedTuple):
    forecast: Forecast
    """For each batch, beyond its empty packets."""
    histograms: Floats
    """Of all batches together, for each subband."""

    def corrected(self, measure: Measure, step: float, found: Floats) -> Survey:
        return Survey(
            self.forecast.scaled(measure, np.maximum(found, 1) / self.forecast.each(measure, step)), self.histograms
        )


class StepSearch:
    """Brackets the step that spends what is ``wanted``."""

    def __init__(self, measure: Measure, wanted: float) -> None:
        self._measure, self._wanted = measure, wanted
        self._bracket = Bracket(STEP_RESOLUTION, math.log(FINEST_STEP), math.log(COARSEST_STEP))

    def miss(self, step: float, forecast: Forecast) -> float:
        """Return the logarithm of how much too coarse a step is, by a forecast that was corrected at that step."""
        excess = math.log(forecast.each(self._measure, step).sum() / self._wanted)
        by_forecast = abs(math.log(step / forecast.step_for(self._measure, self._wanted)))
        # A flat stretch of the forecast must neither hold the search back nor throw it far.
        size = min(max(by_forecast, 0.3 * abs(excess)), 3)
        return math.copysign(size, -excess if self._measure == Measure.BYTES else excess)

    def after(self, step: float, forecast: Forecast) -> float | None:
        following = self._bracket.after(math.log(step), self.miss(step, forecast))
        return None if following is None else math.exp(following)


def estimate_step(parts: Parts, measure: Measure, wanted: float, earlier: Survey | None) -> tuple[float, Survey, bool]:
    """Return the step that spends what is ``wanted``, the survey that says so, and whether the trials were erratic."""
    trusted = min(max(TRUSTED_FOR_A_BATCH * len(parts.batches), LEAST_TRUSTED), MOST_TRUSTED)
    chosen = spread_sample(parts.samples, BATCHES_FOR_A_ROUGH_STEP)
    if earlier:
        step = earlier.forecast.step_for(measure, wanted)
    else:
        rough = survey_batches(parts, chosen, measure, wanted=wanted)
        step = rough.forecast.step_for(measure, wanted * parts.samples[chosen].sum() / parts.samples.sum())
    search, trials = StepSearch(measure, wanted), 0
    while True:
        survey = survey_batches(parts, range(len(parts.batches)), measure, step=step)
        following, trials = search.after(step, survey.forecast), trials + 1
        if following is None or abs(search.miss(step, survey.forecast)) <= trusted or trials == MAX_TRIALS:
            break
        step = following
    step = (following or step) * math.exp(-min(FINER_FOR_A_BATCH * len(parts.batches), MOST_FINER))
    return max(step, FINEST_STEP), survey, trials > USUAL_TRIALS


def survey_batches(
    parts: Parts, numbers: Sequence[int], measure: Measure | None = None, *, step: float = 0, wanted: float = 0
) -> Survey:
    """Forecast some batches. With a ``measure``, try each at a ``step``, or else at its share of what is ``wanted``."""
    blocks = max(math.ceil(BLOCKS_TRIED / len(numbers)), LEAST_BLOCKS_OF_A_BATCH)

    def examine(batch: Batch, number: int) -> tuple[Floats, Forecast, float, float]:
        histograms = batch.histograms()
        forecast = Forecast.of(histograms.sum(axis=0))
        if measure is None:
            return histograms, forecast, 1.0, 1.0
        tried = step or forecast.step_for(measure, wanted * parts.samples[number] / parts.samples.sum())
        steps = subband_steps(tried, histograms, parts.block_coder)
        found = batch.trial(measure, steps, parts.slope * tried**2, blocks) + 1
        return histograms, forecast, found, found / forecast.each(measure, tried).item()

    results, histograms, rows = parts.each(examine, numbers), np.zeros(1), []
    for _ in parts.job.reporting("surveying", numbers):
        own_histograms, *row = next(results)
        histograms = histograms + own_histograms
        rows.append(row)
    forecasts, found, scales = zip(*rows, strict=True)
    # A few blocks tell how batches differ no better than their histograms do, so take the geometric mean of the two.
    shrunk = np.sqrt(scales) if measure == Measure.BYTES and blocks == LEAST_BLOCKS_OF_A_BATCH else np.array(scales)
    shrunk *= sum(found) / (np.divide(found, scales) @ shrunk)
    return Survey(Forecast.joined(forecasts).scaled(measure or Measure.BYTES, shrunk), histograms)
