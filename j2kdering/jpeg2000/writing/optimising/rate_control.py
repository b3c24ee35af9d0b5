"""One step and one slope for the whole picture, found so that it meets a size or an error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ....kernels.encoder import Measure
from ....support.spool import Spool
from .batch import Batch, Goal, Packets, steering
from .forecast import COARSEST_STEP, Floats, Forecast, total
from .parts import Parts
from .quantisation import band_steps
from .step_search import StepSearch

MAX_TRIALS, MAX_PASSES, USUAL_STEPS_TRIED = 10, 5, 3

NEAR_ENOUGH = 0.025
"""A step that is off by less than this share is kept, and the slope makes up the rest."""

MAX_UNCHECKED_CORRECTION = 0.08

NEARBY_GOAL = 0.04
"""A goal within this share of the last one is tried from the last one's indices."""

FEEDBACK_ON_ERROR = 0.935
FEEDBACK_ON_BYTES = 1.012
"""Feedback saves as many bytes as a step this much larger."""

FEW_BATCHES, MANY_BATCHES = 3, 16
"""How many batches find the step of a large picture, and how many then check it."""

SETTLING_SHARES = (0.05, 0.15)
"""The most that a batch is changed to meet the goal, on each lap over the batches."""

Reporter = Callable[[str, Sequence[int]], Iterator[int]]


class RateControl:
    def __init__(self, parts: Parts, store: Spool[Packets], slope: float, feedback: bool, reporting: Reporter) -> None:
        self._parts, self._store, self._reporting = parts, store, reporting
        self._slope_per_squared_step, self._feedback = slope, feedback
        self._numbers = range(len(parts.batches))
        self._forecasts = []
        self._histograms = np.zeros(1)
        for number in reporting("surveying", self._numbers):
            histograms = parts.load(number).histograms()
            self._forecasts.append(Forecast.of(histograms.sum(axis=0)))
            self._histograms = self._histograms + histograms
        self.forecast = total(self._forecasts)
        self._goal: Goal | None = None
        self._layer_limits = np.zeros((len(self._numbers), 0))
        self.step, self._steps_tried = COARSEST_STEP, 0
        self.sizes, self.errors = np.zeros(len(self._numbers)), np.zeros(len(self._numbers))
        self._slopes = np.zeros(len(self._numbers))

    @property
    def slope(self) -> float:
        """The squared error that a bit is worth."""
        return self._slope_at(self.step)

    @property
    def band_steps(self) -> Floats:
        return band_steps(self.step, self._histograms)

    @property
    def was_erratic(self) -> bool:
        """Whether size and error jumped about with the step, as they do where most coefficients are alike."""
        return self._steps_tried > USUAL_STEPS_TRIED

    def meet(self, goal: Goal, layer_sizes: Sequence[float]) -> bool:
        """Leave every part's packets in the store. Say whether they are within the goal's limit."""
        last, self._goal = self._goal, goal
        if last and last.measure == goal.measure and abs(goal.limit - last.limit) <= NEARBY_GOAL * last.limit:
            self._settle(goal, SETTLING_SHARES[:1])
            if goal.tolerates(self._spent(goal.measure).sum()):
                return True
        self._layer_limits = self._parts.layer_limits(self._forecasts, layer_sizes)
        self._steps_tried = 0
        self._code_until_met(goal)
        if self._spent(goal.measure).sum() > goal.limit:
            self._settle(goal, (0.25, 1.0), forced=True)
        return bool(self._spent(goal.measure).sum() <= goal.limit)

    def code_at(self, step: float, layer_sizes: Sequence[float]) -> None:
        """Leave every part's packets in the store, with no search."""
        self.step, self._goal = step, None
        self._layer_limits = self._parts.layer_limits(self._forecasts, layer_sizes)
        for number in self._reporting("encoding", self._numbers):
            batch = self._load(number)
            batch.quantise(self.band_steps, self.slope)
            self._finish(number, batch, None)

    def _code_until_met(self, goal: Goal) -> None:
        """One pass is usually enough. At very high rates the slope has little effect, and the step must be exact."""
        measure, least = goal.measure, self._least(goal.measure)
        if len(self._numbers) == 1:
            self._find_step(goal)
            for number in self._reporting("encoding", self._numbers):
                self._finish(number, self._load(number), goal)
            expected = np.array([goal.aim])
        else:
            expected = self._estimate_step(goal)
            self._code_all(goal, expected)
        search = StepSearch(measure, self.forecast, goal.limit - goal.tolerance / 2 - least.sum())
        within_limit = []
        for passes_left in reversed(range(MAX_PASSES)):
            spent = self._spent(measure)
            if goal.tolerates(spent.sum()) or (spent.sum() <= goal.limit and not self.errors.any()):
                return
            if spent.sum() <= goal.limit:
                within_limit.append((self._cost(measure), self.step, expected))
            following = search.after(self.step, spent.sum() - least.sum())
            if following is None or not passes_left:
                break
            before, self.step = self._forecast_each(measure), following
            self._steps_tried += 1
            expected = least + (spent - least) * self._forecast_each(measure) / before
            self._code_all(goal, expected)
        if within_limit:
            _, step, expected = min(within_limit, key=lambda result: result[0])
            if step != self.step:
                self.step = step
                self._code_all(goal, expected)

    def _code_all(self, goal: Goal, expected: Floats) -> None:
        left, alone = goal.aim, len(self._numbers) == 1
        for number in self._reporting("encoding", self._numbers):
            # The slope absorbs the forecast's error, spread over all that is still to come.
            slope = self.slope if alone else self.slope * steering(goal.measure, left, expected[number:].sum())
            batch = self._load(number)
            batch.quantise(self.band_steps, slope)
            is_near = abs(left - expected[number]) <= SETTLING_SHARES[0] * expected[number]
            can_land = number == self._numbers[-1] and (alone or is_near)
            self._finish(number, batch, goal._replace(limit=left + goal.slack / 2) if can_land else None)
            left -= self._spent(goal.measure)[number]
        if not alone:
            self._settle(goal, SETTLING_SHARES)

    def _find_step(self, goal: Goal) -> None:
        """Set the step of a picture in one batch, and leave that quantised at it."""
        least = self._least(goal.measure).sum()
        search = StepSearch(goal.measure, self.forecast, (goal.aim - least) / self._feedback_effect(goal))
        step = search.first
        if goal.measure == Measure.BYTES:
            step = search.corrected(
                step, self._load(0).estimate(band_steps(step, self._histograms), self._slope_at(step))
            )
        for _ in range(MAX_TRIALS):
            self.step = step
            self._steps_tried += 1
            following = search.after(step, self._trial(goal.measure, 0, step) - least)
            if following is None or search.distance(step) <= NEAR_ENOUGH:
                return
            step = following
        self.step = search.best
        self._load(0).quantise(self.band_steps, self.slope)

    def _estimate_step(self, goal: Goal) -> Floats:
        """Set the step of a picture in several batches, and return what each should spend at it."""
        measure, least, effect = goal.measure, self._least(goal.measure), self._feedback_effect(goal)
        wanted = max(goal.aim - least.sum(), 1) / effect
        self.step = self.forecast.step_for(measure, wanted)
        for count in (FEW_BATCHES, MANY_BATCHES, MANY_BATCHES, MANY_BATCHES):
            forecast = self._forecast_each(measure)
            tried = _spread_sample(forecast, count)
            trials = [self._trial(measure, number, self.step) for number in self._reporting("trying a step", tried)]
            found = trials - least[tried] + 1
            scales = np.full(len(forecast), found.sum() / forecast[tried].sum())
            scales[tried] = found / forecast[tried]
            corrected = self.forecast.at(measure, self.step) * wanted / (scales @ forecast)
            before, self.step = self.step, self.forecast.step_for(measure, corrected)
            well_sampled = count == MANY_BATCHES or len(tried) == len(forecast)
            if well_sampled and abs(math.log(self.step / before)) < MAX_UNCHECKED_CORRECTION:
                break
        expected: Floats = least + effect * scales * self._forecast_each(measure)
        return expected

    def _feedback_effect(self, goal: Goal) -> float:
        if not self._feedback:
            return 1.0
        if goal.measure == Measure.ERROR:
            return FEEDBACK_ON_ERROR
        step = self.forecast.step_for(Measure.BYTES, goal.aim)
        return self.forecast.at(Measure.BYTES, step * FEEDBACK_ON_BYTES) / self.forecast.at(Measure.BYTES, step)

    def _trial(self, measure: Measure, number: int, step: float) -> float:
        batch = self._load(number)
        batch.quantise(band_steps(step, self._histograms), self._slope_at(step))
        return batch.spent(measure)

    def _settle(self, goal: Goal, shares: Sequence[float], *, forced: bool = False) -> None:
        """Change as few batches as it takes to meet the goal, the one in memory and the largest first."""
        spent, least = self._spent(goal.measure), self._least(goal.measure)
        for share in shares:
            for number in sorted(self._numbers, key=lambda number: (not self._parts.is_loaded(number), -spent[number])):
                miss = goal.aim - spent.sum()
                if goal.is_met_by(spent.sum()) or (forced and spent.sum() <= goal.limit):
                    return
                reach = share * (spent[number] - least[number])
                change = min(max(miss, -reach), reach)
                if abs(change) < goal.slack / 2 and not forced:
                    continue
                before = spent[number]
                self._change(number, goal._replace(limit=before + change + goal.slack / 2), forced=forced)
                # Where a batch does not follow the slope, the others will not either.
                if (spent[number] - before) * change < 0.05 * change**2 and not forced:
                    return

    def _change(self, number: int, goal: Goal, *, forced: bool) -> None:
        was_loaded = self._parts.is_loaded(number)
        batch = self._load(number)
        if not was_loaded:
            spent = self._spent(goal.measure)[number]
            batch.quantise(self.band_steps, self._slopes[number] * steering(goal.measure, goal.aim, spent))
            if self._feedback:
                batch.feed_back(goal)
        batch.land(goal, forced=forced)
        self._keep(number, batch)

    def _finish(self, number: int, batch: Batch, goal: Goal | None) -> None:
        if self._feedback:
            batch.feed_back(goal)
        if goal:
            batch.land(goal)
        self._keep(number, batch)

    def _keep(self, number: int, batch: Batch) -> None:
        self.sizes[number], self.errors[number], self._slopes[number] = batch.size(), batch.error(), batch.slope
        for part, packets in zip(self._parts.batches[number], batch.packets(), strict=True):
            self._store[part.key] = packets

    def _load(self, number: int) -> Batch:
        batch = self._parts.load(number)
        batch.set_layer_limits(self._layer_limits[number])
        return batch

    def _slope_at(self, step: float) -> float:
        return self._slope_per_squared_step * step**2

    def _spent(self, measure: Measure) -> Floats:
        return self.sizes if measure == Measure.BYTES else self.errors

    def _cost(self, measure: Measure) -> float:
        """Return what is to be made small while ``measure`` is bounded."""
        return float((self.errors if measure == Measure.BYTES else self.sizes).sum())

    def _least(self, measure: Measure) -> Floats:
        return self._parts.empty_sizes.astype(float) if measure == Measure.BYTES else np.zeros(len(self._numbers))

    def _forecast_each(self, measure: Measure) -> Floats:
        return np.array([forecast.at(measure, self.step) for forecast in self._forecasts])


def _spread_sample(weights: Floats, count: int) -> list[int]:
    """Return up to ``count`` numbers, evenly spread by weight."""
    if len(weights) <= count:
        return list(range(len(weights)))
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    numbers: list[int] = np.unique(np.searchsorted(np.cumsum(weights), marks)).tolist()
    return numbers
