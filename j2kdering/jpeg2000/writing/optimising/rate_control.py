"""One step and one slope for the whole picture, found so that it meets a size or an error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....kernels.encoder import Measure
from ....support.sampling import spread_sample
from ....support.spool import Spool
from .batch import SLOPE_ELASTICITY, Batch, Goal, Packets, steering
from .forecast import COARSEST_STEP, FINEST_STEP, Floats, total
from .parts import BATCH_SAMPLES, LAG, Parts
from .quantisation import band_steps
from .step_search import StepSearch
from .survey import Reporter, Survey

MAX_TRIALS, MAX_PASSES, USUAL_STEPS_TRIED = 10, 5, 3

NEAR_ENOUGH = 0.025
"""A step that is off by less than this share is kept, and the slope makes up the rest."""

MAX_UNCHECKED_CORRECTION, MAX_EXTRAPOLATION = 0.08, 0.9
"""On the step's logarithm: from a trial, and from a survey of every batch."""

FINE_SIDE = 0.96
"""A survey is off by a few per cent. The slope makes up for too fine a step at no cost, but not for a coarse one."""

NEARBY_GOAL = 0.04
"""A goal within this share of the last one is tried from the last one's indices."""

FEEDBACK_ROUNDS, ROUNDS_WHEN_SMALL = 2, 5
"""The further rounds gain 0.02 dB. That is worth a fraction of a second, but not a large picture's time."""

FEEDBACK_EFFECT = {Measure.ERROR: 0.935, Measure.BYTES: 1.012}
"""The factor on each, at a fixed step and slope."""

FEW_BATCHES, MANY_BATCHES = 3, 16
"""How many batches find the step of a large picture, and how many then check it."""

SETTLING_SHARES = (0.05, 0.15)
"""The most that a batch is changed to meet the goal, on each lap over the batches."""


class _Coded(NamedTuple):
    size: int
    error: int
    slope: float
    packets: list[Packets]

    @classmethod
    def of(cls, batch: Batch) -> _Coded:
        return cls(batch.size(), batch.error(), batch.slope, batch.packets())


class RateControl:
    def __init__(
        self,
        parts: Parts,
        store: Spool[Packets],
        slope: float,
        feedback: bool,
        reporting: Reporter,
        likely_size: float | None = None,
    ) -> None:
        self._parts, self._store, self._reporting = parts, store, reporting
        self._slope_per_squared_step, self._feedback = slope, feedback
        self._numbers = range(len(parts.batches))
        is_small = sum(map(parts.samples_in, parts.batches)) <= BATCH_SAMPLES
        self._rounds = ROUNDS_WHEN_SMALL if is_small else FEEDBACK_ROUNDS
        self._survey = Survey(parts, slope, reporting, likely_size)
        self._forecasts, self._histograms = self._survey.forecasts, self._survey.histograms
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
        reports = self._reporting("encoding", self._numbers)
        self._code_each(self._numbers, lambda _: self.slope, reports)
        next(reports, None)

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
        """The slope absorbs the forecast's error, spread over all that is still to come. The last batch lands."""
        spent, last = self._spent(goal.measure), self._numbers[-1]

        def slope_of(known: int) -> float:
            # What the finished batches would have spent at the picture's own slope shows the forecast's bias.
            unsteered = spent[:known] * (self.slope / self._slopes[:known]) ** SLOPE_ELASTICITY[goal.measure]
            prior = expected.mean()
            bias = (unsteered.sum() + prior) / (expected[:known].sum() + prior)
            return self.slope * steering(goal.measure, goal.aim - spent[:known].sum(), bias * expected[known:].sum())

        reports = self._reporting("encoding", self._numbers)
        self._code_each(self._numbers[:-1], lambda number: slope_of(max(number - LAG, 0)), reports)
        for _ in reports:
            left, batch = goal.aim - spent[:last].sum(), self._load(last)
            batch.quantise(self.band_steps, slope_of(last) if last else self.slope, before_feedback=self._feedback)
            can_land = not last or abs(left - expected[last]) <= SETTLING_SHARES[-1] * expected[last]
            self._finish(last, batch, goal._replace(limit=left + goal.slack / 2) if can_land else None)
        if last:
            self._settle(goal, SETTLING_SHARES)

    def _code_each(self, numbers: range, slope_of: Callable[[int], float], reports: Iterator[int]) -> None:
        steps = self.band_steps

        def code(job: tuple[int, float], batch: Batch) -> _Coded:
            number, slope = job
            batch.set_layer_limits(self._layer_limits[number])
            batch.quantise(steps, slope, before_feedback=self._feedback)
            if self._feedback:
                batch.feed_back(self._rounds)
            return _Coded.of(batch)

        coded = self._parts.each(code, ((number, (number, slope_of(number))) for number in numbers))
        for number in islice(reports, len(numbers)):
            self._keep(number, next(coded))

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
            following = search.after(step, self._tried(goal.measure, step, self._load(0)) - least)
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
        scales, is_well_sampled = np.ones(len(least)), False
        if measure == Measure.BYTES and (surveyed := self._survey.estimates):
            self.step = surveyed.step
            scales = surveyed.scales_on(self._forecast_each(measure))
            self.step, is_well_sampled = self._step_at(measure, wanted, scales), not surveyed.is_sum_reliable
            if surveyed.is_sum_reliable and abs(math.log(self.step / surveyed.step)) < MAX_EXTRAPOLATION:
                self.step = max(FINE_SIDE * self.step, FINEST_STEP)
                return least + effect * scales * self._forecast_each(measure)
        for count in (FEW_BATCHES, MANY_BATCHES, MANY_BATCHES, MANY_BATCHES):
            forecast = self._forecast_each(measure)
            tried = spread_sample(scales * forecast, count)
            trials = self._parts.each(partial(self._tried, measure), ((number, self.step) for number in tried))
            found = np.array([next(trials) for _ in self._reporting("trying a step", tried)]) - least[tried] + 1
            scales *= found.sum() / (scales * forecast)[tried].sum()
            scales[tried] = found / forecast[tried]
            before, self.step = self.step, self._step_at(measure, wanted, scales)
            is_well_sampled |= count == MANY_BATCHES or len(tried) == len(forecast)
            if is_well_sampled and abs(math.log(self.step / before)) < MAX_UNCHECKED_CORRECTION:
                break
        expected: Floats = least + effect * scales * self._forecast_each(measure)
        return expected

    def _step_at(self, measure: Measure, wanted: float, scales: Floats) -> float:
        """Return the step that spends what is wanted, if each batch's forecast is wrong by its scale."""
        return total([own.scaled(scale) for own, scale in zip(self._forecasts, scales, strict=True)]).step_for(
            measure, wanted
        )

    def _feedback_effect(self, goal: Goal) -> float:
        return FEEDBACK_EFFECT[goal.measure] if self._feedback else 1.0

    def _tried(self, measure: Measure, step: float, batch: Batch) -> float:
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
            slope = self._slopes[number] * steering(goal.measure, goal.aim, spent)
            batch.quantise(self.band_steps, slope, before_feedback=self._feedback)
            if self._feedback:
                batch.feed_back(self._rounds, goal)
        batch.land(goal, forced=forced)
        self._keep(number, _Coded.of(batch))

    def _finish(self, number: int, batch: Batch, goal: Goal | None) -> None:
        if self._feedback:
            batch.feed_back(self._rounds, goal)
        if goal:
            batch.land(goal)
        self._keep(number, _Coded.of(batch))

    def _keep(self, number: int, coded: _Coded) -> None:
        self.sizes[number], self.errors[number], self._slopes[number] = coded.size, coded.error, coded.slope
        for part, packets in zip(self._parts.batches[number], coded.packets, strict=True):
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
