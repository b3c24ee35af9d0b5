"""Estimating the step that meets a limit, from trials that cost much less than coding the picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....kernels.encoder import Measure
from ....support.sampling import spread_sample
from ..forecast import Floats, Forecast
from .batch import Batch
from .parts import Parts
from .quantisation import subband_steps

BATCHES_FOR_A_ROUGH_STEP, MAX_TRIALS = 4, 4
BLOCKS_TRIED, LEAST_BLOCKS_OF_A_BATCH = 96, 16
"""A trial codes the first number of blocks in all, or the second of each batch if that is more."""

MAX_EXTRAPOLATION = 0.3
"""On the step's logarithm: how far from a trial its corrected forecast is trusted."""


class Survey(NamedTuple):
    forecast: Forecast
    """For each batch."""
    histograms: Floats
    """Of all batches together, for each subband."""
    trial_steps: Floats
    """For each batch, where its forecast was last corrected."""

    def is_trusted_at(self, step: float) -> bool:
        return bool(np.abs(np.log(self.trial_steps / step)).max() <= MAX_EXTRAPOLATION)

    def corrected(self, measure: Measure, step: float, found: Floats) -> Survey:
        return Survey(self.forecast.corrected(measure, step, found), self.histograms, np.full(len(found), step))


def survey_histograms(parts: Parts) -> Survey:
    """Return a survey that no trial has corrected."""
    return _surveyed(parts, range(len(parts.batches)), None, None)


def survey_for(parts: Parts, measure: Measure, wanted: float, earlier: Survey | None) -> Survey:
    """Return a survey whose forecast can be trusted near the step that spends what is ``wanted``."""
    every_batch = range(len(parts.batches))
    survey = earlier or _surveyed(parts, spread_sample(parts.samples, BATCHES_FOR_A_ROUGH_STEP), measure, None, wanted)
    for _ in range(MAX_TRIALS):
        count = len(survey.trial_steps)
        step = survey.forecast.step_for(measure, wanted * count / len(every_batch))
        if count == len(every_batch) and survey.is_trusted_at(step):
            break
        survey = _surveyed(parts, every_batch, measure, step)
    return survey


def _surveyed(
    parts: Parts, numbers: Sequence[int], measure: Measure | None, step: float | None, wanted: float = 0
) -> Survey:
    """Try some batches at a ``step``. With none, each is tried where it should spend its share of ``wanted``."""
    blocks = max(math.ceil(BLOCKS_TRIED / len(numbers)), LEAST_BLOCKS_OF_A_BATCH)

    def examine(batch: Batch, number: int) -> Survey:
        histograms = batch.histograms()
        survey = Survey(Forecast.of(histograms.sum(axis=0)), histograms, np.array([math.inf]))
        if measure is None:
            return survey
        tried = step or survey.forecast.step_for(measure, wanted * parts.samples[number] / parts.samples.sum())
        found = batch.trial(measure, subband_steps(tried, histograms), parts.slope * tried**2, blocks)
        return survey.corrected(measure, tried, np.array([found]))

    results = parts.each(examine, numbers)
    forecasts, histograms, trial_steps = [], np.zeros(1), []
    for _ in parts.job.reporting("surveying", numbers):
        survey = next(results)
        forecasts.append(survey.forecast)
        trial_steps.append(survey.trial_steps)
        histograms = histograms + survey.histograms
    return Survey(Forecast.joined(forecasts), histograms, np.concatenate(trial_steps))
